"""Lines, cells and numbers of delimited text, however an editor or a spreadsheet has saved it."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path

from thermorig.hal.files.base import COPY_AGAIN, UnreadableError

MAX_LINE = 1 << 20
_MISSING = {"", "-", "--", "?", "na", "n/a", "null", "none"}
_END_MARKS = "\0\x1a\ufffd"  # left by a power cut, by DOS, and by a cut inside a character


def numbered_lines(path: Path, encoding: str) -> Iterator[tuple[int, str]]:
    """Each line and its number from 1. Whatever ends the lines in the file, here it is a line feed."""
    with path.open(encoding=encoding, errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), ""), 1):
            if len(line) == MAX_LINE:
                raise UnreadableError(f"line {number} is over {MAX_LINE} characters long. {COPY_AGAIN}")
            yield number, line.rstrip(_END_MARKS)


def cells_of(line: str, separator: str) -> list[str]:
    """The cells of one line, unquoted, without the empty ones that pad its end."""
    try:
        quoted = '"' in line
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if quoted else None
    except csv.Error:
        cells = None
    cells = cells or line.split(separator)
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def numbers_in(cells: list[str], line_number: int) -> list[float]:
    """The cells' values, with either decimal mark. A missing one is NaN."""
    try:
        return list(map(float, cells))
    except ValueError:
        return [_number(cell, line_number) for cell in cells]


def _number(cell: str, line_number: int) -> float:
    try:
        return float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        if cell.strip().lower() in _MISSING or cell.strip().startswith("#"):  # as in #N/A and #DIV/0!
            return math.nan
        raise UnreadableError(
            f"line {line_number} has {cell.strip()[:40]!r} where a number should be. "
            "Correct that cell, or empty it."
        ) from None
