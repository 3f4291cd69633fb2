"""One picture as a matrix of text: FLIR Tools, ResearchIR, IRBIS, or any bare block of numbers."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from thermorig.config.errors import Notice
from thermorig.config.plurals import counted
from thermorig.config.reading import Reading
from thermorig.config.text import encoding_of
from thermorig.hal.files.base import COPY_AGAIN, FileFilm, UnreadableError, check_size, head_of
from thermorig.hal.files.delimited import (
    MAX_PICTURE_CELLS,
    TO_KELVIN,
    cells_of,
    check_commas,
    decimals_of,
    is_missing,
    numbered_lines,
    numbers_in,
    split,
)
from thermorig.hal.files.dialect import NUMBER, codec_of, is_text, separator_of
from thermorig.hal.files.text_times import DAY, moment_in
from thermorig.hal.frames import FrameFormat, Pixels

MIN_COLUMNS = 8
"""A narrower block of numbers is taken for a table of curves."""

_MAX_TITLES = 200
_MAX_BYTES = 64 << 20
_KEY = re.compile(r'[",;\t]*([\w.]{1,40}) ?= ?(.{0,200}?)[",;\t\s]*')
_UNIT = re.compile(r"(?:^|[(\[°]|deg ?)(mK|[CFK])(?:elsius|ahrenheit|elvin)?(?:$|[)\]])")
_DAY_OF_YEAR = re.compile(r"([0-9]{1,3}):([0-9]{2}:[0-9]{2}:[0-9.,]+)")
_DETAILS = {"filename": "source", "time": "time", "content": "content", "params.rec.date": "date"}

Lines = Iterable[tuple[int, str]]


@dataclass(frozen=True)
class _Start:
    line: int
    separator: str
    margin: int
    """Empty or label cells on the left."""
    keys: dict[str, str]
    """The `key = value` lines above, with keys in lower case."""


def _start_of(lines: Lines, reading: Reading) -> _Start | None:
    """Where a matrix starts, unless these lines are a table or something else."""
    filled = list(islice((pair for pair in lines if pair[1].strip()), _MAX_TITLES))
    keys = {match[1].lower(): match[2] for _, line in filled if (match := _KEY.fullmatch(line[:400]))}
    labelled = "imagewidth" in keys or {"units", "framenumber"} <= keys.keys()
    body = [(number, line) for number, line in filled if not _KEY.fullmatch(line[:400])]
    separator = separator_of([line for _, line in body[:: len(body) // 8 + 1] + body[-2:]], reading)
    titles: list[list[str]] = []
    for number, line in body:
        cells = cells_of(line, separator)
        margin = next((i for i, cell in enumerate(cells[:3]) if NUMBER.fullmatch(cell.strip())), 0)
        numbers = sum(NUMBER.fullmatch(cell.strip()) is not None for cell in cells)
        plain = numbers + sum(map(is_missing, cells[margin:])) >= 0.9 * (len(cells) - margin)
        if plain and numbers >= (1 if labelled else MIN_COLUMNS - 1):
            if not labelled and _is_table(cells, margin, titles, separator):
                return None
            return _Start(number, separator, margin, keys)
        if cells:
            titles.append(cells)
    return _Start(filled[-1][0] + 1, separator, 0, keys) if labelled else None


def _is_table(first: list[str], margin: int, titles: list[list[str]], separator: str) -> bool:
    """Curves show by a row of headers, a column of dates or names, or few columns."""
    width = len(first) - margin
    least = width - 1 if separator == " " else max(2, 0.4 * width)
    headed = any(len(title) >= least for title in titles[-3:])
    named = any(not (is_missing(cell) or cell.strip().endswith(":")) for cell in first[:margin])
    return headed or named or len(first) < MIN_COLUMNS


class MatrixFilm(FileFilm):
    """A film of one frame. It is parsed when opened and again when read, so a folder of them holds none."""

    timed = False

    @staticmethod
    def recognises(head: bytes) -> bool:
        text = head.decode(encoding_of(head), "replace").rstrip("\0")
        lines = enumerate(re.split(r"\r\n?|\n", text), 1)
        return "\0" not in text and _start_of(lines, Reading()) is not None

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        if path.stat().st_size > _MAX_BYTES:
            raise UnreadableError(f"it is over {_MAX_BYTES >> 20} MiB, the limit for one picture as text.")
        self._codec = codec_of(head_of(path), reading)
        start = _start_of(islice(numbered_lines(path, self._codec), _MAX_TITLES), reading)
        if start is None:
            raise UnreadableError("it holds no matrix of numbers. Check separator and encoding.")
        self._start = start
        values = self._values()
        check_size(1, *values.shape)
        self._check_claimed_shape(values.shape)
        self._unit = _stated_unit(start.keys) or reading.temperature_unit or self._usual_unit(values)
        rows, columns = values.shape
        self.format = FrameFormat(
            (rows, columns), "float32", 1.0, "K" if self._unit in TO_KELVIN else "counts"
        )
        self.times = np.zeros(1)
        self.taken = _taken(start.keys, reading)
        self.details |= {label: start.keys[key] for key, label in _DETAILS.items() if key in start.keys}
        self.details["written in"] = self._unit

    def _frames(self, start: int, stop: int) -> Iterator[Pixels]:
        gain, zero = TO_KELVIN.get(self._unit, (1.0, 0.0))
        if self._start.keys.get("content", "").lower() == "amplitude":
            zero = 0.0
        with np.errstate(over="ignore"):
            pixels: Pixels = (self._values() * gain + zero).astype(np.float32)
        pixels[np.isinf(pixels) | ((pixels < 0) & (self._unit in ("degC", "degF", "K")))] = np.nan
        yield pixels

    def _values(self) -> NDArray[np.float64]:
        rows: list[NDArray[np.float64]] = []
        lines, widest, written = [], 0, 0
        for number, cells, count in self._rows():
            if not rows and self._start.separator == ",":
                check_commas(cells, number)
            if rows and (len(cells) > written or count < widest):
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
        return _without_indices(values[:, self._start.margin if margin is None else margin :])

    def _rows(self) -> Iterator[tuple[int, list[str], int]]:
        """Each row's line, its cells up to the last filled one, and its count with the empty ones."""
        lines = islice(numbered_lines(self.path, self._codec), self._start.line - 1, None)
        separator, margin, footer = self._start.separator, self._start.margin, 0
        for number, line in lines:
            cells = cells_of(line, separator)
            if not cells or line.lstrip().startswith(("# ", "//")):
                continue
            if number == self._start.line:
                cells[:margin] = [""] * margin
            if (
                is_text(first := next(cell for cell in cells if cell.strip()))
                and not first.strip()[0].isdigit()
            ):
                footer = footer or number
                continue
            if footer:
                raise UnreadableError(
                    f"line {footer} has text inside the matrix. Keep one picture in a file."
                )
            if (
                not line.endswith("\n")
                and cells[8:]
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

    def _usual_unit(self, values: NDArray[np.float64]) -> str:
        known = values[np.isfinite(values)]
        typical = np.percentile(known, 50, method="lower") if known.size else 0.0
        if typical > 1000 and not (known % 1).any():
            return "counts"
        if typical > 200:
            message = f"{self.path} states no unit. Its values, near {typical:.0f}, are taken as °C."
            self.notices += (Notice("unit_assumed", f"{message} If they are not, give temperature_unit."),)
        return "degC"


def _without_indices(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Without a first row that numbers the columns, as pandas writes, and then a column of row numbers."""
    if len(values) < 2 or values.shape[1] < MIN_COLUMNS:
        return values
    if np.isnan(values[0, 0]) and _counts_up(values[0, 1:]) and _counts_up(values[1:, 0]):
        return values[1:, 1:]
    return (
        values[1:]
        if _counts_up(values[0]) and not np.array_equal(values[1, 1:], values[1, :-1] + 1)
        else values
    )


def _counts_up(line: NDArray[np.float64]) -> bool:
    return any(np.array_equal(line, np.arange(len(line)) + first) for first in (0, 1))


def _check_one_picture(lines: list[int]) -> None:
    """Equal blocks of rows between blank lines are frames, which must not be stacked into one picture."""
    blocks = np.split(np.array(lines), np.flatnonzero(np.diff(lines) > 1) + 1)
    if len(blocks) > 1 and len(blocks[0]) >= MIN_COLUMNS and len(set(map(len, blocks))) == 1:
        raise UnreadableError(
            f"line {blocks[1][0]} seems to start another picture. Keep one in each file of a folder, or, "
            "if it is all one picture, delete the blank lines."
        )


def _stated_unit(keys: dict[str, str]) -> str | None:
    """Radiance, phase and the like are labelled counts, since they are not temperatures."""
    written = keys.get("tempunit") or keys.get("units")
    if not written or written.lower() == "temperature":
        return None
    match = _UNIT.search(written)
    return {"C": "degC", "F": "degF"}.get(match[1], match[1]) if match else "counts"


def _taken(keys: dict[str, str], reading: Reading) -> float | None:
    """Unix seconds, the clock taken as UTC. A time with no year, as ResearchIR writes, falls in 1970."""
    written = keys.get("time") or f"{keys.get('params.rec.date', '')} {keys.get('params.rec.time', '')}"
    yearless = _DAY_OF_YEAR.fullmatch(written)
    moment = moment_in(yearless[2] if yearless else written)
    if moment is None or moment.clock is None:
        return None
    days = {day for order, day in moment.days.items() if reading.date_order in (None, order)}
    if yearless:
        days = {int(yearless[1]) - 1}
    return days.pop() * DAY + moment.clock if len(days) == 1 else None
