"""A camera's own wrapping counter, mapped onto the host's monotonic clock."""

from collections import deque
from collections.abc import Sequence

_Point = tuple[int, float]
"""Unwrapped ticks, and when they arrived."""

_BUCKET = 0.25
"""The promptest arrival of each stretch of this many seconds is kept."""
_MEMORY = 30.0
_SETTLED = 10.0
"""After this many seconds the measured rate is better than the stated one."""
_JITTER = 0.01
"""Until then, the stated rate stands while it strays less than this from the arrivals."""
_EARLY, _VERY_LATE = 0.25, 5.0
"""A reading that arrives further than this from the map shows a jump of the counter."""
_LATE, _PATIENCE = 0.03, 1.0
"""So do readings that stay this late for this long, without catching up."""


def _floor_slope(points: Sequence[_Point]) -> float:
    """The slope of the points' lower convex hull, at the middle point."""
    hull: list[_Point] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    middle = points[(len(points) - 1) // 2][0]
    after = next(n for n, (x, _) in enumerate(hull) if x > middle)
    (x0, y0), (x1, y1) = hull[after - 1 : after + 1]
    return (y1 - y0) / (x1 - x0)


class DeviceClock:
    """Follows the offset and the true rate of a counter said to run at `rate` Hz, modulo `modulus`.

    Transport only ever delays, so the map is the line that lies just under the recent arrivals. It keeps
    the shortest delay, which arrivals cannot show. If the counter stops or jumps, the map starts afresh.
    `batch` is the step, in seconds, of arrivals that the transport hands over in batches.
    """

    def __init__(self, rate: float, modulus: int = 1 << 32, batch: float = 0.0) -> None:
        self._jitter, self._late = _JITTER + batch, _LATE + batch
        self.tick = self._stated_tick = 1 / rate
        """Seconds per count, as now believed."""
        self._modulus = modulus
        self._points: deque[_Point] = deque(maxlen=round(_MEMORY / _BUCKET))
        self._count = 0
        self._late_from: tuple[float, float] | None = None  # the arrival and delay that began a late run
        self._time = 0.0

    def to_host(self, ticks: int, arrival: float) -> float:
        """When the counter read `ticks`, given that this reading arrived at `arrival`. Call it in order."""
        step = (ticks - self._count) % self._modulus
        self._count += step
        if step == 0 or self._has_jumped(arrival, arrival - (self._time + step * self.tick)):
            self._points.clear()
            self._late_from = None
        self._remember(arrival)
        self.tick = self._best_tick()
        self._time = min(arrival, *(seen + (self._count - count) * self.tick for count, seen in self._points))
        return self._time

    @property
    def _span(self) -> float:
        return self._points[-1][1] - self._points[0][1] if self._points else 0.0

    def _has_jumped(self, arrival: float, delay: float) -> bool:
        if delay < self._late:
            self._late_from = None
            return -delay > (self._jitter if self._span > _SETTLED else _EARLY)
        if self._late_from is None or delay < self._late_from[1] - self._late:
            self._late_from = arrival, delay
        return delay > _VERY_LATE or arrival - self._late_from[0] > _PATIENCE

    def _remember(self, arrival: float) -> None:
        if self._points and arrival // _BUCKET == self._points[-1][1] // _BUCKET:
            count, seen = self._points[-1]
            if arrival - seen > (self._count - count) * self.tick:
                return
            self._points.pop()
        self._points.append((self._count, arrival))

    def _best_tick(self) -> float:
        span = self._span
        if span < _BUCKET:
            return self._stated_tick
        measured = _floor_slope(self._points)
        strays = abs(self._stated_tick - measured) * span > self._jitter * measured
        return measured if strays or span > _SETTLED else self._stated_tick
