"""The running value of a `defects` measurement."""

import math
from collections.abc import Mapping

from thermorig.analysis.methods.base import Tracker
from thermorig.analysis.result import Value
from thermorig.hal.frames import FrameFormat, Pixels, Pulse
from thermorig.kernels.frames import finite_median


class RiseTracker(Tracker):
    """The picture's median rise. Defects show only once the film is whole."""

    def __init__(self, frames: FrameFormat) -> None:
        self._frames = frames
        self._cold = math.nan

    def update(self, pixels: Pixels, time: float, pulse: Pulse | None) -> Mapping[str, Value]:
        level = finite_median(pixels[::4, ::4]) * self._frames.scale
        if pulse is None:
            self._cold = level
            return {}
        return {"rise": Value(level - self._cold, 0.0, self._frames.unit)}
