"""The CSV that `convert` writes: a line for each row of each frame, under `frame,time (s),row,x0 (K),...`."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from thermorig.config.reading import Reading
from thermorig.config.text import encoding_of
from thermorig.hal.files.base import COPY_AGAIN, UnreadableError, check_size, cut_short, head_of
from thermorig.hal.files.values import Stated, StoredFilm
from thermorig.hal.frames import Pixels

_HEADER = re.compile(r"\ufeff?frame([,;\t|])(time\(s\)\1)?row\1x0\((K|counts)\)", re.IGNORECASE)
_PIXEL = re.compile(r"x[0-9]+ ?\(")
_EXTRA = re.compile(r"([a-z_]+)=([-+0-9.e ]+)")
_LONGEST_LINE = 1 << 22


def _header(head: bytes) -> tuple[int, re.Match[str]] | None:
    """The header, under any titles, and its line number."""
    lines = re.split(r"\r\n?|\n", head.decode(encoding_of(head), "replace"))
    bare = (line[:256].replace('"', "").replace(" ", "") for line in lines)
    return next(((n, match) for n, match in enumerate(map(_HEADER.match, bare), 1) if match), None)


class CsvFilm(StoredFilm):
    """Opening checks the frame and row numbers. Pixels are parsed when they are read."""

    seeks = False

    @staticmethod
    def recognises(head: bytes) -> bool:
        return _header(head) is not None

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        head = head_of(path)
        if (found := _header(head)) is None:
            raise UnreadableError(f"its header has changed. {COPY_AGAIN}")
        self._header_line, header = found
        self._encoding, self._separator = encoding_of(head), header[1]
        self._margin = 3 if header[2] else 2
        names = next(self._lines())[1]
        columns = len(_PIXEL.findall(names.lower()))
        times, rows = self._survey(columns)
        check_size(len(times), rows, columns)
        self._set_format((rows, columns), np.dtype(np.float32), Stated(header[3]), reading, "K")
        self._set_times(len(times), np.array(times))
        self.timed = bool(header[2])
        extras = dict(_EXTRA.findall(names))
        try:
            self._set_origin(lambda key: list(map(float, extras.get(key, "").split())))
        except ValueError:
            raise UnreadableError("the end of its header is damaged. Convert the film again.") from None

    def _lines(self) -> Iterator[tuple[int, str]]:
        with self.path.open(encoding=self._encoding, errors="replace") as file:
            for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
                if number >= self._header_line and line.strip(f"\n \x1a{self._separator}"):
                    yield number, line

    def _numbers(self, number: int, line: str, count: int) -> list[float]:
        line = line.replace('"', "") if self._separator == "," else line.replace('"', "").replace(",", ".")
        cells = line.split(self._separator, count)
        try:
            if len(cells) >= count and (count == self._margin or not "".join(cells[count:]).strip()):
                return [float(cell.strip() or "nan") for cell in cells[:count]]
        except ValueError:
            pass
        raise UnreadableError(f"line {number} is not a number for each header. Convert the film again.")

    def _is_whole(self, line: str, columns: int) -> bool:
        """Whether a last line with no line end has all its cells, the last as long as another."""
        cells = [cell.strip('" \x1a') for cell in line.split(self._separator)[self._margin :]][:columns]
        lengths = [len(cell.lstrip("-")) for cell in cells[:-1] if cell not in ("", "nan")]
        if len(cells) < columns:
            return False
        return cells[-1] == "nan" or (bool(lengths) and len(cells[-1].lstrip("-")) >= min(lengths))

    def _survey(self, columns: int) -> tuple[list[float], int]:
        """The whole frames' times or numbers, and the rows in each."""
        times: list[float] = []
        rows, due, cut = 0, 0, False
        for number, line in islice(self._lines(), 1, None):
            if cut := not (line.endswith("\n") or self._is_whole(line, columns)):
                break
            *_, time, row = self._numbers(number, line, self._margin)
            if row == 0 and (len(times) < 2 or due == rows):
                times.append(time)
                rows, due = rows or due, 0
            elif not times or (time, row) != (times[-1], due) or due == rows:
                raise UnreadableError(f"line {number} is out of order. Convert the film again.")
            due += 1
        if cut or due < rows:
            if due != rows:
                del times[-1:]
            self.notices += (cut_short(self.path, len(times), "its last frame is not whole"),)
        return times, rows or due

    def _frames(self, start: int, stop: int) -> Iterator[Pixels]:
        rows, columns = self.format.shape
        lines = islice(self._lines(), 1 + start * rows, None)
        for _ in range(start, stop):
            frame = [self._numbers(*line, self._margin + columns) for line in islice(lines, rows)]
            if len(frame) < rows:
                raise UnreadableError(f"it stops inside a frame. {COPY_AGAIN}")
            yield self._pixels(np.array(frame)[:, self._margin :])
