"""The ages of the heat that pulses have left, and tables over those ages."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.jit import kernel

HORIZON = 3600.0
"""Older heat is forgotten."""
_STEP = 0.1
"""Between tabulated ages, in the logarithm of the spot's variance."""
_LAG_PANELS = np.array([0.0, 2.0, 6.0, 16.0])
"""Where quadrature panels meet after an edge, in time constants."""
_OLD = 100.0
"""A pulse that ended this many times its own length and lag ago acts as an instant flash."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def tabulated_ages(doubling: float, oldest: float = HORIZON) -> NDArray[np.float64]:
    """Ages from zero to past `oldest`. They are even below `doubling`, and geometric far above it."""
    return np.asarray(
        doubling * np.expm1(_STEP * np.arange(math.ceil(math.log1p(oldest / doubling) / _STEP) + 4))
    )


@kernel
def exposure(edges: Any, time: float, lag: float, panels: Any) -> tuple[Any, Any]:
    """Ages, and the seconds of heating that each stands for, from each pulse's (start, end).

    They are Gauss panels in √age, which takes away the singularity of Z.
    """
    ages, on_times = [0.0][:0], [0.0][:0]
    lags = lag * _LAG_PANELS
    for k in range(len(edges)):
        oldest = min(max(time - edges[k, 0], 0.0), HORIZON)
        youngest = min(max(time - edges[k, 1], 0.0), HORIZON)
        length = oldest - youngest
        if youngest > _OLD * (length + lag):
            ages.append(youngest + length / 2 - lag)
            on_times.append(length)
        elif length > 0:
            breaks = np.concatenate((oldest - lags, youngest - lags, panels))
            roots = np.sqrt(np.sort(np.minimum(np.maximum(breaks, max(youngest - lags[-1], 0.0)), oldest)))
            for j in range(len(roots) - 1):
                half = (roots[j + 1] - roots[j]) / 2
                for n in range(len(_NODES) if half else 0):
                    root = roots[j] + half * (1 + _NODES[n])
                    age, seen = root**2, 1.0
                    if lag:
                        seen = math.expm1(min(age - youngest, 0.0) / lag) - math.expm1((age - oldest) / lag)
                    ages.append(age)
                    on_times.append(2 * root * half * _WEIGHTS[n] * seen)
    return np.array(ages), np.array(on_times)


@kernel
def tabulate(doublings: Any, rises: Any, count: int) -> Any:
    """Share each rise among the four tabulated ages around its own, by Lagrange's weights."""
    summed = np.zeros(count)
    for i, rise in enumerate(rises):
        place = math.log1p(doublings[i]) / _STEP
        below = max(int(place), 1)
        f = place - below
        summed[below - 1] -= rise * f * (f - 1) * (f - 2) / 6
        summed[below] += rise * (f + 1) * (f - 1) * (f - 2) / 2
        summed[below + 1] -= rise * (f + 1) * f * (f - 2) / 2
        summed[below + 2] += rise * (f + 1) * f * (f - 1) / 6
    return summed


@kernel
def tabulate_each(doublings: Any, rises: Any, count: int) -> Any:
    """Tabulate each row of rises (row, rise) on its own."""
    rows = np.empty((len(rises), count))
    for row in range(len(rises)):
        rows[row] = tabulate(doublings[row], rises[row], count)
    return rows
