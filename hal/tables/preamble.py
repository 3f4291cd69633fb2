"""What a table says of a column outside its header: a label, and a unit."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from thermorig.config.reading import Reading
from thermorig.hal.files.base import UnreadableError
from thermorig.hal.files.delimited import is_missing
from thermorig.hal.files.dialect import is_text
from thermorig.hal.files.stated_units import (
    hints_at_fahrenheit,
    other_scale_in,
    unit_under_key,
    units_of_figures_in,
    units_stated_in,
    unknown_unit_in,
)
from thermorig.hal.tables.headers import (
    TEMPERATURES,
    Unit,
    is_unit_key,
    role_of,
    unit_of,
    words_of,
)
from thermorig.hal.tables.layout import Layout, Row

_LONGEST = 400
_LABEL_KEY = re.compile(
    r"\W*(?:channel |kanal)?(?:[ck]omment|name|nom|label|bezeichnung|description|messstelle)[a-z]{0,5}\W*"
)
_TIME_UNIT = re.compile(
    r"\b(?:(?:time|zeit|x)[ _]?(?:units?|einheit)(?:_label)?|unité de temps|(?:times?|zeit|temps) [ie]n)"
    r"\W+(\w+)\b",
    re.IGNORECASE,
)
_GENERIC = {"temperature", "temperatur", "temp", "t", "value", "data"}


class Statement(NamedTuple):
    unit: Unit
    source: str
    """Where it stands and what it says, for a message."""


def agreed(statements: list[Statement], subject: str, reading: Reading) -> Unit | None:
    """The unit of statements that are equally near. `temperature_unit` may choose among them."""
    units = [statement.unit for statement in statements]
    other = next((each for each in statements if each.unit.si == units[0].si and each.unit != units[0]), None)
    if other is None:
        return units[0] if units else None
    if (chosen := unit_of(reading.temperature_unit or "")) in units:
        return chosen
    choice = ", or give the right one as temperature_unit" * (other.unit.si == "K")
    if other.source == statements[0].source:
        raise UnreadableError(f"{other.source} names two units for {subject}. Leave only one{choice}.")
    raise UnreadableError(
        f"it states two units for {subject}: {statements[0].source}, and {other.source}. "
        f"Remove the wrong one{choice}."
    )


class Preamble:
    """The lines around the data (titles, comments, footers), and the columns that hold units."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._names = {place: layout.name_and_unit(place)[0] for place in layout.numeric}
        self._measured = [p for p, name in self._names.items() if role_of(name, None)[0] in TEMPERATURES]
        self._words = {place: words_of(name) for place, name in self._names.items()}

    def label(self, place: int) -> str:
        """What the user called a channel, above its header or in a list of channels."""
        if role_of(self._names[place], None)[0] and set(self._words[place]) - _GENERIC:
            return ""
        return self._labels.get(place, "")

    def beside(self, place: int) -> list[Statement]:
        """What a column of units says of this one."""
        return self._unit_columns.get(place, [])

    def around(self, place: int) -> list[Statement]:
        """What the lines say of this column, or failing that of all its kind."""
        own, general, figures = self._lines
        if place in self._measured:
            return own.get(place) or [s for s in general if s.unit.si == "K"] or figures.get(place, [])
        timed = role_of(self._names[place], None)[0] == "time"
        return [s for s in own.get(place) or general if (s.unit.si == "s") == timed and s.unit.si != "K"]

    @cached_property
    def fahrenheit_figure(self) -> str:
        """A line that gives some figure in °F, and so casts doubt on readings with no unit."""
        return next(
            (_quoted(row) for row in self._layout.asides if "degF" in units_of_figures_in(self._text(row))),
            "",
        )

    @cached_property
    def fahrenheit_letter(self) -> str:
        """A line with a weak F."""
        return next((_quoted(row) for row in self._layout.asides if hints_at_fahrenheit(self._text(row))), "")

    def unknown_unit(self, place: int) -> str:
        """What stands where this column's unit should, and is not understood."""
        own = (
            f"{cell!r} as its unit" for cell in self._unit_cells(place) if unknown_unit_in(f"unit: {cell}")
        )
        return next(own, self._unknown_line)

    def other_scale(self, place: int) -> str | None:
        """Why the column is refused, if its heading says Rankine or the like."""
        texts = [self._layout.headers.get(place, ""), self._layout.units.get(place, "")]
        texts += self._unit_cells(place)
        said = ((text, other_scale_in(text) or other_scale_in(f"unit: {text}")) for text in texts)
        return next((f"{text!r} states {why}" for text, why in said if why), None)

    @cached_property
    def other_scale_of_all(self) -> str | None:
        said = ((row, other_scale_in(self._text(row))) for row in self._layout.asides)
        return next((f"{_quoted(row)} states {why}" for row, why in said if why), None)

    @cached_property
    def _unknown_line(self) -> str:
        return next((_quoted(row) for row in self._layout.asides if unknown_unit_in(self._text(row))), "")

    def _unit_cells(self, place: int) -> list[str]:
        """Its cell in a row that a unit key opens, and the first of a column of units on its right."""
        layout = self._layout
        cells = [(layout.units.get(0, ""), layout.units.get(place, ""))] * (place > 0)
        if place + 1 not in self._names:
            cells.append((layout.headers.get(place + 1, ""), layout.data[0].cell(place + 1)))
        return [cell[:40] for key, cell in cells if any(map(is_unit_key, words_of(key)))]

    def _text(self, row: Row) -> str:
        return _text(row, " " if self._layout.spaced else "\t")

    @cached_property
    def _labels(self) -> dict[int, str]:
        labels: dict[int, str] = {}
        places = {tuple(self._words[place]): place for place in self._measured if self._words[place]}
        for row in self._layout.titles[-200:]:
            key, *rest = [*re.split(r"\s*[:=]\s*", row.cells[0][:80].rstrip(":=")), row.cell(1)[:80]]
            if (place := places.get(tuple(words_of(key)))) is not None and not set(words_of(key)) <= _GENERIC:
                labels[place] = rest[0] if is_text(rest[0]) else ""
            elif (
                len(
                    above := {
                        p: row.cell(p)[:80] for p in self._measured if row.cell(p) and is_text(row.cell(p))
                    }
                )
                > 1
            ):
                keys = [cell.lower() for cell in row.cells[: self._measured[0]] if cell]
                if any(map(_LABEL_KEY.fullmatch, keys)) or (self._measured[0] and not keys):
                    labels = above | labels
        return labels

    @cached_property
    def _unit_columns(self) -> dict[int, list[Statement]]:
        """Each serves the column that it names, or else the readings between it and its neighbour."""
        layout, served = self._layout, dict[int, list[Statement]]()
        first = layout.data[0].cells if layout.data else []
        columns = {p: cells for p in range(len(first)) if (cells := self._units_in(p))}
        named = {place: self._named_in(layout.headers.get(place, "")) for place in columns}
        posts = [place for place in columns if not named[place]]
        leading = bool(posts and self._measured) and _is_temperature(columns[posts[0]][0])
        leading = leading and posts[0] < self._measured[0] and posts[-1] < self._measured[-1]
        for place, cells in columns.items():
            if leading:
                run = range(place + 1, min((p for p in posts if p > place), default=len(first)))
            else:
                run = range(place - 1, max((p for p in posts if p < place), default=-1), -1)
            shared = [p for p in run if p in self._measured] if _is_temperature(cells[0]) else run[:1]
            source = f"in column {layout.position(place)}"
            said = [Statement(unit, f"{cell!r} {source}") for cell in cells if (unit := unit_of(cell))]
            for each in named[place] or set(shared).difference(*named.values()):
                served.setdefault(each, []).extend(said)
        return served

    def _units_in(self, place: int) -> list[str]:
        """The different cells of a column of units. Lone letters under another header are not units."""
        header, cell = self._layout.headers.get(place, ""), self._layout.data[0].cell(place)
        keyed = any(map(is_unit_key, words_of(header)))
        if place in self._names or not (keyed or (_is_temperature(cell) and (len(cell) > 1 or not header))):
            return []
        cells = dict.fromkeys(row.cell(place)[:40] for row in self._layout.data)
        filled = [cell for cell in cells if not is_missing(cell)]
        return filled if keyed or all(map(unit_of, filled)) else []

    @cached_property
    def _lines(self) -> tuple[dict[int, list[Statement]], list[Statement], dict[int, list[Statement]]]:
        """Statements for one column, for all, and of one column's figures, such as its mean."""
        own, general, figures = (
            dict[int, list[Statement]](),
            list[Statement](),
            dict[int, list[Statement]](),
        )
        lines = {row.line: row.cells for row in self._layout.asides}
        for row in self._layout.asides:
            source, text = _quoted(row), self._text(row)
            if unit := unit_of(unit_under_key(lines.get(row.line - 1, []), row.cells) or ""):
                general += [] if self._named_in(text) else [Statement(unit, source)]
            if aligned := self._aligned(row):
                for place, each in aligned.items():
                    own.setdefault(place, []).append(Statement(each, source))
                continue
            if (match := _TIME_UNIT.search(text)) and (unit := unit_of(match[1])) and unit.si == "s":
                general.append(Statement(unit, source))
            for clause, units in _clauses(row, text):
                named = self._named_in(clause)
                letters = [cell for cell in row.cells[1:] if cell in ("C", "F")] if named else []
                said = [Statement(unit, source) for name in units or letters if (unit := unit_of(name))]
                general += [] if named else said
                for place in named:
                    own.setdefault(place, []).extend(said)
            for place in self._named_in(text) if units_of_figures_in(text) else []:
                stated = [unit_of(name) for cell in row.cells[:8] for name in units_stated_in(cell)]
                figures.setdefault(place, []).extend(Statement(unit, source) for unit in stated if unit)
        return own, general, figures

    def _aligned(self, row: Row) -> dict[int, Unit]:
        """The units of a line that has one over each column, perhaps after a key that shifts them."""
        keyed = any(is_unit_key(word) for cell in row.cells[:2] for word in words_of(cell[:80]))
        shift = int(keyed and row.width > max([*self._layout.headers, *self._names, 0]) + 1)
        cells = {p: c for p, c in enumerate(row.cells[shift:]) if p in self._names and not is_missing(c)}
        units = {p: unit for p, cell in cells.items() if (unit := unit_of(cell))}
        plain = len(units) > len(cells) / 2 and any(len(cells[place]) > 1 for place in units)
        under = [
            p for p in self._measured if p in cells and not any(map(is_unit_key, words_of(cells[p][:80])))
        ]
        spans = len(under) >= min(2, len(self._measured))
        return units if spans and (keyed or (plain and len(units) > 1)) else {}

    def _named_in(self, text: str) -> list[int]:
        """The columns whose name or label the text has. The word 'temperature' names none in particular."""
        words = set(words_of(text))
        return sorted(
            {place for word in words for place, name in self._called.get(word, []) if name <= words}
        )

    @cached_property
    def _called(self) -> dict[str, list[tuple[int, set[str]]]]:
        """The words of each name and label, under the least of them."""
        called: dict[str, list[tuple[int, set[str]]]] = {}
        for place in self._measured:
            for name in (set(self._words[place]) - _GENERIC, set(words_of(self.label(place))) - _GENERIC):
                if name - {"c", "f", "k"}:
                    called.setdefault(min(name), []).append((place, name))
        return called


def _clauses(row: Row, whole: str) -> Iterator[tuple[str, list[str]]]:
    """A line and its units. One with several, as in `Wall in °F, air in °C`, is taken part by part."""
    parts = (
        [whole]
        if len(units_stated_in(whole)) < 2
        else re.split(r"[,;]| and | et | und ", ";".join(row.cells)[:_LONGEST])
    )
    for part in parts:
        yield part, units_stated_in(part)


def _is_temperature(cell: str) -> bool:
    return (unit := unit_of(cell)) is not None and unit.si == "K"


def _text(row: Row, joint: str) -> str:
    """As a sentence, in which `Ambient,20,°C` gives a figure and `Logger 2,°C` does not."""
    cells = [cell[:_LONGEST] for cell in row.cells[:_LONGEST] if cell]
    return joint.join(cell + "," * (cell[-1].isdigit() and is_text(cell)) for cell in cells)[:_LONGEST]


def _quoted(row: Row) -> str:
    return f"{_text(row, ' ')[:60]!r} on line {row.line}"
