"""For how long a pulse is known to be safe. The guard ends it then, whatever has become of the camera."""

from typing import NamedTuple

from thermorig.kernels.probe import Forecast

_STEP = 0.03  # of the rise, or of what is left to the limit: the growth that shows the camera still sees heat
_LEAST_PACE = 0.2  # of the pace before. Conduction never slows so abruptly, but a covered camera does
_SLOPE_FROM = 0.7  # of the age: so long a span keeps noise out of the slope
_FAINT = 3.0  # times the floor


class _Mark(NamedTuple):
    age: float
    rise: float


class Lease:
    """Heating only ever slows, so a straight line from the last growth that was seen bounds the rise.

    `span` is for how long the probe behind the `forecast` was watched. `floor` is the rise that noise alone
    can show. Ages are from the pulse's start, and are those of the moment that a picture stands for.
    """

    def __init__(self, limit: float, forecast: Forecast, span: float, floor: float) -> None:
        self._limit, self._forecast, self._floor = limit, forecast, floor
        self._first = forecast.duration_for(limit)
        if self._first > span:  # beyond what the probe showed, the sample may be a thin sheet
            self._first = span * limit / forecast.rise(span)
        self._marks = [_Mark(0.0, 0.0)]
        self._pace = 0.0
        self.until = self._first

    @property
    def seen_at(self) -> float:
        """The age at which the rise was last seen to grow. Zero if it never was."""
        return self._marks[-1].age

    def covers(self, until: float, age: float, rise: float) -> bool:
        """Whether the forecast, which this picture bears out, vouches for heating `until` then.

        It rests on many pictures, and so is surer than a line through the first one or two of a pulse.
        """
        return until <= self._first and rise <= self._forecast.rise(age) + self._floor

    def take_in(self, age: float, rise: float) -> None:
        last, floor = self._marks[-1], self._floor
        least = max(
            floor / 2,
            _STEP * min(last.rise, self._limit - last.rise),
            _LEAST_PACE * self._pace * (age - last.age),
        )
        if age <= last.age or rise - max(last.rise, floor) < least:
            return
        while len(self._marks) > 1 and self._marks[1].age <= _SLOPE_FROM * age:
            del self._marks[0]
        since = self._marks[0]
        self._marks.append(_Mark(age, rise))
        growth, span = rise - since.rise, age - since.age
        uncertainty = (
            floor if since.rise < _FAINT * floor else 0.0
        )  # noise adds to a faint rise, and hides its growth
        self._pace = max(growth - uncertainty, 0.0) / span if since.age else 0.0
        self.until = age + (self._limit - rise) * span / (growth + uncertainty * bool(since.age))
        if self.covers(0.0, age, rise):
            self.until = max(self.until, self._first)
