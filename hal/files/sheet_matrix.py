"""One picture as a bare matrix on a sheet of an Excel workbook."""

import zlib
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from thermorig.config.reading import Reading
from thermorig.hal.files.base import UnknownFormatError, UnreadableError
from thermorig.hal.files.delimited import MAX_PICTURE_CELLS, narrowed
from thermorig.hal.files.dialect import is_value
from thermorig.hal.files.text_matrix import HEAD_LINES, MatrixFilm, start_of
from thermorig.hal.files.workbook import Row, is_workbook, sheets_of


class SheetFilm(MatrixFilm):
    """Its rows are read as lines with tabs, by the rules for text."""

    _pads_rows = False

    @staticmethod
    def recognises(head: bytes) -> bool:
        return is_workbook(head)

    def _prepare(self, reading: Reading) -> Reading:
        reading = reading.model_copy(update={"separator": "tab"})
        with sheets_of(self.path, reading.sheet) as sheets:
            heads = {name: list(islice(rows, HEAD_LINES)) for name, rows in sheets.items()}
            name = self.details["sheet"] = self._picture_among(heads, reading)
            lines = _as_lines(chain(heads[name], sheets[name]))
            # Parsing a sheet is slow, and its text packs smaller than the file.
            self._packed = zlib.compress("".join(f"{n} {line}" for n, line in lines).encode(), 1)
        return reading

    def _picture_among(self, heads: dict[str, list[Row]], reading: Reading) -> str:
        pictures = [name for name, rows in heads.items() if start_of(_as_lines(rows), reading)]
        if not pictures:
            raise UnknownFormatError(f"{self.path}: it is not a film: no sheet holds a bare matrix.")
        filled = [
            name
            for name, rows in heads.items()
            if name in pictures or sum(sum(map(is_value, cells[:20])) > 1 for _, cells in rows) > 2
        ]
        if filled[1:]:
            raise UnreadableError(
                f"it has pictures or tables on {len(filled)} sheets ({', '.join(filled)}). Give sheet."
            )
        return pictures[0]

    def _lines(self) -> Iterator[tuple[int, str]]:
        for written in zlib.decompress(self._packed).splitlines(keepends=True):
            number, _, line = written.decode().partition(" ")
            yield int(number), line


def _as_lines(rows: Iterable[Row]) -> Iterator[tuple[int, str]]:
    count = 0
    for number, cells in rows:
        if (count := count + len(cells)) > 2 * MAX_PICTURE_CELLS:  # margins and titles count too
            raise UnreadableError(f"it has over {MAX_PICTURE_CELLS} cells. Export a smaller part.")
        yield number, narrowed("\t".join(cells)) + "\n"
