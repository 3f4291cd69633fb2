"""The duty-cycle limit."""

import math
from collections import deque
from collections.abc import Iterable, Sequence


class DutyCycle:
    """Keeps the source on for at most `share` of any `window` seconds."""

    def __init__(self, share: float, window: float, earlier: Iterable[Sequence[float]] = ()) -> None:
        self._window = window
        self._budget = share * window if share < 1 else math.inf
        self._pulses: deque[tuple[float, float]] = deque()
        for start, end in earlier:
            self.record(start, end)

    def record(self, start: float, end: float) -> None:
        self._pulses.append((start, end))
        while self._pulses[0][1] < end - self._window:
            self._pulses.popleft()

    def earliest(self, duration: float) -> float:
        """When a pulse of this length may start: minus infinity if at any time, infinity if never."""
        spare = self._budget - duration
        if spare < 0:
            return math.inf
        for start, end in reversed(self._pulses):
            if end - start > spare:  # the window that ends with the new pulse may reach this far back
                return end - spare + self._window - duration
            spare -= end - start
        return -math.inf
