"""A table's temperatures in kelvin, what was assumed to get them, and which of them cannot be."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from thermorig.config.celsius import ZERO_CELSIUS
from thermorig.config.errors import InputError, Notice
from thermorig.config.reading import Reading, unused_setting
from thermorig.hal.files.stated_units import WARM_IN_FAHRENHEIT
from thermorig.hal.tables.column import Column
from thermorig.hal.tables.headers import Unit, is_rise, unit_of

_HOTTEST_SOLID, _HOTTEST_WALL = 5000.0, 1500.0  # K
_ROOM_IN_FAHRENHEIT = (45.0, 125.0)
_NAMES = {unit_of(name): name for name in ("K", "mK", "degC", "degF")}
_COUNTS = "give the kelvin in one count, as in temperature_scale: 0.01 K"


def in_kelvin(column: Column, reading: Reading) -> Column:
    """By the unit that the file states, or else by the settings. With neither, it is left as it is."""
    if not column.unit and column.stated:
        column = column.given(column.stated)
    if not (scaling := reading.counts_to_kelvin):
        unit = unit_of(reading.temperature_unit or "")
        return replace(column.given(unit), stated=None) if unit and not column.unit else column
    if column.unit in (None, "counts"):
        return replace(column.given(Unit("K", *scaling)), stated=None)
    if column.stated and column.stated.si == "K" and _span(column)[0] > _HOTTEST_WALL:
        # These are counts, whatever the file calls them. Its unit still tells where their zero is.
        counts = replace(column, values=(column.values - column.stated.zero) / column.stated.gain)
        return replace(counts.given(Unit("K", scaling[0], scaling[1] or column.stated.zero)), stated=None)
    return column


def overruled(path: Path, columns: Sequence[Column], reading: Reading) -> Iterator[Notice]:
    """Warnings of the settings that reached none of these temperatures, as the file states their unit."""
    units = {column.stated for column in columns if column.unit in ("K", "counts")}
    if not units or None in units:
        return
    keys = reading.scale_keys
    if reading.temperature_unit and unit_of(reading.temperature_unit) not in units:
        keys.append(f"temperature_unit={reading.temperature_unit}")
    stated = " and ".join(sorted(_NAMES.get(unit, "counts") for unit in units))
    for key in keys:
        yield unused_setting(f"{path} says that it is in {stated}", key)


def like_the_others(column: Column, columns: Sequence[Column]) -> Column:
    """A bare column beside ones in °F is in °F too, if it then starts nearer to them than in °C."""
    others = [other for other in columns if other.stated == unit_of("degF") and not is_rise(other.name)]
    if column.unit or not others or not others[0].stated or is_rise(column.name):
        return column
    converted, start = column.given(others[0].stated), _start(others[0])
    misses = [abs(_start(column) + zero - start) for zero in (0, ZERO_CELSIUS)]
    return converted if abs(_start(converted) - start) < min(misses) else column


def assumption(columns: Sequence[Column]) -> str:
    """What is taken of these columns, which have no unit."""
    names = ", ".join(repr(column.name) for column in columns[:4]) + " and others" * (len(columns) > 4)
    return (
        f"The table states no unit for {names}, so the degrees are taken as those of °C or kelvin. "
        "For °F, give temperature_unit=degF."
    )


def is_impossible(column: Column, hottest: float = _HOTTEST_SOLID) -> bool:
    """Whether no reading of the column can be a temperature. Negative kelvins are differences."""
    low, high = _span(column)
    absolute = bool(column.stated and column.stated.zero) and not is_rise(column.name)
    return column.unit == "K" and (low > hottest or (absolute and high < 0))


def refusal(path: Path, column: Column) -> InputError:
    """Why these cannot be temperatures, and what they probably are."""
    low, high = _span(column)
    if low == high or high < 0 or low > 1e9:
        cause = "The sensor was probably not connected. Check it, or choose another with columns."
    elif column.unit and not column.stated:
        cause = f"Check temperature_unit and temperature_scale: if the readings are counts, {_COUNTS}."
    else:
        cause = f"They are probably counts, such as hundredths of a degree: {_COUNTS}."
    reading = f"{_start(column):.5g}" + " K" * bool(column.unit)
    return InputError(
        f"{path}: {column.name!r} reads about {reading}, which cannot be its temperature. {cause}"
    )


def check_wall(path: Path, column: Column) -> list[Notice]:
    """Refuse readings that no wall starts at, and warn of bare ones that look like a room in °F."""
    if column.unit in (None, "K") and _span(column)[0] > _HOTTEST_WALL:
        raise refusal(path, column)
    if (
        column.unit
        or column.fahrenheit_hint
        or not _ROOM_IN_FAHRENHEIT[0] < _start(column) < _ROOM_IN_FAHRENHEIT[1]
    ):
        return []
    return [maybe_fahrenheit(path, column, f"it starts at {_start(column):.3g}")]


def could_be_fahrenheit(column: Column) -> bool:
    """Whether its readings give weight to a weak F."""
    return WARM_IN_FAHRENHEIT[0] < _start(column) < WARM_IN_FAHRENHEIT[1]


def doubts(path: Path, bare: Sequence[Column]) -> tuple[Notice, ...]:
    """The warning for columns with no unit, if anything in the file speaks against °C."""
    for column in bare:
        if column.fahrenheit_hint:
            return (maybe_fahrenheit(path, column, f"it has {column.fahrenheit_hint}"),)
        if column.unknown_unit:
            message = (
                f"{path} has {column.unknown_unit}, which is no known unit of temperature, so "
                f"{column.name!r} may not be in °C as assumed. Give temperature_unit or temperature_scale."
            )
            return (Notice("unit_assumed", message),)
    return ()


def maybe_fahrenheit(path: Path, column: Column, evidence: str) -> Notice:
    return Notice(
        "unit_assumed",
        f"{path} states no unit for {column.name!r}, which is taken as °C but may be °F, as {evidence}. "
        "Give temperature_unit=degF or temperature_unit=degC.",
    )


def _span(column: Column) -> tuple[float, float]:
    known = column.values[np.isfinite(column.values)]
    return (float(known.min()), float(known.max())) if known.size else (np.nan, np.nan)


def _start(column: Column) -> float:
    known = column.values[np.isfinite(column.values)][:9]
    return float(np.sort(known)[known.size // 2]) if known.size else np.nan
