"""The cosine modes of a window, straight from the raw frame."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.frames import Image, Window, checked_window, read_only
from thermorig.kernels.jit import kernel

_BLOCK = 8  # rows summed in one pass, which is as many factors as stay in registers


def _cosines(orders: int, length: int) -> Image:
    phase = np.outer(np.arange(orders), (np.arange(length) + 0.5) * (np.pi / length))
    return np.cos(phase).astype(np.float32)


class CosineModes:
    """θ[m, n] = Σ_y Σ_x (pixels - baseline)[y, x] cos(mπ(y + ½)/height) cos(nπ(x + ½)/width), in counts.

    x and y count from the corner of `window`, and m and n run from 0 to `orders` - 1.
    """

    def __init__(self, window: Window, orders: int) -> None:
        self.window = window
        pairs = (window.height + 1) // 2
        self._down = np.zeros((orders, -(-pairs // _BLOCK) * _BLOCK), np.float32)
        self._down[:, :pairs] = _cosines(orders, window.height)[:, :pairs]
        if window.height % 2:
            self._down[:, pairs - 1] /= 2  # the middle row is folded onto itself
        self._across = _cosines(orders, window.width)
        self._folded = np.zeros((2, _BLOCK, window.width), np.float32)
        self._partial = np.empty((orders, window.width), np.float32)
        self._modes = np.empty((orders, orders), np.float32)

    def __call__(self, pixels: NDArray[Any], baseline: Image) -> Image:
        """The modes (m, n) of a whole frame (row, column). The next call overwrites them."""
        top, left, height, _ = checked_window(pixels, baseline, self.window)
        frames = read_only(pixels), read_only(baseline)
        _transform_down(*frames, top, left, height, self._down, self._folded, self._partial)
        _transform_across(self._partial, self._across, self._modes)
        return self._modes


@kernel
def _transform_down(
    pixels: Any, baseline: Any, top: int, left: int, height: int, cosines: Any, folded: Any, partial: Any
) -> None:
    """Even orders see only the sum of two mirrored rows and odd orders their difference: half the work."""
    orders, width = partial.shape
    partial[:] = 0
    for first in range(0, cosines.shape[1], _BLOCK):
        for k in range(_BLOCK):
            y = min(first + k, height - 1)  # rows past the middle only pad the block; their cosines are 0
            upper, upper_base = pixels[top + y, left:], baseline[top + y, left:]
            lower, lower_base = pixels[top + height - 1 - y, left:], baseline[top + height - 1 - y, left:]
            even, odd = folded[0, k], folded[1, k]
            for x in range(width):
                a, b = np.float32(upper[x]) - upper_base[x], np.float32(lower[x]) - lower_base[x]
                even[x], odd[x] = a + b, a - b
        for m in range(orders):
            rows, out, c = folded[m % 2], partial[m], cosines[m, first:]
            c0, c1, c2, c3, c4, c5, c6, c7 = c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7]
            for x in range(width):
                near = c0 * rows[0, x] + c1 * rows[1, x] + c2 * rows[2, x] + c3 * rows[3, x]
                out[x] += near + c4 * rows[4, x] + c5 * rows[5, x] + c6 * rows[6, x] + c7 * rows[7, x]


@kernel
def _transform_across(partial: Any, cosines: Any, modes: Any) -> None:
    orders, width = partial.shape
    for m in range(orders):
        for n in range(orders):
            total = np.float32(0)
            for x in range(width):
                total += partial[m, x] * cosines[n, x]
            modes[m, n] = total
