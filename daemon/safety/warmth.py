"""The heat that earlier pulses may have left in the sample."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from thermorig.kernels.probe import Forecast

_SLOWEST_COOLING = 3600.0  # the time constant of the heaviest board; anything heavier cools by conduction


class Warming(NamedTuple):
    """One pulse, or a train taken as one, and what is known of its heat."""

    start: float
    end: float
    rise: float | None = None
    """What it added to the sample's temperature, in K. None where nobody saw it."""
    cold: float | None = None
    """For a source that floods the picture: the picture's median before any heating, in K."""
    contrast: float = 1.0
    """For such a source: the hottest place's rise over the median's."""

    def added(self, curve: Forecast, limit: float) -> float:
        """Its `rise`, or else what `curve` and the limit allow."""
        return min(curve.rise(self.end - self.start), limit) if self.rise is None else self.rise


def by_conduction(warmings: Iterable[Warming], curve: Forecast, now: float, limit: float) -> float:
    """What is left at `now`, if all fell on one place that warms and cools as `curve` says."""
    left = 0.0
    for warming in warmings:
        duration = warming.end - warming.start
        if (whole := curve.rise(duration)) > 0:
            left += warming.added(curve, limit) * curve.rise(duration, max(now - warming.end, 0.0)) / whole
    return left


def by_level(warmings: Iterable[Warming], curve: Forecast, level: float, now: float, limit: float) -> float:
    """What is left of floodlight's heat, going by the picture's median `level` in K.

    A board on insulation stays warm for far longer than a thick wall. The room warms too, so no more is
    counted than the heaviest board could have kept.
    """
    most = shown = 0.0
    for warming in warmings:
        if warming.cold is not None:
            most += warming.added(curve, limit) * math.exp(min(warming.end - now, 0.0) / _SLOWEST_COOLING)
            shown = warming.contrast * (level - warming.cold)
    return max(min(shown, most), 0.0)
