"""FLIR Tools sequence CSV: parameters, then each frame as `Frame N` and its rows, which start one cell in."""

import re
from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from thermorig.config.reading import Reading
from thermorig.config.text import encoding_of
from thermorig.hal.files.base import COPY_AGAIN, UnreadableError, check_size, cut_short, head_of
from thermorig.hal.files.delimited import (
    MAX_PICTURE_CELLS,
    cells_of,
    check_commas,
    decimals_of,
    numbered_lines,
    numbers_in,
)
from thermorig.hal.files.dialect import codec_of
from thermorig.hal.files.text_units import Statements, TextFilm
from thermorig.hal.frames import Pixels

_LABEL = re.compile(
    r'(?:^|(?<=\r))(?P<margin>[ ",;\t|]*)frame\s?(?P<number>[0-9]{1,9})[ "]*(?P<separator>[,;\t|])',
    re.IGNORECASE | re.MULTILINE,
)
_TEMPERATURE = re.compile(r"\s*-?[0-9]+[.,][0-9]+\s*")
_EMISSIVITY = re.compile(r"[eé]missivi\w*\W{1,12}?([01](?:[.,][0-9]+)?)", re.IGNORECASE)


@dataclass
class _Block:
    """The text of one frame."""

    label: int
    line: int
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    """Each row's line number and cells."""
    columns: int = 0
    ended: bool = True
    """Whether its last row has a line end."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), self.columns

    def add(self, line_number: int, cells: list[str], ended: bool) -> None:
        self.rows.append((line_number, cells))
        self.columns, self.ended = max(self.columns, len(cells)), ended
        if len(self.rows) * self.columns > MAX_PICTURE_CELLS:
            raise UnreadableError(
                f"the frame at line {self.line} has over {MAX_PICTURE_CELLS} cells. Export a smaller box."
            )

    def is_cut(self, shape: tuple[int, int]) -> bool:
        """Whether the file, which ends with this frame, stops inside it: even inside its last number."""
        if len(self.rows) != shape[0] or self.ended:
            return len(self.rows) < shape[0]
        *others, last = [decimals_of(cell) for _, cells in self.rows for cell in cells if cell.strip()] or [0]
        return len(self.rows[-1][1]) < shape[1] or last < min(others, default=0)


class FlirCsvFilm(TextFilm):
    """Opening counts the frames and checks their shapes. Numbers are parsed when they are read."""

    @staticmethod
    def recognises(head: bytes) -> bool:
        return _LABEL.search(head.decode(encoding_of(head), "replace")) is not None

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        head = head_of(path)
        self._encoding = codec_of(head, reading)
        text = head.decode(self._encoding, "replace")
        if not _LABEL.search(text):
            raise UnreadableError(f"it cannot be read as {self._encoding}. Check encoding.")
        parameters, margin, _, self._separator, _ = _LABEL.split(text, maxsplit=1)
        self._margin = margin.count(self._separator)  # empty columns on the left
        self._lines = array("q")
        labels, shape = self._survey(said := Statements())
        check_size(len(labels), *shape)
        self._set_format(shape, said, reading, lambda: next(self._values(0, 1, shape)))
        self.times = np.array(labels, np.float64) - labels[0]
        if emissivities := _EMISSIVITY.findall(parameters):  # the picture's, then the box's own
            self.details["emissivity"] = emissivities[-1].replace(",", ".")

    def _survey(self, said: Statements) -> tuple["array[int]", tuple[int, int]]:
        """Note the line where each whole frame starts. Returns the frames' labels, and their shape."""
        labels, shapes, first_lines = array("q"), Counter[tuple[int, int]](), dict[tuple[int, int], int]()
        block = None
        for block in self._blocks(1, said):
            if labels:
                _check_follows(block, labels[-1])
            elif self._separator == ",":
                check_commas(block.rows[0][1], block.line)
            labels.append(block.label)
            self._lines.append(block.line)
            shapes[block.shape] += 1
            first_lines.setdefault(block.shape, block.line)
        if block is None:
            raise UnreadableError(f"no line starts with 'Frame 1' and a separator. {COPY_AGAIN}")
        shape = shapes.most_common(1)[0][0]
        if block.is_cut(shape):
            labels.pop()
            shapes[block.shape] -= 1
            self.notices = (cut_short(self.path, len(labels), f"it stops at line {block.rows[-1][0]}"),)
        for rows, columns in +shapes:
            if rows != shape[0] or columns > shape[1]:
                raise UnreadableError(
                    f"the frame at line {first_lines[rows, columns]} has {rows} x {columns} cells, where "
                    f"others have {shape[0]} x {shape[1]}. Correct that frame, or export the film again."
                )
        return labels, shape

    def _blocks(self, first_line: int, said: Statements) -> Iterator[_Block]:
        """The frames from a line on. Blank lines, and lines with a title in their first cell, are skipped."""
        block = None
        for number, line in islice(numbered_lines(self.path, self._encoding), first_line - 1, None):
            bare = Statements().without_units(number, line) if block or _LABEL.match(line) else line
            cells = cells_of(bare, self._separator)[self._margin :]
            if label := _LABEL.match(line):
                if block:
                    yield block
                block = _Block(int(label["number"]), number)
            if block and (label or (cells and not cells[0].strip())):
                block.add(number, cells[1:], line.endswith("\n"))
                if bare is not line:
                    said.without_units(number, line)
            elif cells[2:] and not cells[0].strip() and all(map(_TEMPERATURE.fullmatch, cells[1:])):
                raise UnreadableError(
                    f"line {number} has temperatures before any 'Frame N' cell. "
                    "Restore the first frame's label, or delete its rows."
                )
            else:
                said.read(number, line, parameters=block is None)
        if block:
            yield block

    def _frames(self, start: int, stop: int) -> Iterator[Pixels]:
        return map(self._pixels, self._values(start, stop, self.format.shape))

    def _values(self, start: int, stop: int, shape: tuple[int, int]) -> Iterator[NDArray[np.float64]]:
        for block in islice(self._blocks(self._lines[start], Statements()), stop - start):
            if len(block.rows) != shape[0] or block.columns > shape[1]:
                raise UnreadableError(f"the frame at line {block.line} has changed its shape. {COPY_AGAIN}")
            values = np.full(shape, np.nan)
            for row, (number, cells) in zip(values, block.rows, strict=True):
                row[: len(cells)] = numbers_in(cells, number)
            yield values


def _check_follows(block: _Block, previous: int) -> None:
    if block.label <= previous:
        raise UnreadableError(
            f"line {block.line} starts Frame {block.label} after Frame {previous}. "
            "Export one box of one recording to each file."
        )
