"""The heat that earlier pulses may have left in the sample."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from thermorig.kernels.probe import Forecast

_SLOWEST_COOLING = 3600.0  # the time constant of the heaviest board; anything heavier cools by conduction
_LINGERING = 40.0  # √s: a third of a wall's effusivity over its exchange with the air
_LIGHTEST = 0.6  # √s: the heat capacity of paper or canvas, over the effusivity of the worst surface
_LIGHTEST_COOLING = 37.0  # its time constant in still air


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


def on_lightest_board(worst: Forecast, on_time: float) -> float:
    """The rise of a sheet that keeps all the floodlight that would warm a thick wall as `worst` says."""
    return worst.rise(1.0) * on_time * math.sqrt(math.pi) / (2 * _LIGHTEST)


def on_any_board(warmings: Iterable[Warming], worst: Forecast, now: float, limit: float) -> float:
    """What may be left of floodlight's heat, for a camera that is not yet known to see the sample.

    A heavier board keeps its heat for longer, but rises less. So whatever its weight, what is left falls as
    1 / t. The shots that were watched each kept within the limit, and only the warmest of them counts.
    """
    unseen = seen = 0.0
    for each in warmings:
        duration, age = each.end - each.start, max(now - each.end, 1e-9)
        kept = math.exp(-min(age / _LIGHTEST_COOLING, 1)) * min(_LIGHTEST_COOLING / age, 1)
        rise = limit if each.rise is None else each.rise
        left = min(
            on_lightest_board(worst, duration) * kept, rise * min(_LINGERING * math.sqrt(duration) / age, 1)
        )
        unseen, seen = (unseen + left, seen) if each.rise is None else (unseen, max(seen, left))
    return unseen + seen


def in_a_sheet(warmings: Iterable[Warming], curve: Forecast, now: float, limit: float) -> float:
    """What may be left of a spot's heat if the sample is a sheet, which a short probe cannot rule out."""
    if not curve.shown:
        return 0.0
    even, spread_time, left = Forecast(((curve.shown[0], 1e9),), 0.0), curve.shown[1], 0.0
    for each in warmings:
        age = max(now - each.end, 0.0)
        at_end = min(on_lightest_board(even, each.end - each.start), each.added(curve, limit))
        left += at_end * math.exp(-age / _LIGHTEST_COOLING) / (1 + age / spread_time)
    return left
