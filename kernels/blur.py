"""Smoothing a picture, to bring a faint spot out of its noise and stripes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.frames import Image, read_only
from thermorig.kernels.jit import kernel

_REACH = 5.0  # in standard deviations
_STRIPE_WIDTH = 8.0  # pixels; what is smoother than this is no stripe


def bell(size: int, centre: Any, sigma: float) -> NDArray[np.float32]:
    """Gaussian weights over `size` pixels, which sum to 1."""
    distances = np.abs(np.arange(size) - centre) / sigma
    weights = np.exp(-(np.minimum(distances, _REACH) ** 2) / 2) * (distances < _REACH)
    return np.asarray(weights / weights.sum(), np.float32)


def blurred_evenly(image: Image, sigma: float) -> Image:
    """A Gaussian blur of `image` (row, column), scaled near the edges to keep its noise even."""
    taps, (rows, columns) = _taps(sigma), image.shape
    gains = []
    for size in (rows, columns):
        norms = np.sqrt(_convolved(np.ones(size), taps**2))
        gains.append(((norms / _convolved(np.ones(size), taps)).min() / norms).astype(np.float32))
    blurred: Image = _blur(read_only(image), taps, gains[0], gains[1])
    return blurred


def without_stripes(image: Image) -> Image:
    """Only the fine part of the rows' and columns' medians goes, so a spot as wide as the frame stays."""
    taps = _taps(_STRIPE_WIDTH)
    for _ in range(2):
        image = np.array(image.T, order="C")
        medians = np.partition(image, image.shape[1] // 2)[:, image.shape[1] // 2]
        image -= (medians - _convolved(medians, taps) / _convolved(np.ones(len(medians)), taps))[:, None]
    return image


def _taps(sigma: float) -> NDArray[np.float32]:
    reach = math.floor(_REACH * sigma)
    return bell(2 * reach + 1, reach, sigma)


def _convolved(line: NDArray[Any], taps: NDArray[np.float32]) -> NDArray[Any]:
    return np.convolve(line, taps)[len(taps) // 2 :][: len(line)]


@kernel
def _blur(image: Any, taps: Any, row_gains: Any, column_gains: Any) -> Any:
    """One row at a time: down the columns into a line padded with zeros, then along that line."""
    (rows, columns), reach = image.shape, len(taps) // 2
    blurred, padded = np.zeros((rows, columns), np.float32), np.zeros(columns + 2 * reach, np.float32)
    line = padded[reach : reach + columns]
    for y in range(rows):
        line[:] = 0
        for v in range(max(y - reach, 0), min(y + reach + 1, rows)):
            tap, source = taps[v - y + reach] * row_gains[y], image[v]
            for x in range(columns):
                line[x] += tap * source[x]
        out = blurred[y]
        for k, tap in enumerate(taps):
            shifted = padded[k:]
            for x in range(columns):
                out[x] += tap * shifted[x]
        for x in range(columns):
            out[x] *= column_gains[x]
    return blurred
