"""Seconds from dates, clock times, bare numbers and frame numbers."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from thermorig.config.reading import Reading
from thermorig.hal.files.base import UnreadableError
from thermorig.hal.files.text_times import DAY, Moment
from thermorig.hal.tables.column import Column
from thermorig.hal.tables.headers import Unit, role_of, unit_of, words_of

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


def time_unit(reading: Reading) -> Unit | None:
    unit = unit_of(reading.time_unit or "")
    if reading.time_unit and (unit is None or unit.si != "s"):
        raise UnreadableError(f"time_unit: {reading.time_unit!r} is not known. Give s, ms, us, min, h or d.")
    return unit


def elapsed(moments: list[Moment | None], header: str, reading: Reading) -> NDArray[np.float64]:
    """Seconds since the earliest moment."""
    known = [moment for moment in moments if moment]
    seconds = np.array([moment.clock or 0.0 for moment in known])
    if any(moment.days for moment in known):
        seconds = _with_dates(seconds, known, reading)
    elif known:
        turn = DAY
        if all(moment.two_fields for moment in known) and _ends_in_seconds(header, reading):
            seconds, turn = seconds / 60, 3600.0
        if seconds.max() < turn:
            seconds = np.unwrap(seconds, period=turn)
    values = np.full(len(moments), np.nan)
    values[[moment is not None for moment in moments]] = seconds - seconds.min(initial=np.inf)
    return values


def began(moments: list[Moment | None], seconds: NDArray[np.float64], reading: Reading) -> float | None:
    """The Unix time from which `elapsed` gave these `seconds`. A clock with no zone is taken as UTC."""
    starts = set()
    for order in [reading.date_order] if reading.date_order else ["dmy", "mdy"]:
        origins = [
            moment.days.get(order, np.nan) * DAY + (moment.clock or 0.0) - second
            for moment, second in zip(moments, seconds, strict=True)
            if moment
        ]
        if origins and np.ptp(origins) < 1:
            starts.add(round(float(origins[0]), 3))
    return starts.pop() if len(starts) == 1 else None


def _ends_in_seconds(header: str, reading: Reading) -> bool:
    if unit := time_unit(reading):
        return unit.gain < 60
    if hint := re.search(r"(h:m|heure|clock)|m(?:in)?:s", header.lower()):
        return not hint[1]
    raise UnreadableError(
        "times such as 12:30 could be hours and minutes, or minutes and seconds. "
        "Give the unit of their last field: time_unit: min or time_unit: s."
    )


def _with_dates(clocks: NDArray[np.float64], moments: list[Moment], reading: Reading) -> NDArray[np.float64]:
    options: list[NDArray[np.float64]] = [
        np.array([moment.days[order] - moments[0].days[order] for moment in moments]) * DAY + clocks
        for order in ([reading.date_order] if reading.date_order else ["dmy", "mdy"])
        if all(order in moment.days for moment in moments)
    ]
    if not options:
        raise UnreadableError("its dates do not all fit one order. Write them alike, and check date_order.")
    if len(options) == 1 or np.array_equal(options[0], options[1]):
        return options[0]
    # Read in the wrong order, a recording that passes midnight jumps by a month.
    unbroken = [option for option in options if np.abs(np.diff(option)).max() < DAY]
    if len(unbroken) == 1:
        return unbroken[0]
    raise UnreadableError(
        "its dates could be day/month or month/day. Give date_order: dmy or date_order: mdy."
    )


def in_seconds(column: Column, reading: Reading, rate: float | None) -> Column | None:
    """The time column in seconds. None if it counts frames whose rate is unknown."""
    unit, role = time_unit(reading), role_of(column.name, column.unit)[0]
    if column.unit == "s":
        return column
    if column.unit:
        raise UnreadableError(f"{column.name!r} is in {column.unit}, so it is not a time. Check columns.")
    values = column.values[np.isfinite(column.values)]
    counted = role != "time" and rate and not (values % 1).any()
    if not unit and (role == "frame" or counted):
        frames = replace(column, values=column.values - values.min(initial=np.inf))
        return frames.given(Unit("s", 1 / rate)) if rate else None
    unit = unit or _unstated_unit(column.name, values)
    if values.size and values.min() > 30_000 * DAY / unit.gain / 3:  # counted from 1900 or 1970
        column = replace(column, values=column.values - values.min(), dated=True)
    return column.given(unit)


def _unstated_unit(name: str, values: NDArray[np.float64]) -> Unit:
    remedy = "Give time_unit: s, ms, us, min, h or d."
    if re.search(r"[(\[/]\s*[^\W\d]", name) and "date" not in words_of(name):
        raise UnreadableError(f"the unit in {name!r} is not known. {remedy}")
    if values.size > 1 and values.min() > 30_000 and values.max() < 70_000:
        if {"date", "datetime", "horodatage"}.intersection(words_of(name)):
            return Unit("s", DAY)
        if np.median(np.abs(np.diff(values))) < 0.01:
            raise UnreadableError(f"{name!r} could hold seconds, or Excel dates, which are days. {remedy}")
    if values.size and values.min() > 1e11:
        raise UnreadableError(f"{name!r} is too large to be in seconds. {remedy}")
    return Unit("s")
