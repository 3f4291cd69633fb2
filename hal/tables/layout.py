"""Where the header and the data lie among a sheet's rows, between titles, comments and footers."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from thermorig.config.plurals import counted
from thermorig.hal.files.base import UnreadableError
from thermorig.hal.files.delimited import is_missing
from thermorig.hal.files.dialect import is_text, is_value
from thermorig.hal.files.text_times import moment_in
from thermorig.hal.tables.headers import Unit, name_and_unit, role_of, unit_of

MAX_ROWS = 500_000
MAX_CELLS = 4_000_000
MAX_COLUMNS = 4096
_MAX_HEADER = 200
_COMMENT = re.compile(r"(?:#(?![A-Z/0]{3,}[!?]?$)|%|//|!)+\s*")


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Stripped, and not all empty."""

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def width(self) -> int:
        return max((index + 1 for index, cell in enumerate(self.cells) if cell), default=0)

    @property
    def is_comment(self) -> bool:
        return _COMMENT.match(self.cells[0]) is not None


@dataclass
class Layout:
    data: list[Row]
    numeric: list[int]
    """The places, from 0, of the columns that hold values."""
    titles: list[Row] = field(default_factory=list)
    headers: dict[int, str] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)
    asides: list[Row] = field(default_factory=list)
    """Titles, comments and footers; of very many, the first and the last."""
    remarks: list[str] = field(default_factory=list)
    """What was left out, and should be told."""
    spaced: bool = False
    """Blanks separate the cells, so that each word of a title is one."""

    def name_and_unit(self, place: int) -> tuple[str, Unit | None]:
        """What a column's header says, among the others."""
        return name_and_unit(self.headers.get(place, ""), self.headers.values())

    def position(self, place: int) -> int:
        """From 1, counting the columns that have a header or something in their first rows."""
        used = {*self.numeric, *self.headers}
        empty = [i for i in set(range(place)) - used if not any(row.cell(i) for row in self.data[:20])]
        return 1 + place - len(empty)


def check_extent(rows: int, columns: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise UnreadableError(
            f"it is too large for a table: the limits are {MAX_ROWS} rows, {MAX_COLUMNS} columns and "
            f"{MAX_CELLS} cells. Export fewer rows or columns."
        )


def numeric_places(rows: list[Row]) -> list[int]:
    """The columns with more values than words, in the rows that look like data."""
    live = [row for row in rows if not row.is_comment]
    sample = live[:: len(live) // 100 + 1]
    places = [{i for i, cell in enumerate(row.cells) if is_value(cell)} for row in sample]
    least = min(2, max(map(len, places), default=0))
    votes = Counter[int]()
    for row, valued in zip(sample, places, strict=True):
        if valued and len(valued) >= least:
            votes.update(valued)
            votes.subtract(i for i, cell in enumerate(row.cells) if i not in valued and not is_missing(cell))
    return sorted(+votes)


def layout_of(rows: list[Row], spaced: bool = False) -> Layout:
    """`spaced` says that blanks separate the cells, so that an empty cell cannot be seen."""
    numeric = numeric_places(rows)
    start = _start(rows, numeric)
    layout = Layout([row for row in rows[start:] if not row.is_comment], numeric, rows[:start], spaced=spaced)
    while layout.data and not _is_data(layout.data[-1], numeric, 1):
        layout.data.pop()
    if not layout.data:
        raise UnreadableError(
            "it holds no rows of numbers. Export the table as CSV or xlsx; if it is one, give separator."
        )
    usual = Counter(row.width for row in layout.data[:: len(layout.data) // 500 + 1]).most_common(1)[0][0]
    _take_header(layout, spaced, max(usual, numeric[-1] + 1) if spaced else usual)
    _drop_interruptions(layout)
    _check_widths(layout, max(usual, max(layout.headers, default=numeric[-1]) + 1), spaced)
    # A column with few values can escape the sample.
    for place in layout.headers.keys() - set(numeric):
        filled = [cell for row in layout.data if not is_missing(cell := row.cell(place))]
        if sum(map(is_value, filled[:50])) > len(filled[:50]) / 2:
            layout.numeric = sorted([*layout.numeric, place])
    _find_asides(layout, rows)
    _drop_events(layout)
    return layout


def _find_asides(layout: Layout, rows: list[Row]) -> None:
    data = {row.line for row in layout.data}
    heading = [list(filter(None, cells.values()))[1:] for cells in (layout.headers, layout.units) if cells]
    asides = [row for row in rows if row.line not in data]
    asides = asides[:200] + asides[200:][-50:]
    layout.asides = [row for row in asides if not any(_ends_with(row, cells) for cells in heading if cells)]


def _ends_with(row: Row, cells: list[str]) -> bool:
    return " ".join(filter(None, row.cells)).endswith(" ".join(cells))


def _drop_events(layout: Layout) -> None:
    """A logger notes its events, such as being stopped, in rows with a time, a word and no reading."""
    stamps = [place for place in layout.numeric[:3] if moment_in(layout.data[0].cell(place))]
    if stamps and (readings := [place for place in layout.numeric if place > stamps[-1]]):
        kept = [
            row
            for row in layout.data
            if any(map(row.cell, readings)) or not any(map(is_text, row.cells[readings[-1] + 1 :]))
        ]
        layout.data = kept or layout.data


def _is_data(row: Row, numeric: list[int], least: int) -> bool:
    cells = [row.cell(place) for place in numeric]
    return bool(cells) and not row.is_comment and not is_text(cells[0]) and sum(map(is_value, cells)) >= least


def _names_roles(row: Row) -> bool:
    parts = [name_and_unit(cell[:_MAX_HEADER]) for cell in row.cells]
    return any(role_of(name, unit and unit.si)[1] == 0 for name, unit in parts)


def _is_header(row: Row, numeric: list[int]) -> bool:
    return all(is_text(row.cell(place)) for place in numeric[:2]) and _names_roles(row)


def _start(rows: list[Row], numeric: list[int]) -> int:
    least = min(2, len(numeric))
    start = next(
        (i for i, row in enumerate(rows) if _is_data(row, numeric, least) and not _is_setting(row, numeric)),
        len(rows),
    )
    for index in range(start + 1, min(start + 4, len(rows) - 1)):  # a line of numbers among the titles
        if _is_header(rows[index], numeric) and not any(_is_header(row, numeric) for row in rows[:start]):
            return index + 1 + _start(rows[index + 1 :], numeric)
    while 0 < start < len(rows) and len(rows[start - 1].cells) > 1 and _is_data(rows[start - 1], numeric, 1):
        if not is_value(rows[start - 1].cell(numeric[0])):
            break
        start -= 1
    mistyped = start > 1 and _is_header(rows[start - 2], numeric) and _is_mistyped(rows[start - 1], numeric)
    return start - mistyped


def _is_setting(row: Row, numeric: list[int]) -> bool:
    """Whether it is a line of a logger's set-up, which has a key, or more words than numbers."""
    words = [cell for place in numeric if is_text(cell := row.cell(place))]
    return any(word.endswith(":") for word in words) or len(set(words)) > max(2, len(numeric) / 4)


def _is_mistyped(row: Row, numeric: list[int]) -> bool:
    """Whether it would be a row of data, but for a word beside its first number."""
    cells = [row.cell(place) for place in numeric]
    if len(cells) < 2 or row.is_comment:
        return False
    return any(map(str.isdigit, cells[0])) and all(map(is_value, cells[1:]))


def _take_header(layout: Layout, spaced: bool, width: int) -> None:
    """The header is the nearest row above the data that spans them, other than a row of units."""
    candidates: list[Row] = []
    for written in reversed(layout.titles[-6:]):
        marked = written.is_comment and (spaced or written.cells[0] != "#")  # alone, it heads row numbers
        cells = [_COMMENT.sub("", written.cells[0], 1) if marked else written.cells[0]]
        cells = [cell[:_MAX_HEADER] for cell in cells + written.cells[1:]]
        row = Row(written.line, _regrouped(cells, width) if spaced else cells)
        filled = [cell for place in layout.numeric if (cell := row.cell(place))]
        if not any(map(str.isalnum, "".join(cells))):
            continue
        if not layout.units and not candidates and filled and _are_units(filled):
            layout.units = dict(enumerate(row.cells))
        elif (len(row.cells) == width if spaced else len(row.cells) >= width) and (
            len(filled) >= max(1, len(layout.numeric) - 1, min(2, width)) or _is_header(row, layout.numeric)
        ):
            candidates.append(row)
        elif not candidates and not written.is_comment and _is_header(row, layout.numeric[: row.width]):
            _refuse_misfit(row, layout.data[0], width, spaced)
    if len(candidates) > 2 and not _names_roles(candidates[0]) and _are_units(candidates[1].cells[-2:]):
        candidates.pop(0)  # a third line of the heading, such as how each channel was sampled
    if candidates:
        header = next((row for row in candidates[:2] if _names_roles(row)), candidates[0])
        commented = {row.line for row in layout.titles if row.is_comment}
        if header is not candidates[0] and not layout.units and candidates[0].line not in commented:
            layout.units = dict(enumerate(candidates[0].cells))
        layout.headers = {place: cell for place, cell in enumerate(header.cells) if cell}
        layout.titles = [row for row in layout.titles if row.line < header.line]


def _are_units(cells: list[str]) -> bool:
    return sum(bool(unit_of(cell)) or cell[:1] in "([%-" or ":mm" in cell for cell in cells) > len(cells) / 2


def _refuse_misfit(header: Row, first: Row, width: int, spaced: bool) -> None:
    remedy = (
        "Write each header without blanks, or export with tabs between cells."
        if spaced
        else "If commas are both separators and decimal marks, export with semicolons (for a single column, "
        "give separator: semicolon). Otherwise give each column a header."
    )
    raise UnreadableError(
        f"the header on line {header.line} has {header.width} cells, but the rows from line {first.line} "
        f"have {width}. {remedy}"
    )


def _regrouped(words: list[str], width: int) -> list[str]:
    """Blank-separated headers, with each unit back on its name."""
    words = [word for word in words if word]
    closing = [index + 1 for index, word in enumerate(words) if word[-1] in ")]"]
    if len(closing) == width and closing[-1] == len(words):
        return [" ".join(words[start:stop]) for start, stop in pairwise([0, *closing])]
    cells: list[str] = []
    for index, word in enumerate(words):
        spare = len(cells) + len(words) - index > width
        clock = cells and cells[-1].lower() == "date" and word.lower() in ("time", "heure")
        if cells and spare and (word[0] in "([/" or unit_of(word) or clock or word in ("in", "en")):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _drop_interruptions(layout: Layout) -> None:
    """Remarks and repeats of the header are skipped. Another table's header is refused."""
    kept = []
    for row in layout.data:
        if row.cell(layout.numeric[0])[:1].isdigit():
            kept.append(row)
        elif all(row.cell(place) == header for place, header in layout.headers.items()) and layout.headers:
            continue
        elif any(is_value(row.cell(place)) for place in layout.numeric):
            kept.append(row)
        elif row.width > 1 and _is_header(row, layout.numeric):
            raise UnreadableError(f"line {row.line} starts another table. Keep one table in each file.")
    layout.data = kept or layout.data


def _check_widths(layout: Layout, width: int, spaced: bool) -> None:
    for row in layout.data:
        if any(map(is_value, row.cells[width : width + 1])):
            raise UnreadableError(
                f"line {row.line} has {row.width} cells, where the table has {width} columns. Look there for "
                "a stray separator, or for a comma inside a number."
            )
    if spaced:
        last_full = max((row.line for row in layout.data if len(row.cells) >= width), default=0)
        short = {
            row.line for row in layout.data if row.line < last_full and len(row.cells) <= layout.numeric[-1]
        }
        if short:
            layout.data = [row for row in layout.data if row.line not in short]
            line, cause = f"on line {min(short)}", "a cell, and blanks do not show which"
            one = f"row, {line}, lacks {cause}. It is left out. Write NaN in the gap to keep it."
            several = f"rows, the first {line}, lack {cause}. They are left out. "
            several += "Write NaN in the gaps to keep them."
            layout.remarks.append(counted(len(short), one, several))
