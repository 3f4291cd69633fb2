"""The convolution θ(t) = ∫ q(s) g(t - s) ds of an excitation with a stack's impulse response.

Contours cannot invert the delays exp(-ps), so the pieces of q are superposed in time. A recent piece is
a difference of step and ramp responses. That difference would cancel for an old piece, which is instead
a few impulses at Gauss points. Neighbouring pieces merge into a binary tree whose every branch is again
a few impulses, so that one time costs the logarithm of the number of pieces.

All this is linear in the series of `tabulate`. Its weights are found once, and serve any stack.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from thermorig.kernels.jit import kernel
from thermorig.kernels.quadrupole.excitation import Excitation
from thermorig.kernels.quadrupole.inversion import TERMS, Array, Inversion, Transform, tabulate

Indices = NDArray[np.int64]

_IMPULSE, _STEP, _RAMP, _ORDERS = range(4)
_SOURCES = 12  # impulses that stand for a branch
_OLD = 1.5  # a branch is old once the time since its end is this many of its lengths
_OCTAVES = 48  # a shorter age than this many octaves below the longest is rounding, and counts as none

_gauss = np.polynomial.legendre.leggauss(_SOURCES)
_PLACES, _SHARES = (1 + _gauss[0]) / 2, _gauss[1] / 2
_LAGRANGE = 1 / (_PLACES[:, None] - _PLACES + np.eye(_SOURCES)).prod(axis=1)


class Drive:
    """An excitation as seen at given times, in any order. Make it once, and ask it about many stacks."""

    def __init__(self, excitation: Excitation, times: ArrayLike) -> None:
        times = np.array(times, np.float64)
        if times.ndim != 1 or not np.isfinite(times).all():
            raise ValueError("The times must be a vector of finite numbers")
        knots, levels = excitation.times, excitation.levels
        latest = float(times.max(initial=knots[0]))
        if math.isinf(knots[-1]):
            knots = np.append(knots[:-1], max(latest, knots[-2]))
        self._count = len(times)
        self._last = math.frexp(latest - knots[0])[1]
        lowest = self._last - _OCTAVES + 1
        edges, strengths = _grow_tree(knots, levels)
        self._rows, slots, self._weights = _weigh(
            times, knots, levels, float(excitation.burst), edges, strengths, lowest
        )
        self._octaves, self._orders = np.divmod(slots, _ORDERS)
        unused = int(self._octaves.min(initial=_OCTAVES - 1))
        self._octaves -= unused
        self._first = lowest + unused
        self._order_count = int(self._orders.max(initial=0)) + 1

    def response(self, transform: Transform, inversion: Inversion = "talbot") -> Array:
        """θ at the times: (times,). It is zero up to and at the excitation's start."""
        series = tabulate(transform, self._first, self._last, self._order_count, inversion)
        return _superpose(series, self._rows, self._octaves, self._orders, self._weights, self._count)


@kernel
def _grow_tree(knots: Array, levels: Array) -> tuple[Array, Array]:
    """Each branch's start and end, and its impulses. Branch b forks into 2b and 2b + 1; pieces come last."""
    leaves = 1
    while leaves < len(knots) - 1:
        leaves *= 2
    edges, strengths = np.empty((2 * leaves, 2)), np.zeros((2 * leaves, _SOURCES))
    for piece in range(leaves):
        left, right = min(piece, len(knots) - 1), min(piece + 1, len(knots) - 1)
        edges[leaves + piece, 0], edges[leaves + piece, 1] = knots[left], knots[right]
        for source in range(_SOURCES):
            level = levels[left] + (levels[right] - levels[left]) * _PLACES[source]
            strengths[leaves + piece, source] = level * _SHARES[source] * (knots[right] - knots[left])
    basis = np.empty(_SOURCES)
    for branch in range(leaves - 1, 0, -1):
        start, end = edges[2 * branch, 0], edges[2 * branch + 1, 1]
        edges[branch, 0], edges[branch, 1] = start, end
        for fork in range(2 * branch, 2 * branch + 2):
            length = edges[fork, 1] - edges[fork, 0]
            for source in range(_SOURCES if length > 0 else 0):
                place = (edges[fork, 0] - start + length * _PLACES[source]) / (end - start)
                # Lagrange's polynomials, from the factors before each point and those after it.
                before = after = 1.0
                for point in range(_SOURCES):
                    basis[point] = before * _LAGRANGE[point]
                    before *= place - _PLACES[point]
                for point in range(_SOURCES - 1, -1, -1):
                    strengths[branch, point] += strengths[fork, source] * basis[point] * after
                    after *= place - _PLACES[point]
    return edges, strengths


@kernel
def _deposit(sums: Array, used: NDArray[np.bool_], lowest: int, order: int, age: float, size: float) -> None:
    """Add the weights that give `size` times the response of this order at this age."""
    mantissa, octave = math.frexp(age)
    if age <= 0 or octave < lowest or size == 0:
        return
    slot = min(octave - lowest, _OCTAVES - 1) * _ORDERS + order
    used[slot] = True
    x = 4 * mantissa - 3
    current, following = size, size * x
    for term in range(TERMS):
        sums[slot, term] += current
        current, following = following, 2 * x * following - current


@kernel
def _weigh(
    times: Array, knots: Array, levels: Array, burst: float, edges: Array, strengths: Array, lowest: int
) -> tuple[Indices, Indices, Array]:
    """A sparse matrix, as entries of a time's row, a series' slot and TERMS weights."""
    leaves = len(edges) // 2
    sums, used = np.zeros((_OCTAVES * _ORDERS, TERMS)), np.zeros(_OCTAVES * _ORDERS, np.bool_)
    rows, slots, weights = [0][:0], [0][:0], [0.0][:0]
    pending = np.empty(64, np.int64)
    for row in range(len(times)):
        time = times[row]
        _deposit(sums, used, lowest, _IMPULSE, time - knots[0], burst)
        pending[0], waiting = 1, 1
        while waiting:
            waiting -= 1
            branch = pending[waiting]
            oldest, newest = time - edges[branch, 0], time - edges[branch, 1]
            length = edges[branch, 1] - edges[branch, 0]
            if oldest <= 0 or length == 0:
                continue
            if newest >= _OLD * length:
                for source in range(_SOURCES):
                    age = oldest - length * _PLACES[source]
                    _deposit(sums, used, lowest, _IMPULSE, age, strengths[branch, source])
            elif branch < leaves:
                pending[waiting], pending[waiting + 1] = 2 * branch, 2 * branch + 1
                waiting += 2
            else:
                opening, closing = levels[branch - leaves], levels[branch - leaves + 1]
                _deposit(sums, used, lowest, _STEP, oldest, opening)
                _deposit(sums, used, lowest, _STEP, newest, -closing)
                _deposit(sums, used, lowest, _RAMP, oldest, (closing - opening) / length)
                _deposit(sums, used, lowest, _RAMP, newest, (opening - closing) / length)
        for slot in range(len(used)):
            if used[slot]:
                used[slot] = False
                rows.append(row)
                slots.append(slot)
                for term in range(TERMS):
                    weights.append(sums[slot, term])
                    sums[slot, term] = 0
    return np.array(rows), np.array(slots), np.array(weights)


@kernel
def _superpose(
    series: Array, rows: Indices, octaves: Indices, orders: Indices, weights: Array, count: int
) -> Array:
    response = np.zeros(count)
    for entry in range(len(rows)):
        total = 0.0
        for term in range(TERMS):
            total += weights[entry * TERMS + term] * series[octaves[entry], orders[entry], term]
        response[rows[entry]] += total
    return response
