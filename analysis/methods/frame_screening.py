"""Which frames of a film say nothing, as every method that reads a film tells them.

What is done about such a frame is each method's own matter, and so are its bad pixels and its clipping.
"""

import math

import numpy as np

from thermorig.hal.frames import Pixels
from thermorig.kernels.running import is_repeat


def is_unreadable(pixels: Pixels) -> bool:
    """Whether most of its readings are missing."""
    return pixels.dtype != np.uint16 and bool(np.isfinite(pixels).mean() < 0.5)


def is_blank(pixels: Pixels) -> bool:
    """Whether it is all zeros, as from a camera that has not yet started."""
    return not (pixels[0].any() or pixels.any())


def is_frozen(pixels: Pixels, last: Pixels | None) -> bool:
    """Whether it only repeats the `last` frame, as while the camera's shutter is closed."""
    return last is not None and is_repeat(pixels, last)


def finite_mean(values: Pixels) -> float:
    """The mean of the readings that are not missing, or NaN if all are."""
    with np.errstate(invalid="ignore"):
        mean = float(values.mean(dtype=np.float64))
    if math.isfinite(mean):
        return mean
    known = values[np.isfinite(values)]
    return float(known.mean(dtype=np.float64)) if known.size else math.nan
