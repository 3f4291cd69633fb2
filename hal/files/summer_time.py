"""Local clock times across a change of summer time, for tables and films alike.

Stamps are seconds since 1970 as the clock showed them. The one question is at which step between two stamps
the clock made a change. With `time_zone` it is asked of that zone's changes, and without it of every zone's.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from thermorig.config.time_zones import zone_named
from thermorig.hal.files.base import UnreadableError
from thermorig.hal.files.clock_changes import HOUR, Change, changes_by_zone, changes_of, nightly
from thermorig.hal.files.clock_steps import BRISK, Place, Steps
from thermorig.hal.files.text_times import DAY

_LEAST_SHIFT = HOUR / 2


@dataclass(frozen=True, eq=False)
class Timing:
    gained: NDArray[np.float64]
    """What the clock had gained at each stamp since the first. Without it, the stamps are evenly timed."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class UnexplainedError(UnreadableError):
    """The clock goes back by an hour where no change is due."""


def timing_of(
    seconds: NDArray[np.float64], origins: Iterable[float], zone: str | None, stated: str | None = None
) -> Timing:
    """The changes that a local clock made, over finite stamps in the order of recording or its reverse.

    `origins` are the stamps that a zero of `seconds` may stand for, one for each order of day and month, or
    none without dates. `zone` is the setting, and `stated` a fixed offset that the file claims.
    """
    steps = np.diff(seconds)
    if not (steps > 0).any() and not (steps < 0).any():
        return Timing(np.zeros(len(seconds)))
    if np.sign(steps).sum() < 0:
        timing = timing_of(seconds[::-1], origins, zone, stated)
        return replace(timing, gained=timing.gained[::-1])
    outcomes: list[Timing | UnreadableError] = []
    origins = sorted(origins)
    for origin in origins or [0.0]:
        clock = _Clock(seconds + origin, bool(origins))
        try:
            outcomes.append(clock.in_zone(zone) if zone else clock.in_any_zone(stated))
        except UnreadableError as error:
            outcomes.append(error)
    possible = [each for each in outcomes if not isinstance(each, UnexplainedError)] or outcomes[:1]
    timings = [each for each in possible if isinstance(each, Timing)]
    if not timings:
        raise next(each for each in possible if isinstance(each, UnreadableError))
    if len(timings) < len(possible) or not np.array_equal(timings[0].gained, timings[-1].gained):
        raise UnreadableError(
            "its clock may cross a change of summer time, but its dates could be day/month or month/day. "
            f"Give date_order: dmy or date_order: mdy{'' if zone else ', and time_zone'}."
        )
    return max(timings, key=lambda timing: len(timing.warnings))


def unix_time(stamp: float, zone: str | None) -> float:
    """Of a local stamp; of its first pass, if the clock repeats it. With no zone it is taken as UTC."""
    if not zone or not 0 < stamp < 1e11:
        return stamp
    return _shown(stamp).replace(tzinfo=zone_named(zone)).timestamp()


def _shown(stamp: float) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=min(max(stamp, -3e9), 1e11))


class _Clock(Steps):
    def in_zone(self, name: str) -> Timing:
        places = {change: self.place(change) for change in self._changes(zone_named(name))}
        hidden = [change for change, place in places.items() if place.gap and not (self.dated or place.jump)]
        if not self.dated:  # any night could be the one
            places = {change: place for change, place in places.items() if place.jump or place.mixed}
        for change, place in places.items():
            if place.mixed:
                raise self._sorted(change)
            if place.misfit:
                raise UnreadableError(
                    f"{self._told(change)} in {name}, but {place.misfit}. Check time_zone: for a clock that "
                    "ignores summer time, give its offset, as in time_zone: UTC+01:00."
                )
        timing = self._timing(places, f" in {name}")
        if hidden and not timing.gained.any():
            remedy = "Add dates or, if the clock did not change, give its offset, as in time_zone: UTC."
            return Timing(timing.gained, warnings=(f"{self._paused(hidden[0])} {remedy}",))
        return timing

    def in_any_zone(self, stated: str | None) -> Timing:
        even = np.ptp(self.steps) < min(0.4 * self.steps.max(), _LEAST_SHIFT / 4)
        by_day = np.abs(self.stamps % DAY - 13 * HOUR).max() < 8 * HOUR and self.steps.max() < 8 * HOUR
        if (
            even or (by_day and not self.hour_long().size) or np.ptp(self.stamps) < _LEAST_SHIFT / 2
        ):  # the search takes a tenth of a second
            zones = {}
        else:
            zones = changes_by_zone(self.stamps) if self.dated else nightly(self.stamps)
        places = {change: self.place(change) for change in {c: 0 for changes in zones for c in changes}}
        jumps = {place.step for place in places.values() if place.jump}
        if jumps and not (stated and all(self.steps[step] > 0 for step in jumps)):
            return self._by_jumps(zones, places, jumps)
        for change, place in places.items():
            if place.mixed and not stated:
                raise self._sorted(change)
        timing = self._timing({}, "")
        hours = self.stamps[self.hour_long()] if self.usual < _LEAST_SHIFT else np.empty(0)
        for changes, name in zones.items() if self.dated else ():
            for change in changes:
                late = change.shift > 0 and (np.abs(hours - change.at) < DAY).any()  # as if set by hand
                if places[change].jump or (not stated and (places[change].gap or late)):
                    return Timing(timing.gained, warnings=(f"{self._paused(change)} {_remedy(name)}",))
        return timing

    def _by_jumps(
        self, zones: dict[tuple[Change, ...], str], places: dict[Change, Place], jumps: set[int | None]
    ) -> Timing:
        """The stamps settle it if each jump is exactly a change, and no zone explains them otherwise."""
        fitting = {
            changes: name
            for changes, name in zones.items()
            if {places[change].step for change in changes if places[change].jump} == jumps
            and all(places[change].jump or places[change].step is None for change in changes)
            and not any(places[change].misfit or places[change].mixed for change in changes)
        }
        fitting = {
            changes: name
            for changes, name in fitting.items()
            if all(self.is_exact(places[c].step, c.shift) for c in changes if places[c].jump)
        } or fitting
        made = {
            frozenset((places[c].step, c.shift) for c in changes if places[c].jump) for changes in fitting
        }
        changes, name = next(
            pair for pair in (fitting or zones).items() if any(places[c].jump for c in pair[0])
        )
        change = next(change for change in changes if places[change].jump)
        if self.dated and len(made) == 1 and all(self.is_plain(*each) for each in next(iter(made))):
            timing = self._timing({change: places[change] for change in changes}, "")
            if skipped := next((c for c in changes if c.shift > 0 and places[c].jump), None):
                warning = (
                    f"its clock skips {_span(skipped.shift)} just as {self._told(skipped)}, which was taken "
                    f"for that change and not for a pause. {_remedy(name)}"
                )
                return replace(timing, warnings=(warning,))
            return timing
        raise UnreadableError(
            f"its clock {self._went(places[change].step or 0)}, which may or may not be because summer time "
            f"{'begins' if change.shift > 0 else 'ends'}. {_remedy(name)}"
        )

    def _changes(self, zone: tzinfo) -> tuple[Change, ...]:
        if self.dated:
            return changes_of(zone, self.stamps)
        return tuple(change for changes in nightly(self.stamps, zone) for change in changes)

    def _timing(self, places: dict[Change, Place], where: str) -> Timing:
        gains, notes = np.zeros(len(self.steps)), []
        for change, place in places.items():
            if place.step is not None:
                gains[place.step] = change.shift
                notes.append(
                    f"The clock went {'forward' if change.shift > 0 else 'back'} by {_span(change.shift)} as "
                    f"{self._told(change)}{where}, and this was corrected. Times, such as the start of the "
                    "heating, are the time that really passed since the recording began."
                )
        left = self.steps - gains - self.usual
        for step in np.flatnonzero((np.abs(left + HOUR) <= max(self.usual / 2, 2.0)) & (left < -self.usual)):
            if self.steps[step] < -BRISK:
                raise UnexplainedError(
                    f"its clock {self._went(step)}, as when summer time ends, but no change is due then"
                    f"{where}. Check time_zone if it is set; else correct the stamps, or keep one recording "
                    "in each file."
                )
        for step in self.hour_long(gains)[:1]:
            notes.append(
                f"The clock {self._went(step)}. No change of summer time is due then{where}, so this was "
                "taken for a pause in the recording."
            )
        return Timing(np.concatenate([[0.0], np.cumsum(gains)]), tuple(notes))

    def _sorted(self, change: Change) -> UnreadableError:
        return UnreadableError(
            f"its stamps lie closer in the {_span(change.shift)} that the clock repeats as "
            f"{self._told(change)}, as if both passes were sorted into one. Use the recording in its first "
            "order, with time_zone; if the clock ignores summer time, give its offset, as in time_zone: UTC."
        )

    def _paused(self, change: Change) -> str:
        return (
            f"the recording pauses near where {self._told(change)} in some countries, so later times may be "
            f"{_span(change.shift)} out. They are taken as written."
        )

    def _told(self, change: Change) -> str:
        when = f"{_shown(change.at):on %Y-%m-%d at %H:%M}" if self.dated else f"{_shown(change.at):at %H:%M}"
        return f"summer time {'begins' if change.shift > 0 else 'ends'} {when}"

    def _went(self, step: int | np.intp) -> str:
        before, after = (_shown(round(stamp)) for stamp in self.stamps[step : step + 2])
        return f"goes from {before:%H:%M:%S} to {after:%H:%M:%S}" + f" on {after:%Y-%m-%d}" * self.dated


def _span(shift: float) -> str:
    return f"{abs(shift) / 60:.0f} min"


def _remedy(name: str) -> str:
    return (
        f"Give the clock's zone, as in time_zone: {name}; or, if it ignores summer time, its offset, as in "
        "time_zone: UTC."
    )
