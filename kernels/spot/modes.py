"""The cosine modes of a window, straight from the raw frame."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.frames import Image, Window, checked_window
from thermorig.kernels.jit import kernel

_BLOCK = 4  # rows and orders are taken in blocks, whose factors stay in registers
_LINE = 16  # float32 numbers in a cache line


def _padded(*shape: int) -> Image:
    """Zeros whose rows are padded to whole cache lines and start on one, so that no load straddles two."""
    shape = (*shape[:-1], -(-shape[-1] // _LINE) * _LINE)
    memory = np.zeros(math.prod(shape) + _LINE, np.float32)
    start = -(memory.ctypes.data // memory.itemsize) % _LINE
    return memory[start : start + math.prod(shape)].reshape(shape)


def _cosines(orders: int, length: int) -> NDArray[np.float64]:
    return np.cos(np.arange(orders)[:, None] * ((np.arange(length) + 0.5) * (np.pi / length)))


class CosineModes:
    """θ[m, n] = Σ_y Σ_x (pixels - baseline)[y, x] cos(mπ(y + ½)/height) cos(nπ(x + ½)/width), in counts.

    x and y count from the corner of `window`, and m and n run from 0 to `orders` - 1.
    """

    def __init__(self, window: Window, orders: int) -> None:
        self.window = window
        pairs, blocked = (window.height + 1) // 2, -(-orders // _BLOCK) * _BLOCK
        self._down = np.zeros((blocked, -(-pairs // _BLOCK) * _BLOCK), np.float32)
        self._down[:, :pairs] = _cosines(blocked, window.height)[:, :pairs]
        if window.height % 2:
            self._down[:, pairs - 1] /= 2  # the middle row is folded onto itself
        self._across = _padded(blocked, window.width)
        self._across[:, : window.width] = _cosines(blocked, window.width)
        self._folded, self._partial = _padded(2, _BLOCK, window.width), _padded(blocked, window.width)
        self._all = np.empty((blocked, blocked), np.float32)
        self._modes = self._all[:orders, :orders]

    def __call__(self, pixels: NDArray[Any], baseline: Image) -> Image:
        """The modes (m, n) of a whole frame (row, column). The next call overwrites them."""
        window = checked_window(pixels, baseline, self.window)
        pixels, baseline = np.ascontiguousarray(pixels), np.ascontiguousarray(baseline)
        _transform_down(pixels, baseline, *window, self._down, self._folded, self._partial)
        _transform_across(self._partial, self._across, self._all)
        return self._modes


@kernel
def _transform_down(
    pixels: Any,
    baseline: Any,
    top: int,
    left: int,
    height: int,
    width: int,
    cosines: Any,
    folded: Any,
    partial: Any,
) -> None:
    """Even orders see only the sum of two mirrored rows and odd orders their difference: half the work."""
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
        for parity in range(2):
            rows = folded[parity]
            for m in range(parity, len(partial), _BLOCK):
                low, high, c, d = partial[m], partial[m + 2], cosines[m, first:], cosines[m + 2, first:]
                c0, c1, c2, c3, d0, d1, d2, d3 = c[0], c[1], c[2], c[3], d[0], d[1], d[2], d[3]
                for x in range(len(low)):
                    r0, r1, r2, r3 = rows[0, x], rows[1, x], rows[2, x], rows[3, x]
                    low[x] += c0 * r0 + c1 * r1 + c2 * r2 + c3 * r3
                    high[x] += d0 * r0 + d1 * r1 + d2 * r2 + d3 * r3


@kernel
def _transform_across(partial: Any, cosines: Any, modes: Any) -> None:
    for m in range(0, len(modes), 2):
        for n in range(0, len(modes), 2):
            a = b = c = d = np.float32(0)
            for x in range(partial.shape[1]):
                p, q, r, s = partial[m, x], partial[m + 1, x], cosines[n, x], cosines[n + 1, x]
                a, b, c, d = a + p * r, b + p * s, c + q * r, d + q * s
            modes[m, n], modes[m, n + 1], modes[m + 1, n], modes[m + 1, n + 1] = a, b, c, d
