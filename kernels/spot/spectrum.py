"""A window's pictures as lateral Fourier modes, on a time basis in which a camera's noise is uncorrelated."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.spot.exposure import Array

Complex = NDArray[np.complex128]

_MOST_MODES = 400
_FARTHEST = 5.0  # the highest wavenumber times the spot's standard deviation
_ALIASING = 0.8  # at π - this/variance, a Gaussian's mode holds 0.3 % of its alias


@dataclass(frozen=True)
class Spectrum:
    """The modes are sorted from the spot's strongest to its faintest. The uniform one is left out."""

    waves: Array
    """(mode, 2): α and β, in radians per pixel. Only one of k and -k is there."""
    values: Complex
    """(row, mode): `basis` @ Σ rise(t, y, x) exp(-i α (x - x0) - i β (y - y0))."""
    basis: Array
    """(row, picture). It removes any constant, which is how the baseline is fitted."""
    slowness: Array
    """(row,): the power that a random walk has in each row, the slowest row's being 1."""

    def first(self, count: int) -> Self:
        return replace(self, waves=self.waves[:count], values=self.values[:, :count])


def time_basis(times: Array, counts: Array, ignored: Array | None = None) -> tuple[Array, Array]:
    """`Spectrum.basis` and `slowness` for pictures at `times` that are means of `counts` frames.

    White noise of unit variance in the frames has unit variance in every row, and neither it nor a
    random walk is correlated between rows. With even times this is the cosine transform.
    Like a constant, the `ignored` courses (picture, n) are in no row.
    """
    roots = np.sqrt(counts)
    removed = roots[:, None] if ignored is None else np.column_stack([roots, roots[:, None] * ignored])
    varying = np.linalg.qr(removed, mode="complete")[0][:, removed.shape[1] :].T * roots
    powers, turn = np.linalg.eigh(varying @ (-np.abs(times[:, None] - times)) @ varying.T)
    return turn.T @ varying, np.maximum(powers / powers[-1], 0)


def choose_waves(shape: tuple[int, ...], spread: Array) -> Array:
    """The modes of a window (rows, columns) that a spot of covariance `spread` (2, 2) may reach unaliased."""
    alpha, beta = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(size) for size in shape[::-1]))
    waves = np.column_stack([alpha.ravel(), beta.ravel()])
    waves = waves[(waves[:, 1] > 0) | ((waves[:, 1] == 0) & (waves[:, 0] > 0))]
    limit = np.clip(math.pi - _ALIASING / np.diag(spread), 1.0, 2.5)
    waves = waves[(np.abs(waves) < limit).all(axis=1)]
    reach = squared_reach(waves, spread)
    order = np.argsort(reach, kind="stable")[:_MOST_MODES]
    chosen: Array = waves[order[reach[order] < _FARTHEST**2]]
    return chosen


def squared_reach(waves: Array, spread: Array) -> Array:
    """kᵀ Σ k for each mode: a Gaussian's mode is exp(-this/2) of its sum."""
    reach: Array = ((waves @ spread) * waves).sum(axis=1)
    return reach


def to_modes(rise: NDArray[Any], waves: Array, origin: Array) -> Complex:
    """The modes `waves` of `rise` (picture, row, column), with phases counted from `origin` (x, y)."""
    (alphas, across), (betas, down) = (np.unique(part, return_inverse=True) for part in waves.T)
    _, rows, columns = rise.shape
    turns = np.outer(betas, np.arange(rows) - origin[1])
    cosines, sines = np.split(np.vstack([np.cos(turns), np.sin(turns)]).astype(np.float32) @ rise, 2, axis=1)
    along_x = np.exp(-1j * np.outer(np.arange(columns) - origin[0], alphas))
    modes: Complex = (cosines - 1j * sines).reshape(-1, columns) @ along_x
    return modes.reshape(len(rise), len(betas), len(alphas))[:, down, across]


def to_spectrum(
    rise: NDArray[Any], times: Array, counts: Array, waves: Array, origin: Array, ignored: Array | None = None
) -> Spectrum:
    """`to_modes` on the `time_basis`."""
    basis, slowness = time_basis(times, counts, ignored)
    return Spectrum(waves, basis @ to_modes(rise, waves, origin), basis, slowness)
