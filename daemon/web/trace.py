"""The course of a run's leading estimate, in bounded memory."""

from typing import Any

from thermorig.analysis.readable import friendly, readable
from thermorig.daemon.network.client import Estimate
from thermorig.daemon.web.wording import rank

MOST_POINTS = 240


class Trace:
    """However long the run, the points stay evenly spread over it, and end with the newest."""

    def __init__(self) -> None:
        self._begin("", "")

    def _begin(self, run: str, name: str) -> None:
        self._run, self._name = run, name
        self._kept: list[list[float]] = []
        self._seen, self._every = 0, 1

    def add(self, estimate: Estimate) -> dict[str, Any] | None:
        """What the page should now show, or None if this estimate changes nothing."""
        best = min(estimate.values, key=rank, default=None)
        if best is None:
            return None
        if estimate.run != self._run or rank(best) < rank(self._name):
            self._begin(estimate.run, best)
        if (value := estimate.values.get(self._name)) is None:
            return None
        shown = friendly(value, self._name)
        point = [float(f"{x:.7g}") for x in (estimate.elapsed, shown.value, shown.sigma)]
        points = [*self._kept, point]
        if self._seen % self._every == 0:
            self._kept = points
        self._seen += 1
        if len(self._kept) >= MOST_POINTS:
            self._kept, self._every = self._kept[::2], 2 * self._every
        return {
            "run": self._run,
            "name": self._name,
            "text": readable(value, self._name),
            "unit": shown.unit,
            "points": points,
        }
