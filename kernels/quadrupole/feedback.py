"""A face whose exchange grows with its rise, from the linear response of its stack.

The stack carries a constant exchange. What the face loses beyond that is fed back as a flux, which runs
straight from knot to knot. With R the response to a unit ramp, and b the change of that flux's slope at each
knot, θ(t_i) = θ_linear(t_i) + Σ b_j R(t_i - t_j): one equation in one unknown for each knot in turn.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.jit import kernel
from thermorig.kernels.quadrupole.inversion import Array, Transform, invert

STEFAN_BOLTZMANN = 5.670374e-8
_STEPS = 56  # between two switchings
_AGES = 160  # at which R is tabulated, evenly in their roots


class Loss(NamedTuple):
    """The flux εσ(T⁴ - T_air⁴) + `convection` ΔT |ΔT|^`exponent` + `linear` ΔT, less its value at rest.

    At rest the air is at `ambient`, in K, and the face is `offset` above it.
    """

    emissivity: float = 0.0
    convection: float = 0.0
    exponent: float = 0.0
    linear: float = 0.0
    ambient: float = 293.15
    offset: float = 0.0


class Feedback:
    """Knots from the first of `switchings` to the last, which crowd after each as a face's √t does."""

    def __init__(self, switchings: Sequence[float], times: Array) -> None:
        edges = np.unique(switchings)
        shares = np.linspace(0, 1, _STEPS + 1)[1:] ** 2
        self.knots = np.concatenate([edges[:1], *(a + (b - a) * shares for a, b in pairwise(edges))])
        self.knots[::_STEPS] = edges
        phases = (np.searchsorted(edges, times) - 1).clip(0, edges.size - 2)
        self._firsts = phases * _STEPS
        self._places = _STEPS * np.sqrt(((times - edges[phases]) / np.diff(edges)[phases]).clip(0, 1))
        self._ages = np.ptp(edges) * np.linspace(0, 1, _AGES) ** 2

    def ramps(self, front: Transform) -> Array:
        """R(t_i - t_j) for a stack: (knot, knot). It serves any loss."""
        return _spread(invert(lambda p: front(p) / p**2, self._ages), self.knots)

    def correction(self, ramps: Array, linear: Array, air: Array, flux: Array, loss: Loss) -> Array:
        """What a further `flux`, less the `loss`, adds to the `linear` rise. All are at the knots."""
        return _march(ramps, self.knots, linear, air, flux, np.array(loss, np.float64))

    def at_times(self, values: Array) -> Array:
        """From the knots to the times."""
        return _resample(values, self._firsts, self._places)


@kernel
def _cubic(table: Array, first: int, count: int, place: float) -> float:
    """Lagrange's interpolation among `count` entries from `first` on."""
    left = min(max(int(place) - 1, 0), count - 4)
    x, at = place - left, first + left
    outer = (x - 1) * (x - 2) * (table[at + 3] * x - table[at] * (x - 3)) / 6
    return float(outer + x * (x - 3) * (table[at + 1] * (x - 2) - table[at + 2] * (x - 1)) / 2)


@kernel
def _resample(values: Array, firsts: NDArray[np.intp], places: Array) -> Array:
    found = np.empty(len(places))
    for index in range(len(places)):
        found[index] = _cubic(values, firsts[index], _STEPS + 1, places[index])
    return found


@kernel
def _spread(table: Array, knots: Array) -> Array:
    ramps, scale = np.zeros((len(knots), len(knots))), (len(table) - 1) ** 2 / (knots[-1] - knots[0])
    for now in range(len(knots)):
        for then in range(now):
            ramps[now, then] = _cubic(table, 0, len(table), math.sqrt((knots[now] - knots[then]) * scale))
    return ramps


@kernel
def _lost(face: float, air: float, loss: Array) -> tuple[float, float]:
    """The flux, and its slope with the face's rise."""
    emissivity, convection, exponent, linear, ambient, offset = loss
    gap, hot = offset + face - air, ambient + offset + face
    radiating, convecting = emissivity * STEFAN_BOLTZMANN, convection * abs(gap) ** exponent
    flux = radiating * (hot**4 - (ambient + air) ** 4) + (convecting + linear) * gap
    return flux, 4 * radiating * hot**3 + (1 + exponent) * convecting + linear


@kernel
def _march(ramps: Array, knots: Array, linear: Array, air: Array, flux: Array, loss: Array) -> Array:
    added, bends = np.zeros(len(knots)), np.zeros(len(knots))
    at_rest = _lost(0.0, 0.0, loss)[0]
    level = slope = 0.0
    for now in range(1, len(knots)):
        length = knots[now] - knots[now - 1]
        gain, expected = ramps[now, now - 1] / length, level + slope * length
        free = 0.0  # what would be added if the flux kept its slope
        for then in range(now - 1):
            free += bends[then] * ramps[now, then]
        rise = free
        for _ in range(2):  # Newton's method, from a start that is already close
            lost, growth = _lost(linear[now] + rise, air[now], loss)
            rise -= (rise - free - gain * (flux[now] + at_rest - lost - expected)) / (1 + gain * growth)
        bends[now - 1] = (rise - free) / ramps[now, now - 1]
        slope += bends[now - 1]
        level += slope * length
        added[now] = rise
    return added
