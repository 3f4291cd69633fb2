"""From the cells of a layout to columns in SI."""

import re
from dataclasses import replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from thermorig.config.plurals import counted
from thermorig.config.reading import Reading
from thermorig.hal.files.base import UnreadableError
from thermorig.hal.files.delimited import is_missing
from thermorig.hal.files.dialect import NUMBER, decimal_marks, plain, thousands_mark, to_float
from thermorig.hal.files.stated_units import hints_at_fahrenheit
from thermorig.hal.files.text_times import moment_in
from thermorig.hal.tables.column import Column
from thermorig.hal.tables.headers import TEMPERATURES, Unit, is_unit_key, name_and_unit, unit_of, words_of
from thermorig.hal.tables.layout import Layout
from thermorig.hal.tables.preamble import Preamble, Statement, agreed
from thermorig.hal.tables.rows import named_rows
from thermorig.hal.tables.stamps import join_date_and_clock, stamped
from thermorig.hal.tables.temperatures import could_be_fahrenheit

_BARE = re.compile(r"-?[0-9]{1,20}(?:[.,][0-9]{1,20})?").fullmatch  # the usual case, quickly
_NO_READING = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0, 9.9e37, -9.9e37)


def columns_of(layout: Layout, reading: Reading) -> list[Column]:
    """A date column and a clock column become one, at the clock's position."""
    sample = layout.data[:: len(layout.data) // 200 + 1]
    matches = (NUMBER.fullmatch(row.cell(place)) for row in sample for place in layout.numeric)
    marks = decimal_marks(plain(match["digits"]) for match in matches if match)
    columns, moments = [], {}
    preamble = Preamble(layout)
    for place in layout.numeric:
        filled = list(islice((cell for row in layout.data if not is_missing(cell := row.cell(place))), 20))
        if sum(moment_in(cell) is not None for cell in filled) > len(filled) / 2:
            moments[place] = [moment_in(row.cell(place)) for row in layout.data]
            _check_unread(layout, place, [moment is not None for moment in moments[place]])
        else:
            values, in_cells = _numbers(layout, place, marks, reading)
            column = replace(_named(layout, place, values), label=preamble.label(place))
            if column.role == ("time", 0) and in_cells and in_cells.si == "K":
                in_cells = None  # a workbook's number format, spread over the whole sheet
            columns.append(
                _with_unit(column, _own_statements(layout, place, in_cells), preamble, place, reading)
            )
    join_date_and_clock(moments)
    for place, written in moments.items():
        header = f"{layout.headers.get(place, '')} {layout.units.get(place, '')}"
        column = _named(layout, place, np.empty(0))
        columns.append(stamped(column, written, header, reading))
    return sorted(columns, key=lambda column: column.position)


def _named(layout: Layout, place: int, values: NDArray[np.float64]) -> Column:
    header, below = layout.headers.get(place, ""), layout.units.get(place, "")
    name, unit = layout.name_and_unit(place)
    if not (unit or unit_of(below) or any(map(is_unit_key, words_of(below)))) and any(
        map(str.isalpha, below)
    ):
        name = f"{name} ({below.strip('()[]')})" if name else below
    position = layout.position(place)
    return Column(name or f"column {position}", header, None, values, position)


def _own_statements(layout: Layout, place: int, in_cells: Unit | None) -> list[Statement]:
    header, below = layout.headers.get(place, ""), layout.units.get(place, "")
    units = {
        "the one in its cells": in_cells,
        f"{header!r} in its header": layout.name_and_unit(place)[1],
        f"{below!r} under its header": unit_of(below) or name_and_unit(below)[1],
    }
    return [Statement(unit, source) for source, unit in units.items() if unit]


def _with_unit(
    column: Column, own: list[Statement], preamble: Preamble, place: int, reading: Reading
) -> Column:
    """The nearest statement wins: the column's own, then a line about it, then a line about all."""
    subject = f"column {column.position}"
    if unit := agreed(own + preamble.beside(place), subject, reading):
        return column.given(unit)
    unit, measured = agreed(preamble.around(place), subject, reading), column.role[0] in TEMPERATURES
    unsettled = measured and not (reading.counts_to_kelvin or reading.temperature_unit)
    if unsettled and (why := preamble.other_scale(place) or (not unit and preamble.other_scale_of_all)):
        raise UnreadableError(f"{why}, or export it in °C.")
    if unit:
        return replace(column, stated=unit) if measured else column.given(unit)
    hint = preamble.fahrenheit_figure
    if not hint and could_be_fahrenheit(column):
        own_letter = hints_at_fahrenheit(column.name)
        hint = f"an F in the header {column.name!r}" if own_letter else preamble.fahrenheit_letter
    return replace(column, fahrenheit_hint=hint, unknown_unit=preamble.unknown_unit(place))


def _numbers(
    layout: Layout, place: int, marks: set[str], reading: Reading
) -> tuple[NDArray[np.float64], Unit | None]:
    """A column's values, and the unit that its cells carry."""
    numbers, units = [], set()
    for row in layout.data:
        if _BARE(cell := row.cell(place)):
            numbers.append(cell)
            continue
        match = NUMBER.fullmatch(cell)
        numbers.append(plain(match["digits"]) if match else "")
        if match and match["unit"]:
            units.add(match["unit"])
    if len(set(map(unit_of, units))) > 1:
        raise UnreadableError(
            f"column {layout.position(place)} mixes units ({', '.join(sorted(units))}). Use only one."
        )
    _check_unread(layout, place, list(map(bool, numbers)))
    thousands = thousands_mark(list(filter(None, numbers)), marks, reading)
    pairs = zip(numbers, layout.data, strict=True)
    values = np.array([to_float(number, thousands, row.line) if number else np.nan for number, row in pairs])
    values[np.isinf(values)] = np.nan
    flagged = np.isin(values, _NO_READING)
    if flagged.any() and not (np.abs(values[~flagged]) > np.abs(values[flagged]).min() / 2).any():
        lines = np.array([row.line for row in layout.data])[flagged]
        layout.remarks.append(
            f"column {layout.position(place)} has {values[flagged][0]:g}, a logger's mark for no reading, "
            f"in {named_rows(lines)}. It counts as missing."
        )
        values[flagged] = np.nan
    return values, unit_of(units.pop()) if units else None


def _check_unread(layout: Layout, place: int, read: list[bool]) -> None:
    """A word, such as a logger's OVER, is a missing value. A misspelt number is an error."""
    odd = [r for r, done in zip(layout.data, read, strict=True) if not (done or is_missing(r.cell(place)))]
    for row in odd:
        if re.search("[0-9]", row.cell(place)):
            raise UnreadableError(
                f"line {row.line}, column {layout.position(place)} has {row.cell(place)[:40]!r} "
                "where a number or a time should be. Correct that cell, or empty it."
            )
    if odd:
        layout.remarks.append(
            f"column {layout.position(place)} has words in {counted(len(odd), 'cell')}, such as "
            f"{odd[0].cell(place)[:40]!r} on line {odd[0].line}. They count as missing."
        )
