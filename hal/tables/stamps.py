"""A column of dates and clock times as seconds, and as true elapsed time where the clock was a local one."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from thermorig.config.reading import Reading
from thermorig.config.time_zones import zone_stated_in
from thermorig.hal.files.base import UnreadableError
from thermorig.hal.files.summer_time import Timing, timing_of, unix_time
from thermorig.hal.files.text_times import DAY, Moment
from thermorig.hal.tables.column import Column, LocalClock
from thermorig.hal.tables.headers import Unit, unit_of

_ELAPSED = re.compile(r"elapsed|dur[ée]e|duration|dauer|laufzeit|relati|reltime", re.IGNORECASE)


def time_unit(reading: Reading) -> Unit | None:
    unit = unit_of(reading.time_unit or "")
    if reading.time_unit and (unit is None or unit.si != "s"):
        raise UnreadableError(f"time_unit: {reading.time_unit!r} is not known. Give s, ms, us, min, h or d.")
    return unit


def join_date_and_clock(moments: dict[int, list[Moment | None]]) -> None:
    """A column of dates goes into that of the clock. Some loggers write the date only now and then."""
    dates = [p for p, column in moments.items() if all(m.days and not m.clock for m in column if m)]
    clocks = [p for p, column in moments.items() if not any(m.days for m in column if m)]
    if dates and clocks and dates[0] != clocks[0]:
        moments[clocks[0]] = [
            Moment(date.days, clock.clock, False, clock.zoned, date.year_first, clock.four_fields)
            if date and clock
            else clock
            for date, clock in zip(moments.pop(dates[0]), moments[clocks[0]], strict=True)
        ]


def stamped(column: Column, moments: list[Moment | None], header: str, reading: Reading) -> Column:
    """The column with these moments, in seconds since the earliest as its clock shows them."""
    known = [moment for moment in moments if moment]
    values = np.full(len(moments), np.nan)
    column = replace(column, unit="s", values=values, dated=True)
    if not known:
        return column
    zoned = {moment.zoned for moment in known if moment.clock is not None}
    if len(zoned) > 1:
        raise UnreadableError("only some of its times state their zone. Write them alike.")
    dated, clocks = any(moment.days for moment in known), _clocks(known, header, reading)
    local, origins = zoned == {False}, tuple[float, ...]()
    if dated:
        seconds, origins = _with_dates(clocks, known, reading)
    elif all(moment.two_fields for moment in known) and _ends_in_seconds(header, reading):
        seconds, local = _unwrapped(clocks / 60, 3600.0), False
    else:
        seconds = _unwrapped(clocks, DAY)
        local = local and clocks.max() <= DAY and not _ELAPSED.search(header)
    values[[moment is not None for moment in moments]] = seconds - seconds.min()
    origins = tuple(origin + seconds.min() for origin in origins or [0.0])
    clock = LocalClock(origins, dated, zone_stated_in(header)) if local else None
    if not dated or len(origins) > 1:
        return replace(column, clock=clock)
    zone = (clock.stated or reading.time_zone) if clock else None
    return replace(column, clock=clock, began=round(unix_time(origins[0], zone), 3))


def truly_elapsed(column: Column, reading: Reading) -> Column:
    """The column without the changes of summer time that its clock made."""
    rows, clock = np.isfinite(column.values), column.clock
    if not clock or not rows.any():
        return column
    timing, zone = _timing(column.values[rows], clock, reading.time_zone)
    values = column.values.copy()
    values[rows] -= timing.gained
    first, began = int(np.argmin(values[rows])), column.began
    if began is not None:
        began = round(unix_time(clock.origins[0] + column.values[rows][first], zone), 3)
    used = clock if zone == reading.time_zone else None
    values -= values[rows][first]
    return replace(column, values=values, began=began, clock=used, notes=timing.notes, doubts=timing.warnings)


def _timing(
    seconds: NDArray[np.float64], clock: LocalClock, setting: str | None
) -> tuple[Timing, str | None]:
    """A zone in the header wins over the setting, unless it is an offset that the stamps put in doubt."""
    seconds, origins = (seconds, clock.origins) if clock.dated else (seconds + clock.origins[0], ())
    if clock.stated and "/" in clock.stated:
        return timing_of(seconds, origins, clock.stated), clock.stated
    if clock.stated:
        try:
            timing = timing_of(seconds, origins, None, clock.stated)
            if not (setting and (timing.warnings or timing.gained.any())):
                return timing, clock.stated
        except UnreadableError:
            if not setting:
                raise
    return timing_of(seconds, origins, setting), setting


def _clocks(moments: list[Moment], header: str, reading: Reading) -> NDArray[np.float64]:
    """Four short fields are days to seconds, or hours to hundredths: whichever alone fits every row."""
    clocks = np.array([moment.clock or 0.0 for moment in moments])
    short = np.array([bool(moment.four_fields) for moment in moments])
    if not short.any():
        return clocks
    fields = np.array([moment.four_fields for moment in moments if moment.four_fields], np.float64)
    as_days = fields @ (DAY, 3600, 60, 1)
    could_be_days = fields[:, 1].max() < 24 and fields[:, 3].max() < 60 and not any(m.days for m in moments)
    if not short.all():  # the longer ones show which field was written without its zeros
        in_ms = (clocks[~short] % 1).any() or not could_be_days
        clocks[short] = fields @ (3600, 60, 1, 1e-3) if in_ms else as_days
        return clocks
    unit = time_unit(reading)
    if could_be_days and ((unit and unit.gain == 1) or re.search(r"\b[dtj]+:h", header.lower())):
        return as_days
    if fields[:, 3].max() >= 60 or (not fields[:, 3].any() and not could_be_days):
        return clocks
    if could_be_days and _is_even(as_days) and not _is_even(clocks):
        return as_days
    if _is_even(clocks) and np.ptp(clocks) >= 1 and not (could_be_days and _is_even(as_days)):
        return clocks
    raise UnreadableError(
        "times such as 01:02:03:04 could start with days, or end in hundredths or in frames. Give time_unit: "
        "s if they end in seconds; otherwise write the seconds with a decimal mark."
    )


def _is_even(seconds: NDArray[np.float64]) -> bool:
    steps = np.abs(np.diff(seconds))
    return bool(steps.size and steps.max() <= 1.5 * steps.min())


def _unwrapped(clocks: NDArray[np.float64], turn: float) -> NDArray[np.float64]:
    return clocks + _turns(clocks, turn) * turn if clocks.max() <= turn else clocks


def _turns(clocks: NDArray[np.float64], turn: float) -> NDArray[np.float64]:
    """How often the clock has come round since the first row."""
    steps = np.diff(clocks)
    way = -1.0 if np.sign((steps + turn / 2) % turn - turn / 2).sum() < 0 else 1.0
    return np.append(0.0, way * np.cumsum(way * steps < -turn / 2))


def _ends_in_seconds(header: str, reading: Reading) -> bool:
    if unit := time_unit(reading):
        return unit.gain < 60
    if hint := re.search(r"(h:m|heure|clock|uhr)|m(?:in)?:s", header.lower()):
        return not hint[1]
    raise UnreadableError(
        "times such as 12:30 could be hours and minutes, or minutes and seconds. "
        "Give the unit of their last field: time_unit: min or time_unit: s."
    )


def _with_dates(
    clocks: NDArray[np.float64], moments: list[Moment], reading: Reading
) -> tuple[NDArray[np.float64], tuple[float, ...]]:
    """Seconds from a midnight, and each Unix time that it could be. A row with no date follows the clock."""
    rows = np.flatnonzero([bool(moment.days) for moment in moments])
    dates = [moment for moment in moments if moment.days]
    latest = np.maximum(np.searchsorted(rows, np.arange(len(moments)), "right") - 1, 0)
    turns = _turns(clocks, DAY)

    def read(*orders: str) -> list[tuple[float, NDArray[np.float64]]]:
        options = []
        for order in orders:
            written = [date.year_first if order == "ymd" else date.days.get(order) for date in dates]
            if np.isfinite(days := np.array(written, np.float64)).all():
                passed = (days - days[0] - turns[rows])[latest] + turns
                options.append((float(days[0]) * DAY, passed * DAY + clocks))
        return options

    options = read(reading.date_order) if reading.date_order else read("dmy", "mdy")
    if not reading.date_order and all(_longest_step(each) > 300 * DAY for _, each in options):
        options = read("dmy", "mdy", "ymd")
    if not options:
        raise UnreadableError("its dates do not all fit one order. Write them alike, and check date_order.")
    # Read in the wrong order, a recording that passes midnight jumps by a month or a year.
    options = [option for option in options if _longest_step(option[1]) < DAY] or options
    first, *others = (seconds for _, seconds in options)
    if not all(np.array_equal(first, other) for other in others):
        raise UnreadableError(
            "its dates could be day/month or month/day. Give date_order: dmy or date_order: mdy"
            + (", or date_order: ymd if the year is first." if dates[0].year_first else ".")
        )
    return first, tuple({origin for origin, _ in options})


def _longest_step(seconds: NDArray[np.float64]) -> float:
    return float(np.abs(np.diff(seconds)).max(initial=0))
