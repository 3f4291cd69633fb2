"""exp(-κ s) for many rates κ at once, as a product of two thin matrices.

It is a smooth function of ln κ. So a fit works with a few dozen tabulated rates in place of its hundreds of
modes, interpolates at the very end, and takes no exponential as it goes.
"""

import math
from typing import Any

import numpy as np

from thermorig.kernels.jit import kernel
from thermorig.kernels.spot.exposure import Array

_STEP = 0.25  # in ln κ
_POINTS = 6  # of each interpolation, which then errs by less than 2e-5
_UNCHANGED, _GONE = 1e-8, 60.0  # in κ s; anything fainter than the second would be slow to multiply


class Decay:
    """For `ages` s that rise from 0."""

    def __init__(self, ages: Array) -> None:
        self._slowest = math.log(_UNCHANGED / ages[-1])
        self.rates = np.exp(np.arange(self._slowest, math.log(_GONE / ages[1]) + _POINTS * _STEP, _STEP))
        exponents = -np.minimum(np.outer(ages, self.rates), _GONE)
        self.values: Array = np.exp(exponents)
        """(age, tabulated rate)."""
        self.slopes: Array = exponents * self.values
        """Their derivatives by ln κ."""

    def between(self, rates: Array) -> tuple[slice, Array]:
        """Columns, and shares (column, rate), with `values[:, columns] @ shares` = exp(-s `rates`)."""
        first, shares = _shares(rates, self._slowest, self.values.shape[1])
        return slice(first, first + len(shares)), shares


@kernel
def _shares(rates: Any, slowest: float, count: int) -> tuple[int, Any]:
    """Lagrange's weights. A rate beyond the table counts as one at its end, where nothing changes."""
    before = _POINTS // 2 - 1
    places = np.empty(len(rates))
    for m, rate in enumerate(rates):
        place = (math.log(rate) - slowest) / _STEP if rate > 0 else 0.0
        places[m] = min(max(place, before), count - _POINTS + before)
    first = int(places.min()) - before
    shares = np.zeros((int(places.max()) - before + _POINTS - first, len(rates)))
    for m, place in enumerate(places):
        start = int(place) - before
        for i in range(_POINTS):
            above = below = 1.0
            for j in range(_POINTS):
                if j != i:
                    above, below = above * (place - start - j), below * (i - j)
            shares[start - first + i, m] = above / below
    return first, shares
