"""The heat that one shot leaves round it, and an order of visits that keeps out of its way."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.spot.exposure import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


class GaussianSource(NamedTuple):
    """A Gaussian shot. Lengths are in pixels, and each pair is (x, y)."""

    centre: Array
    variance: Array
    diffusivity: Array
    start: float
    end: float
    peak: float
    """The rise of its centre at `end`."""
    thin: bool


def source_rise(source: GaussianSource, times: Array, xs: Array, ys: Array) -> Array:
    """The rise (time, y, x), in proportion to ∫ g(s) N(x; v_x + 2 a_x s) N(y; v_y + 2 a_y s) ds.

    s runs over the ages of the heat, and g is 1/√s in a thick body and 1 in a thin one.
    """
    at_peak = _unscaled(source, np.array([source.end]), source.centre[:1], source.centre[1:])
    return _unscaled(source, times, xs, ys) * (source.peak / at_peak.item())


def _unscaled(source: GaussianSource, times: Array, xs: Array, ys: Array) -> Array:
    """By Gauss's rule in √s, which takes away the singularity of g."""
    oldest, youngest = (np.sqrt(np.maximum(times - edge, 0))[:, None] for edge in (source.start, source.end))
    roots = youngest + (oldest - youngest) * (1 + _NODES) / 2
    weights = (oldest - youngest) * _WEIGHTS * (roots if source.thin else 1.0)
    profiles = []
    for axis, places in enumerate((xs, ys)):
        variance = (source.variance[axis] + 2 * source.diffusivity[axis] * roots**2)[..., None]
        profiles.append(np.exp(-((places - source.centre[axis]) ** 2) / (2 * variance)) / np.sqrt(variance))
    rise: Array = (profiles[1] * weights[..., None]).transpose(0, 2, 1) @ profiles[0]
    return rise


def visit_order(places: Array) -> list[int]:
    """An order for `places` (point, 2) in which each is far from those just before it.

    The next is the one with the least Σ 1 / (distance × visits since)² over those visited. Swaps then
    improve the end of the route, where that rule is left with neighbours.
    """
    count = len(places)
    squares = ((places[:, None] - places) ** 2).sum(axis=-1)
    nearness = 1 / (squares / (squares.max() or 1.0) + 1e-6)
    np.fill_diagonal(nearness, 0)
    order = [0]
    while len(order) < count:
        warmth = nearness[:, order] @ np.arange(len(order), 0, -1.0) ** -2
        warmth[order] = np.inf
        order.append(int(warmth.argmin()))
    return _swapped(np.array(order), nearness**2)


def _swapped(order: NDArray[np.intp], cost: Array) -> list[int]:
    """Exchange pairs of visits while that lowers Σ cost / (visits between)⁴."""
    steps = np.abs(np.subtract.outer(*2 * [np.arange(len(order))]))
    recency = np.where(steps, np.maximum(steps, 1.0) ** -4, 0)
    for _ in range(min(len(order), 40)):
        pairs = cost[np.ix_(order, order)]
        moved = recency @ pairs  # [i, j]: what visit j's point would cost in place i
        gains = np.add.outer(*2 * [np.diag(moved)]) - moved - moved.T - 2 * recency * pairs
        first, second = np.unravel_index(gains.argmax(), gains.shape)
        if gains[first, second] <= 1e-9 * moved.max():
            break
        order[[first, second]] = order[[second, first]]
    return [int(index) for index in order]
