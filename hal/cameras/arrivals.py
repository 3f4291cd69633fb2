"""Frame times for a camera that has no clock of its own."""

import math

from thermorig.hal.cameras.clock import DeviceClock

_EARLY = 0.25
"""A stamp may lie this share of a period before its beat, and the rest of a period after it."""


class ArrivalClock:
    """The sensor keeps a steady beat near `rate` Hz, so the count of its beats serves as its clock.

    Beats are counted from the stamps, because a frame dropped inside the camera leaves no other trace.
    A stamp that comes before the next beat shows a miscount, and the map starts afresh from it.
    """

    def __init__(self, rate: float) -> None:
        self._clock = DeviceClock(rate)
        self._beats = 0
        self._time: float | None = None

    def place(self, stamp: float) -> tuple[float, int]:
        """The smoothed time of the frame stamped `stamp`, and how many beats before it had no frame."""
        if self._time is None:
            self._time = self._clock.to_host(0, stamp)
            return self._time, 0
        beats = max(math.floor((stamp - self._time) / self._clock.tick + _EARLY), 0)
        self._beats += beats
        self._time = max(self._clock.to_host(self._beats, stamp), self._time + 1e-6)
        return self._time, max(beats - 1, 0)
