"""Lines, cells and numbers of delimited text, however an editor or a spreadsheet has saved it."""

import csv
import math
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from statistics import median

from thermorig.config.celsius import ZERO_CELSIUS
from thermorig.hal.files.base import COPY_AGAIN, UnreadableError

MAX_LINE = 1 << 20
MAX_PICTURE_CELLS = 2048 * 2048
TO_KELVIN = {
    "degC": (1.0, ZERO_CELSIUS),
    "degF": (5 / 9, ZERO_CELSIUS - 32 * 5 / 9),
    "K": (1.0, 0.0),
    "mK": (1e-3, 0.0),
}
"""Each unit's gain and zero."""
_SPLIT_DECIMALS = re.compile(r"(?:-?[0-9]{1,3},[0-9]{1,6},)+")
_MISSING = {
    "",
    "-",
    "--",
    "---",
    "–",
    "—",
    ".",
    "?",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "inf",
    "-inf",
}
_WORD = re.compile(r'"([^"]*)"|([^ \t\n]+)')
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type ASCII
_END_MARKS = "\0\x1a\ufffd"  # left by a power cut, by DOS, and by a cut inside a character


def numbered_lines(path: Path, encoding: str) -> Iterator[tuple[int, str]]:
    """Each line and its number from 1. Whatever ends the lines in the file, here it is a line feed."""
    with path.open(encoding=encoding, errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), ""), 1):
            if len(line) == MAX_LINE:
                raise UnreadableError(f"line {number} is over {MAX_LINE} characters long. {COPY_AGAIN}")
            yield number, narrowed(line).rstrip(_END_MARKS)


def narrowed(text: str) -> str:
    return text if text.isascii() else text.translate(_NARROW)


def split(line: str, separator: str) -> list[str]:
    """The cells of one line, unquoted. A space as separator stands for any run of blanks."""
    if separator == " ":
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    try:
        quoted = '"' in line
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if quoted else None
    except csv.Error:
        cells = None
    return cells or line.split(separator)


def cells_of(line: str, separator: str) -> list[str]:
    """The cells of one line, without the empty ones that pad its end."""
    cells = split(line, separator)
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING or cell.strip().startswith("#")  # as in #N/A and #DIV/0!


def decimals_of(cell: str) -> int:
    return len(cell.strip().replace(",", ".").partition(".")[2])


def check_commas(cells: list[str], line_number: int) -> None:
    """Refuse a row of a picture whose cells are, by turns, the two halves of numbers."""
    cells = [cell.strip() for cell in cells if cell.strip()]
    if not all(cell.lstrip("-").isdecimal() and len(cell) < 7 for cell in cells):
        return
    padded = any(len(cell) > 1 and cell.startswith("0") for cell in cells)
    paired = _SPLIT_DECIMALS.fullmatch(",".join(cells) + ",")
    steps = [abs(int(a.lstrip("-")) - int(b.lstrip("-"))) for a, b in pairwise(cells)]
    zigzag = len(cells) > 7 and len(set(cells[::2])) < len(set(cells[1::2])) and median(steps) > 100
    alternating = {len(cell) for cell in cells[1::2]} == {3} and min(map(len, cells[::2])) < 3
    if padded or (zigzag and min(map(len, cells)) < 3) or (paired and alternating):
        raise UnreadableError(
            f"line {line_number} seems to use commas both between cells and as decimal marks "
            f"({','.join(cells[:2])}). Export it with decimal points, or with semicolons between cells."
        )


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
        if is_missing(cell):
            return math.nan
        raise UnreadableError(
            f"line {line_number} has {cell.strip()[:40]!r} where a number should be. "
            "Correct that cell, or empty it."
        ) from None
