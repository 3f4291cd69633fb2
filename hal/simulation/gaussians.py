"""Tables of Gaussians, integrated over pixels, and the painting of their weighted sums."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from thermorig.hal.simulation.canvas import Canvas
from thermorig.hal.simulation.cubic import cubic
from thermorig.hal.simulation.scene import Lobe
from thermorig.kernels.jit import kernel

Array = NDArray[np.float64]


class Gaussians:
    """A beam's lobes round `centre` on a canvas, widened by each of the covariances (age, 2, 2)."""

    def __init__(self, canvas: Canvas, centre: Array, lobes: Sequence[Lobe], widenings: Array) -> None:
        whole = sum(lobe.share for lobe in lobes)
        parts = [(lobe.share / whole, *_separate(canvas, centre, lobe, widenings)) for lobe in lobes]
        along_y = np.concatenate([_single(share * along_y) for share, along_y, _ in parts])
        along_x = np.concatenate([_single(along_x) for _, _, along_x in parts])
        largest = np.abs(along_y).max(axis=-1) * np.abs(along_x).max(axis=-1)
        self._tables = along_y, along_x, largest, canvas.tolerance

    def paint(self, picture: NDArray[np.float32], weights: Array) -> None:
        """Add each age's share of each pixel, times its weight."""
        _paint(picture, weights, *self._tables)

    def paint_moved(self, picture: NDArray[np.float32], weights: Array, moves: Array) -> None:
        """Add sets of weights (set, age), each moved by its own (x, y) in samples of the canvas."""
        _paint_moved(picture, np.ascontiguousarray(weights), moves, *self._tables)


def _hermite_integrals(edges: Array, orders: int, apart: int) -> Array:
    """The integrals of He_n(u) φ(u) / √n! between `edges` (age, edge) so far `apart`, for each order."""
    primitives = [ndtr(edges)]
    before, current = np.zeros_like(edges), np.exp(-(edges**2) / 2) / math.sqrt(2 * math.pi)
    for n in range(1, orders):
        primitives.append(-current / math.sqrt(n))
        before, current = current, (edges * current - math.sqrt(n - 1) * before) / math.sqrt(n)
    stacked = np.array(primitives)
    return np.asarray(stacked[..., apart:] - stacked[..., :-apart])


def _separate(canvas: Canvas, centre: Array, lobe: Lobe, widenings: Array) -> tuple[Array, Array]:
    """Profiles (term, age, row) and (term, age, column) whose products sum to each pixel's share of a lobe.

    A Gaussian with correlation r is Mehler's series Σ rⁿ He_n(u) φ(u) He_n(v) φ(v) / n!.
    """
    stretch, fine = canvas.stretch, canvas.fine
    covariance = stretch @ (lobe.covariance + widenings) @ stretch.T
    sigmas = np.sqrt([covariance[:, 0, 0], covariance[:, 1, 1]])
    correlation = covariance[:, 0, 1] / sigmas.prod(axis=0)
    orders = math.ceil(math.log(canvas.tolerance) / math.log(max(np.abs(correlation).max(), 1e-9)))
    profiles = []
    for size, middle, offset, sigma in zip(
        canvas.shape[::-1], centre, stretch @ lobe.offset, sigmas, strict=True
    ):
        edges = (np.arange(size + fine) / fine - 0.5 - middle) * canvas.pixel_size - offset
        profiles.append(_hermite_integrals(edges / sigma[:, None], orders, fine))
    along_x, along_y = profiles
    return along_y * (correlation ** np.arange(orders)[:, None])[..., None], along_x


def _single(profiles: Array) -> NDArray[np.float32]:
    """In float32, without the far tails: their products would be subnormal, which is slow."""
    return np.where(np.abs(profiles) > 1e-12, profiles, 0).astype(np.float32)


@kernel
def _paint(picture: Any, weights: Any, along_y: Any, along_x: Any, largest: Any, negligible: float) -> None:
    """Add Σ weights[age] along_y[term, age, y] along_x[term, age, x], each term only where it matters."""
    for term in range(len(largest)):
        for age, weight in enumerate(weights):
            if abs(weight) * largest[term, age] > negligible:
                faint = negligible / (abs(weight) * largest[term, age])
                _stamp(picture, weight, along_y[term, age], along_x[term, age], faint)


@kernel
def _paint_moved(
    picture: Any, weights: Any, moves: Any, along_y: Any, along_x: Any, largest: Any, negligible: float
) -> None:
    """Each move is a blend of sixteen whole ones, and those that share a row are painted together."""
    rows, columns = picture.shape
    across_moves, down_moves = moves[:, 0], moves[:, 1]
    for down in range(max(math.floor(down_moves.min()) - 1, 1 - rows), min(int(down_moves.max()) + 3, rows)):
        near = np.flatnonzero(
            (down_moves >= down - 2) & (down_moves < down + 2) & (np.abs(across_moves) < columns)
        )
        if not len(near):
            continue
        first = math.floor(across_moves[near].min()) - 1
        lattice = np.zeros((math.floor(across_moves[near].max()) + 3 - first, weights.shape[1]))
        for each in near:
            x, y = math.floor(across_moves[each]), math.floor(down_moves[each])
            share = cubic(down_moves[each] - y)[down - y + 1]
            for tap, part in enumerate(cubic(across_moves[each] - x)):
                _add(lattice[x - 1 + tap - first], share * part, weights[each])
        top, bottom = max(down, 0), rows + min(down, 0)
        for age in range(lattice.shape[1]):
            total = np.abs(lattice[:, age]).sum()
            for term in range(len(largest)):
                if total * largest[term, age] > negligible:
                    across = np.zeros(columns, np.float32)
                    for move in range(max(first, 1 - columns), min(first + len(lattice), columns)):
                        left, right = max(move, 0), columns + min(move, 0)
                        source = along_x[term, age, left - move : right - move]
                        _add(across[left:right], lattice[move - first, age], source)
                    faint = negligible / (total * largest[term, age])
                    _stamp(
                        picture[top:bottom],
                        1.0,
                        along_y[term, age, top - down : bottom - down],
                        across,
                        faint,
                    )


@kernel
def _add(total: Any, factor: float, values: Any) -> None:
    for index in range(len(total)):
        total[index] += factor * values[index]


@kernel
def _stamp(picture: Any, weight: float, along_y: Any, along_x: Any, faint: float) -> None:
    """Add the weighted product of two profiles, where each reaches `faint` times its largest."""
    (top, bottom), (left, right) = _span(along_y, faint), _span(along_x, faint)
    across = along_x[left:right]
    for y in range(top, bottom):
        row, factor = picture[y, left:right], np.float32(weight) * along_y[y]
        for x in range(len(row)):
            row[x] += factor * across[x]


@kernel
def _span(profile: Any, faint: float) -> tuple[int, int]:
    """From the first sample to past the last that reach `faint` times the largest."""
    least = np.float32(0)
    for value in profile:
        least = max(least, abs(value))
    first, stop = 0, len(profile)
    while abs(profile[first]) < least * faint:
        first += 1
    while abs(profile[stop - 1]) < least * faint:
        stop -= 1
    return first, stop
