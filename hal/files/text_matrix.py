"""One picture as a matrix of text: FLIR Tools, ResearchIR, IRBIS, or any bare block of numbers."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from thermorig.config.errors import Notice
from thermorig.config.plurals import counted
from thermorig.config.reading import Reading, unused_setting
from thermorig.config.text import encoding_of
from thermorig.hal.files.axes import (
    MIN_COLUMNS,
    Matrix,
    Verdict,
    first_column_verdict,
    has_column_numbers,
    has_row_numbers,
    is_numbered_both_ways,
)
from thermorig.hal.files.base import (
    COPY_AGAIN,
    SENSORS,
    UnknownFormatError,
    UnreadableError,
    check_size,
    head_of,
)
from thermorig.hal.files.delimited import (
    MAX_PICTURE_CELLS,
    cells_of,
    check_commas,
    decimals_of,
    is_missing,
    narrowed,
    numbered_lines,
    numbers_in,
    split,
)
from thermorig.hal.files.dialect import NUMBER, codec_of, is_text, is_value, rough_numbers, separator_of
from thermorig.hal.files.stated_units import units_stated_in
from thermorig.hal.files.text_stamps import stamp_of
from thermorig.hal.files.text_units import Statements, TextFilm
from thermorig.hal.frames import Pixels

HEAD_LINES = 200
"""A matrix starts within this many lines, and this many of its rows tell a picture from curves."""

_MAX_BYTES = 64 << 20
_KEY = re.compile(r'[",;\t]*([\w.]{1,40}) ?= ?(.{0,200}?)[",;\t\s]*')
_CORNER = re.compile(
    r"\W*(?:x\W+y|y|rows?|col(?:umn)?s?|index|pixels?|lines?|ligne|zeile)(?![a-z])", re.IGNORECASE
)
_MISTYPED = re.compile(r"[^0-9]{0,12}[0-9]+[.,][0-9]+[^0-9]{0,12}")
_DETAILS = {
    "filename": "source",
    "time": "time",
    "content": "content",
    "params.rec.date": "date",
    "recdate": "date",
    "rectime": "time",
}

Lines = Iterable[tuple[int, str]]


@dataclass(frozen=True)
class _Start:
    line: int
    separator: str
    margin: int
    """Empty or label cells on the left."""
    keys: dict[str, str]
    """The `key = value` lines above, with keys in lower case."""
    labelled: bool
    """They are a camera's header."""


def start_of(lines: Lines, reading: Reading) -> _Start | None:
    """Where a matrix starts, unless these lines are a table or something else."""
    filled = list(islice((pair for pair in lines if pair[1].strip()), HEAD_LINES))
    keys = {match[1].lower(): match[2] for _, line in filled if (match := _KEY.fullmatch(line[:400]))}
    labelled = "imagewidth" in keys or {"units", "framenumber"} <= keys.keys()
    body = [(n, Statements().without_units(n, line)) for n, line in filled if not _KEY.fullmatch(line[:400])]
    separator = separator_of([line for _, line in body[:: len(body) // 8 + 1] + body[-2:]], reading)
    told = reading.matrix == "picture"
    least = 1 if labelled else MIN_COLUMNS - 1
    if told and body:
        least = min(least, max(1, len(cells_of(body[len(body) // 2][1], separator)) - 1))
    titles: list[list[str]] = []
    for number, line in body:
        cells = cells_of(line, separator)
        blank = next((i for i, cell in enumerate(cells) if cell.strip()), 0)
        margin = next(
            (i for i, cell in enumerate(cells[: max(3, blank + 1)]) if NUMBER.fullmatch(cell.strip())), 0
        )
        numbers = sum(NUMBER.fullmatch(cell.strip()) is not None for cell in cells)
        plain = numbers + sum(map(is_missing, cells[margin:])) >= 0.9 * (len(cells) - margin)
        if plain and numbers >= least:
            if margin == 1 and _MISTYPED.fullmatch(cells[0]) and not (labelled or told or is_value(cells[0])):
                margin = int(all(is_text(split(row, separator)[0]) for _, row in body[len(body) // 2 :][:3]))
            if not (labelled or told) and _is_table(cells, margin, titles, separator):
                return None
            return _Start(number, separator, margin, keys, labelled)
        if cells:
            titles.append(cells)
    return _Start(filled[-1][0] + 1, separator, 0, keys, True) if labelled else None


def _is_table(first: list[str], margin: int, titles: list[list[str]], separator: str) -> bool:
    """Curves show by a row of headers, a column of dates or names, or few columns."""
    width = len(first) - margin
    least = width - 1 if separator == " " else max(2, 0.4 * width)
    headed = any(len(title) >= least for title in titles[-3:])
    named = any(not (is_missing(cell) or cell.strip().endswith(":")) for cell in first[:margin])
    if named and _CORNER.match(first[margin - 1]):
        named = not has_row_numbers(rough_numbers([first[margin:], ["0"] * width]).T)
    return headed or named or len(first) < MIN_COLUMNS


class MatrixFilm(TextFilm):
    """A film of one frame. It is parsed when opened and again when read, so a folder of them holds none."""

    _pads_rows = True
    """Empty cells at the end of a row are written, so a short row is a damaged one."""

    @staticmethod
    def recognises(head: bytes) -> bool:
        text = head.decode(encoding_of(head), "replace").rstrip("\0")
        lines = enumerate(re.split(r"\r\n?|\n", narrowed(text)), 1)
        return "\0" not in text and start_of(lines, Reading()) is not None

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        reading = self._prepare(reading)
        start = start_of(self._lines(), reading)
        if start is None:
            raise UnreadableError("it holds no matrix of numbers. Check separator and encoding.")
        self._start = start
        self._settle_meaning(reading)
        values = self._values(said := Statements())
        rows, columns = values.shape
        check_size(1, rows, columns)
        self._check_claimed_shape(values.shape)
        self.details |= {label: start.keys[key] for key, label in _DETAILS.items() if key in start.keys}
        self._set_format((rows, columns), said, reading, lambda: values)
        if start.keys.get("content", "").lower() == "amplitude":
            self._zero = 0.0
        self.times = np.zeros(1)
        self.stamp = stamp_of(start.keys, reading)
        self.taken, self.local_clock = self.stamp.taken, not self.stamp.zoned

    def _prepare(self, reading: Reading) -> Reading:
        """Make `_lines` work, and give the settings by which they are to be read."""
        if self.path.stat().st_size > _MAX_BYTES:
            raise UnreadableError(f"it is over {_MAX_BYTES >> 20} MiB, the limit for one picture as text.")
        self._codec = codec_of(head_of(self.path), reading)
        return reading

    def _lines(self) -> Iterator[tuple[int, str]]:
        return numbered_lines(self.path, self._codec)

    def _settle_meaning(self, reading: Reading) -> None:
        """Raise `UnknownFormatError` if it is curves. Damage is left to whichever reader it is meant for."""
        if self._start.labelled and reading.matrix == "curves" and not reading.columns:
            cause = f"The header of {self.path} says that it is a picture"
            self.notices += (unused_setting(cause, "matrix=curves"),)
        if self._start.labelled or reading.matrix == "picture":
            return
        if reading.matrix == "curves":
            raise UnknownFormatError(f"{self.path}: it is not a film, since matrix is set to curves.")
        curves, close = self._verdict()
        taken, other = (
            ("curves, with that column as their axis", "picture") if curves else ("one picture", "curves")
        )
        message = (
            f"The first column of {self.path} rises or falls steadily, and could be times or pixels: the "
            f"numbers are taken as {taken}. If that is wrong, set matrix={other}."
        )
        notices = (Notice("matrix_assumed", message),) * close
        if curves:
            error = UnknownFormatError(
                f"{self.path}: its first column is an axis, such as time, so it holds curves and is not a "
                "film. If it is a picture, set matrix=picture."
            )
            error.notices = notices
            raise error
        self.notices += notices

    def _verdict(self) -> Verdict:
        lines = (line for number, line in self._lines() if number >= self._start.line and line.strip())
        head = (Statements().without_units(0, line) for line in islice(lines, HEAD_LINES))
        rows = [cells_of(line, self._start.separator) for line in head]
        width = len(rows[0]) if rows else 0
        values = rough_numbers([row[: self._start.margin + 64] for row in rows if len(row) > width / 2])
        if not values.size:
            return Verdict(False)
        values = values[:, np.argmax(np.isfinite(values).any(axis=0)) :]
        if has_column_numbers(values):
            values = values[1:, int(is_numbered_both_ways(values)) :]
        if has_row_numbers(values) and values[1, 0] == values[0, 0] + 1:  # or they are seconds
            height = len(values) + sum(1 for _ in lines)
            return Verdict((height, width - self._start.margin - 1) not in SENSORS, True)
        return first_column_verdict(values)

    def _frames(self, start: int, stop: int) -> Iterator[Pixels]:
        yield self._pixels(self._values(Statements()))

    def _values(self, said: Statements) -> Matrix:
        rows: list[Matrix] = []
        lines, widest, written = [], 0, 0
        for number, cells, count in self._rows(said):
            if not rows and self._start.separator == ",":
                check_commas(cells, number)
            if rows and self._pads_rows and (len(cells) > written or count < widest):
                raise UnreadableError(
                    f"line {number} has {counted(len(cells), 'cell')}, where the rows above have {widest}. "
                    f"{COPY_AGAIN}"
                )
            widest, written = max(widest, len(cells)), max(written, count)
            lines.append(number)
            rows.append(np.array(numbers_in(cells, number)))
            if len(rows) * widest > MAX_PICTURE_CELLS:
                raise UnreadableError(f"it has over {MAX_PICTURE_CELLS} cells. Export a smaller picture.")
        _check_one_picture(lines)
        values = np.full((len(rows), widest), np.nan)
        for row, numbers in zip(values, rows, strict=True):
            row[: len(numbers)] = numbers
        # A first row that starts with missing pixels looks like a margin.
        margin = next(
            (i for i in range(min(self._start.margin, widest)) if np.isfinite(values[:, i]).any()), None
        )
        return self._without_indices(values[:, self._start.margin if margin is None else margin :])

    def _without_indices(self, values: Matrix) -> Matrix:
        if "imagewidth" in self._start.keys or not values.size:
            return values
        top = int(has_column_numbers(values))
        left = int(has_row_numbers(values[top:]))
        if found := ["the first row"] * top + ["the first column"] * left:
            self.details["pixel numbers, left out"] = " and ".join(found)
        return values[top:, left:]

    def _rows(self, said: Statements) -> Iterator[tuple[int, list[str], int]]:
        """Each row's line, its cells up to the last filled one, and its count with the empty ones."""
        separator, margin, footer, named = self._start.separator, self._start.margin, 0, 0
        for number, written in self._lines():
            if number < self._start.line or written.lstrip().startswith(("# ", "//")):
                said.read(number, written)
                continue
            line = Statements().without_units(number, written)
            if not (cells := cells_of(line, separator)):
                continue
            if number == self._start.line:
                said.read(number, label := " ".join(cells[:margin]))
                named = len(cells) if is_text(label) else 0
            if number == self._start.line or (len(cells) == named and is_text(cells[margin - 1])):
                cells[:margin] = [""] * margin
            first = next(cell for cell in cells if cell.strip())
            remark = len(cells) < MIN_COLUMNS and line is written and units_stated_in(written)
            if remark or (is_text(first) and not first.strip()[0].isdigit()):
                said.read(number, written)
                footer = footer or number
                continue
            if line is not written:
                said.without_units(number, written)
            if footer:
                raise UnreadableError(
                    f"line {footer} has text inside the matrix. Keep one picture in a file."
                )
            if (
                not line.endswith("\n")
                and cells[max(8, margin + 1) :]
                and decimals_of(cells[-1]) < min(map(decimals_of, cells[margin:-1]))
            ):
                raise UnreadableError(f"it stops inside the last number of line {number}. {COPY_AGAIN}")
            yield number, cells, len(split(line, separator))

    def _check_claimed_shape(self, shape: tuple[int, ...]) -> None:
        claimed = [
            self._start.keys.get(key, str(n))
            for key, n in zip(("imageheight", "imagewidth"), shape, strict=True)
        ]
        if claimed != list(map(str, shape)):
            raise UnreadableError(
                f"its header claims {' x '.join(claimed)} pixels, but it holds {shape[0]} x {shape[1]}. "
                + COPY_AGAIN
            )


def _check_one_picture(lines: list[int]) -> None:
    """Equal blocks of rows between blank lines are frames, which must not be stacked into one picture."""
    blocks = np.split(np.array(lines), np.flatnonzero(np.diff(lines) > 1) + 1)
    if len(blocks) > 1 and len(blocks[0]) >= MIN_COLUMNS and len(set(map(len, blocks))) == 1:
        raise UnreadableError(
            f"line {blocks[1][0]} seems to start another picture. Keep one in each file of a folder, or, "
            "if it is all one picture, delete the blank lines."
        )
