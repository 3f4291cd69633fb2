"""The time column in seconds, from stamps, bare numbers or frame numbers."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from thermorig.config.reading import Reading
from thermorig.config.time_zones import zone_stated_in
from thermorig.hal.files.base import UnreadableError
from thermorig.hal.files.text_times import DAY
from thermorig.hal.tables.column import Column, LocalClock
from thermorig.hal.tables.headers import Unit, role_of, unit_of, words_of
from thermorig.hal.tables.stamps import time_unit, truly_elapsed

_EXCEL_1970 = 25569
_STATED = re.compile(
    r"\b(?:frame ?rate|sampl\w+ (?:rate|period|interval|frequency)|interval\w*|time ?step|pas de temps|dt|"
    r"(?:frame|acquisition) (?:period|rate)|cadence|^\W{0,3}p[ée]riode?|"
    r"(?:p[ée]riode|fr[ée]quence) d.(?:acquisition|[ée]chantillonnage))"
    r"[\s:=]{1,9}([0-9]{1,9}(?:[.,][0-9]{1,12})?) ?(hz|fps|ms|s|min)\b",
    re.IGNORECASE,
)


def stated_rate(titles: list[str]) -> float | None:
    """The rows a second that a title such as `Sampling period: 160 ms` gives."""
    for match in filter(None, map(_STATED.search, titles)):
        if number := float(match[1].replace(",", ".")):
            unit = unit_of(match[2])
            return 1 / (number * unit.gain) if unit else number
    return None


def in_seconds(column: Column, reading: Reading, rate: float | None) -> Column | None:
    """The time column in seconds. None if it counts frames whose rate is unknown."""
    unit, role = time_unit(reading), role_of(column.name, column.unit)[0]
    if column.unit == "s":
        return truly_elapsed(column, reading)
    if column.unit:
        raise UnreadableError(f"{column.name!r} is in {column.unit}, so it is not a time. Check columns.")
    values = column.values[np.isfinite(column.values)]
    counted = role != "time" and rate and not (values % 1).any()
    if not unit and (role == "frame" or counted):
        frames = replace(column, values=column.values - values.min(initial=np.inf))
        return frames.given(Unit("s", 1 / rate)) if rate else None
    unit = unit or _unstated_unit(column.name, values)
    if values.size and values.min() > 30_000 * DAY / unit.gain / 3:  # counted from 1900 or 1970
        origin = round((float(values.min()) - _EXCEL_1970) * DAY, 3)
        clock = LocalClock((origin,), stated=zone_stated_in(column.header)) if unit.gain == DAY else None
        column = replace(column, values=column.values - values.min(), dated=True, clock=clock)
    return truly_elapsed(column.given(unit), reading)


def _unstated_unit(name: str, values: NDArray[np.float64]) -> Unit:
    remedy = "Give time_unit: s, ms, us, min, h or d."
    if re.search(r"[(\[/]\s*[^\W\d]", name) and "date" not in words_of(name):
        raise UnreadableError(f"the unit in {name!r} is not known. {remedy}")
    if values.size > 1 and values.min() > 30_000 and values.max() < 70_000:
        if {"date", "datetime", "horodatage", "datum", "zeitstempel"}.intersection(words_of(name)):
            return Unit("s", DAY)
        if np.median(np.abs(np.diff(values))) < 0.01:
            raise UnreadableError(f"{name!r} could hold seconds, or Excel dates, which are days. {remedy}")
    if values.size and values.min() > 1e11:
        raise UnreadableError(f"{name!r} is too large to be in seconds. {remedy}")
    return Unit("s")
