"""One shot as it is filmed: what goes to its tracker, and what goes to the disk."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from thermorig.analysis.methods.base import Method, RefittingTracker
from thermorig.analysis.result import Value
from thermorig.analysis.runs.frame_file import record_size
from thermorig.daemon.service.running_fit import RunningFit
from thermorig.daemon.storage.recorder import Recorder
from thermorig.hal.frames import FrameFormat, Pixels, Pulse

THINNED_BYTES = 120e6


class ShotRecording:
    """Every frame is stored."""

    def __init__(self, method: Method[Any], frames: FrameFormat, recorder: Recorder) -> None:
        self._tracker = method.tracker(frames)
        self._running: RunningFit | None = None
        if isinstance(self._tracker, RefittingTracker):
            self._running = RunningFit()
            self._tracker.refit = self._running.latest
        self._recorder = recorder
        self.values: Mapping[str, Value] = {}
        """The running values after the latest frame."""

    def track(self, pixels: Pixels, taken: float, pulse: Pulse | None) -> None:
        self.values = self._tracker.update(pixels, taken, pulse)

    def store(self, pixels: Pixels, taken: float) -> None:
        self._recorder.add(taken, pixels)

    def close(self) -> None:
        self._tracker.close()
        if self._running:
            self._running.close()


class ThinnedRecording(ShotRecording):
    """For a method with a `step`: its samples go to the journal, and only as many frames as fit a budget."""

    def __init__(
        self, method: Method[Any], frames: FrameFormat, recorder: Recorder, air: Callable[[], float | None]
    ) -> None:
        super().__init__(method, frames, recorder)
        timeline = method.timeline()
        self._air = air
        self._every = max(timeline.step, timeline.length * record_size(frames) / THINNED_BYTES)
        self._stored = -math.inf
        self._noted = 0

    def track(self, pixels: Pixels, taken: float, pulse: Pulse | None) -> None:
        self._tracker.readings = {} if (air := self._air()) is None else {"air": air}
        super().track(pixels, taken, pulse)

    def store(self, pixels: Pixels, taken: float) -> None:
        for sample in self._tracker.samples[self._noted :]:
            self._recorder.note("sample", **sample)
            self._noted += 1
        if taken - self._stored >= self._every:
            self._stored = taken
            super().store(pixels, taken)
