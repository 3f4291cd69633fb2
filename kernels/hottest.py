"""The hottest place in a frame, for the dose limit."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.frames import Image, checked_window, read_only
from thermorig.kernels.jit import kernel


class Hottest(NamedTuple):
    rise: float
    """The largest mean of 3 x 3 pixels, which the noise of one pixel cannot dominate."""
    top: float
    """The largest raw value among the pixels that have risen."""
    at_top: int
    """How many of them hold exactly that value, as clipped pixels do."""


def hottest(rise: Image, pixels: NDArray[Any], risen: float) -> Hottest:
    """`rise` (row, column) is finite and was made from `pixels`. Those above `risen` have risen."""
    checked_window(pixels, rise, None)
    return Hottest(*_hottest(read_only(rise), read_only(pixels), np.float32(risen)))


@kernel
def _hottest(rise: Any, pixels: Any, risen: Any) -> tuple[float, float, int]:
    rows, columns = rise.shape
    sums = np.empty(columns, np.float32)
    best = np.zeros(columns, np.float32)
    top, at_top = 0.0, 0
    for y in range(rows):
        above, line, below, raw = rise[max(y - 1, 0)], rise[y], rise[min(y + 1, rows - 1)], pixels[y]
        count = 0
        for x in range(columns):
            sums[x] = above[x] + line[x] + below[x]
            count += line[x] > risen
        for x in range(columns - 2):
            best[x] = max(best[x], sums[x] + sums[x + 1] + sums[x + 2])
        for x in range(columns if count else 0):
            if line[x] > risen and raw[x] >= top:
                at_top = at_top + 1 if raw[x] == top else 1
                top = float(raw[x])
    return float(best.max()) / 9, top, at_top
