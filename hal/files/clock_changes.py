"""When the clocks of a time zone change, near the stamps of a recording."""

from datetime import datetime, tzinfo
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermorig.config.time_zones import zone_named, zone_names
from thermorig.hal.files.text_times import DAY

HOUR = 3600.0
_WEEK = 7 * DAY
_MOST_WEEKS = 400
_RECENT_YEAR = 55 * 365.25 * DAY + np.arange(53) * _WEEK  # 2025, for clocks that have no date
_MOST_NIGHTS = 60
_EXAMPLES = ("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "Australia/Sydney")


class Change(NamedTuple):
    at: float
    """What the clock shows as it changes, in seconds since 1970."""
    shift: float
    """How far it then goes forward."""


def changes_of(zone: tzinfo, stamps: NDArray[np.float64]) -> tuple[Change, ...]:
    return _between(zone, _weeks_round(stamps))


def changes_by_zone(stamps: NDArray[np.float64]) -> dict[tuple[Change, ...], str]:
    """Each series of changes that some zone makes, with one such zone's name. Well-known zones are first."""
    return _by_zone(_weeks_round(stamps))


@lru_cache(maxsize=16)
def _by_zone(weeks: tuple[int, ...]) -> dict[tuple[Change, ...], str]:
    zones: dict[tuple[Change, ...], str] = {}
    for name in (*_EXAMPLES, *(name for name in zone_names().values() if "/" in name)):
        zones.setdefault(_between(zone_named(name), weeks), name)
    return zones


def nightly(stamps: NDArray[np.float64], zone: tzinfo | None = None) -> dict[tuple[Change, ...], str]:
    """The like for a clock with no date, in `zone` or in any: each change, on each night of the recording."""
    zones = {changes_of(zone, _RECENT_YEAR): str(zone)} if zone else changes_by_zone(_RECENT_YEAR)
    days = np.unique(stamps // DAY)[:_MOST_NIGHTS].tolist()
    nights: dict[tuple[Change, ...], str] = {}
    for changes, name in zones.items():
        for at, shift in changes:
            for day in sorted({*days, *(day + 1 for day in days)}):
                nights.setdefault((Change(day * DAY + at % DAY, shift),), name)
    return nights


def _weeks_round(stamps: NDArray[np.float64]) -> tuple[int, ...]:
    weeks = np.unique(np.clip(stamps, _WEEK, 1e11) // _WEEK)
    weeks = np.unique(weeks[:, None] + np.arange(-1, 3))
    return tuple(int(week * _WEEK) for week in (*weeks[:: len(weeks) // _MOST_WEEKS + 1], weeks[-1]))


def _between(zone: tzinfo, instants: tuple[int, ...]) -> tuple[Change, ...]:
    """zoneinfo lists no changes, so each is found by bisection between instants whose offsets differ."""

    def offset(instant: int) -> float:
        east = datetime.fromtimestamp(instant, zone).utcoffset()
        return east.total_seconds() if east else 0.0

    changes = []
    for (start, before), (stop, after) in pairwise((instant, offset(instant)) for instant in instants):
        if before != after:
            while stop - start > 1:
                middle = (start + stop) // 2
                start, stop = (middle, stop) if offset(middle) == before else (start, middle)
            changes.append(Change(stop + before, offset(stop) - before))
    return tuple(changes)
