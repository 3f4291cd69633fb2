"""What is kept of whole frames as they go by, each in one pass over the pixels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.frames import Image, checked_window, read_only
from thermorig.kernels.jit import kernel


def is_repeat(pixels: NDArray[Any], other: NDArray[Any]) -> bool:
    """Whether two frames are the same bit for bit. One row nearly always tells that they are not."""
    middle = len(pixels) // 2
    return pixels[middle].tobytes() == other[middle].tobytes() and pixels.tobytes() == other.tobytes()


def widen_range(pixels: NDArray[Any], lowest: NDArray[Any], highest: NDArray[Any]) -> None:
    """Take `pixels` into each pixel's extremes, in place. All are (row, column). NaN is passed over."""
    for extreme in (lowest, highest):
        checked_window(pixels, extreme, None)
    _widen_range(read_only(pixels), lowest, highest)


@kernel
def _widen_range(pixels: Any, lowest: Any, highest: Any) -> None:
    for y in range(len(pixels)):
        row, lows, highs = pixels[y], lowest[y], highest[y]
        for x in range(len(row)):
            value, low, high = row[x], lows[x], highs[x]
            lows[x] = value if (value < low) | (low != low) else low
            highs[x] = value if (value > high) | (high != high) else high


def add_weighted(pixels: NDArray[Any], weight: float, total: Image) -> None:
    """total += weight * pixels, both (row, column)."""
    checked_window(pixels, total, None)
    _add_weighted(read_only(pixels), np.float32(weight), total)


@kernel
def _add_weighted(pixels: Any, weight: Any, total: Any) -> None:
    for y in range(len(pixels)):
        for x in range(pixels.shape[1]):
            total[y, x] += weight * np.float32(pixels[y, x])


def least_step(pixels: NDArray[Any]) -> float:
    """The smallest difference between two unlike, finite values, or 0 if there are no two."""
    if pixels.dtype == np.uint16:
        seen = np.full(1 << 16, False)
        seen[pixels.ravel()] = True
        levels: NDArray[Any] = np.flatnonzero(seen)
    else:
        levels = np.unique(pixels[np.isfinite(pixels)]).astype(np.float64)
    return float(np.diff(levels).min()) if len(levels) > 1 else 0.0
