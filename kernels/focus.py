"""How sharp a picture is."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

_SIGNIFICANT = 5.0
"""Standard deviations of the noise by which a slope must stand out to count."""
_SMALLEST = 16


def focus(image: ArrayLike) -> float:
    """Return the sharpness of a picture (row, column): near 1 at best, 0 if nothing shows.

    It is the energy of the slopes after a little smoothing over that after more, less one, and
    scaled so that a perfect step gives 1. For an edge blurred by a Gaussian of `b` pixels it is

        (sqrt((b^2 + 4) / (b^2 + 1)) - 1),

    whatever the contrast. Stripes along rows and columns and single bad pixels are removed first,
    and only slopes that stand out of the noise count. It compares views of one scene.
    """
    picture = np.asarray(image, dtype=np.float64)
    finite = np.isfinite(picture)
    if picture.ndim != 2 or min(picture.shape) < _SMALLEST or not finite.any():
        return 0.0
    picture = np.where(finite, picture, np.median(picture[finite]))
    for axis in (0, 1):
        picture = picture - np.median(picture, axis=axis, keepdims=True)
    twist = np.diff(np.diff(picture, axis=0), axis=1)
    noise = max(1.4826 * float(np.median(np.abs(twist))) / 2, 1e-6 * float(np.ptp(picture)), 1e-9)
    picture = _despeckled(picture, noise)
    fine, fine_noise = _slope_energy(picture, 1.0)
    coarse, coarse_noise = _slope_energy(picture, 2.0)
    shows = coarse > _SIGNIFICANT**2 * coarse_noise * noise**2
    if not shows.any():
        return 0.0
    sharp = np.sum(fine[shows] - fine_noise * noise**2)
    smooth = np.sum(coarse[shows] - coarse_noise * noise**2)
    return max(float(sharp / smooth) - 1.0, 0.0)


def _despeckled(picture: NDArray[np.float64], noise: float) -> NDArray[np.float64]:
    """Replace each pixel that lies far outside the range of its four neighbours."""
    padded = np.pad(picture, 1, mode="reflect")
    around = np.stack([padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]])
    low, high = around.min(axis=0), around.max(axis=0)
    margin = _SIGNIFICANT * noise + 0.5 * np.abs(low + high)
    alone = (picture > high + margin) | (picture < low - margin)
    return np.where(alone, around.mean(axis=0), picture)


def _slope_energy(picture: NDArray[np.float64], width: float) -> tuple[NDArray[np.float64], float]:
    """Return the squared slope after Gaussian smoothing, and its mean for unit white noise."""
    offsets = np.arange(-6.0, 7.0)
    bell = np.exp(-0.5 * (offsets / width) ** 2)
    bell /= bell.sum()
    slope = offsets * bell / np.sum(offsets**2 * bell)

    def filtered(down: NDArray[np.float64], across: NDArray[np.float64]) -> NDArray[np.float64]:
        windows = np.lib.stride_tricks.sliding_window_view
        return windows(windows(picture, len(down), axis=0) @ down, len(across), axis=1) @ across

    energy = filtered(slope, bell) ** 2 + filtered(bell, slope) ** 2
    return energy, 2 * float(np.sum(slope**2) * np.sum(bell**2))
