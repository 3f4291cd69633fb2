"""The broad trends of a picture, against which a defect is compact."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.defects.images import Stack
from thermorig.kernels.frames import SIGMA_PER_MEDIAN

SIZES = (1.0, 2.0, 4.0)
"""The standard deviations, in pixels, to which pictures are smoothed for the search."""
_WIDTHS = dict(zip(SIZES, (3.0, 7.0, 16.0), strict=True))  # of the trend's window
_OUTLYING = 4.0


@lru_cache(12)
def _lines(side: int, size: float) -> tuple[Stack, slice]:
    """The weights (pixel, sample) of a local straight-line fit along one side, and where its samples are."""
    step = max(min(round(2 * size), side // 6), 1)
    samples = slice((side - 1) % step // 2, None, step)
    offsets = np.arange(side)[samples] - np.arange(side)[:, None]
    near = np.exp(-0.5 * np.minimum((offsets / _WIDTHS[size]) ** 2, 80))
    first, second = ((near * offsets**power).sum(axis=1, keepdims=True) for power in (1, 2))
    weights = near * (second - first * offsets)
    weights /= weights.sum(axis=1, keepdims=True)
    return np.where(np.abs(weights) < 1e-6, 0, weights).astype(np.float32), samples


def trend(pictures: Stack, size: float, ignored: NDArray[np.bool_], rounds: int = 5) -> Stack:
    """A robust local plane through `pictures` that have been smoothed to `size`, as in LOESS.

    Places that stand out, and those that are `ignored`, give way to the trend round them.
    """
    (down, rows), (across, columns) = (_lines(side, size) for side in pictures.shape[1:])
    samples = filled = pictures[:, rows, columns]
    for _ in range(rounds):
        fitted = down[rows] @ filled @ across[columns].T
        left = samples - fitted
        limit = _OUTLYING * SIGMA_PER_MEDIAN * np.median(np.abs(left), axis=(1, 2), keepdims=True)
        trust = np.maximum(1 - (left / (limit + 1e-12)) ** 2, 0) if rounds > 1 else 1
        filled = fitted + trust * left * ~ignored[rows, columns]
    return np.asarray(down @ filled @ across.T, np.float32)
