"""The rows of an Excel workbook's sheets, as the text that a CSV would hold."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

from thermorig.config.errors import InputError
from thermorig.hal.files.base import UnreadableError
from thermorig.hal.files.stated_units import unit_stated_in

MAX_UNPACKED = 64 << 20
"""Without the empty rows."""
_MAX_WITH_EMPTY_ROWS = 1 << 30
_MAX_ROWS = 1 << 20
_MEMBERS = (b"[Content_Types].xml", b"xl/workbook", b"xl/worksheets", b"docProps/")
_BLOCK = 1 << 20
_SHEET_DATA = re.compile(rb"<((?:\w{1,20}:)?)sheetData\s*>")
_NUMBERED = re.compile(rb"[^>]*\sr\s*=")
_SIGNS = {"degC": " °C", "degF": " °F", "K": " K"}

Row = tuple[int, list[str]]
"""The number of a row that holds something, and its cells up to the last filled one."""
Rows = Iterator[Row]


def is_workbook(head: bytes) -> bool:
    return head.startswith(b"PK\x03\x04") and any(name in head for name in _MEMBERS)


@contextmanager
def sheets_of(path: Path, wanted: str | None) -> Iterator[dict[str, Rows]]:
    """The sheet of that name or position, or else the visible ones. Their rows are parsed on demand."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            checksums = tuple(member.CRC for member in archive.infolist())
        content = io.BytesIO(_without_empty_rows(path, checksums))
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
        yield {sheet.title: _rows(sheet) for sheet in _chosen(book.worksheets, wanted)}
    except (UnreadableError, InputError):
        raise
    except Exception as error:  # noqa: BLE001 - openpyxl lets its parsers' errors through, of any type
        raise UnreadableError(
            f"it is not a whole xlsx workbook ({str(error)[:80]}). Save it again as xlsx or CSV."
        ) from None


def _chosen(sheets: list[Any], wanted: str | None) -> list[Any]:
    if wanted is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    named = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
    if found := named or [sheet for n, sheet in enumerate(sheets, 1) if str(n) == wanted]:
        return found[:1]
    names = ", ".join(sheet.title for sheet in sheets)
    raise UnreadableError(f"sheet: there is no {wanted!r}. Give one of: {names}.")


@lru_cache(maxsize=1)  # a workbook is tried as a picture before it is read as a table
def _without_empty_rows(path: Path, checksums: tuple[int, ...]) -> bytes:
    """Formatting a whole column can write a million of them, and an XML parser takes its time over each."""
    too_large = UnreadableError(
        f"it unpacks to over {MAX_UNPACKED >> 20} MiB, or {_MAX_WITH_EMPTY_ROWS >> 20} MiB with its empty "
        "rows, the limit. Save the one sheet as CSV."
    )
    content = io.BytesIO()
    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(content, "w") as copy:
        if sum(member.file_size for member in archive.infolist()) > _MAX_WITH_EMPTY_ROWS:
            raise too_large
        for name in dict.fromkeys(archive.namelist()):
            with archive.open(name) as source, copy.open(name, "w") as target:
                for piece in _filled_pieces(source):
                    target.write(piece)
                    if content.tell() > MAX_UNPACKED:
                        raise too_large
    return content.getvalue()


def _filled_pieces(source: IO[bytes]) -> Iterator[bytes]:
    """All of a member but a sheet's rows with no value. Every row is searched, however long the gap."""
    block = source.read(_BLOCK)
    if opening := _SHEET_DATA.search(block):
        yield block[: opening.end()]
        block, prefix, passed = block[opening.end() :], opening[1], 0
        row, closing = b"<%brow" % prefix, b"</%bsheetData" % prefix
        value = re.compile(rb"<%b[vt](?:\s[^>]*)?>(?!</)" % prefix)
        while len(block) <= MAX_UNPACKED // 8:  # no row is that long
            closed = block.find(closing)
            end, at = closed if closed >= 0 else max(block.rfind(row), 0), 0
            hopeful = b"v" in block or b"i" in block  # of <v> and <is>, and much quicker to look for
            while found := hopeful and value.search(block, at, end):
                start = max(block.rfind(row, at, found.start()), at)
                passed += block.count(row, at, start) + 1
                at = following if (following := block.find(row, found.end(), end)) >= 0 else end
                yield row if _NUMBERED.match(block, start) else b'%b r="%d"' % (row, passed)
                yield block[start + len(row) : at]
            passed += block.count(row, at, end)
            block = block[end:]
            if closed >= 0 or not (more := source.read(_BLOCK)):
                break
            block += more
    yield block
    yield from iter(lambda: source.read(_BLOCK), b"")


def _rows(sheet: Any) -> Rows:
    sheet.reset_dimensions()  # writers often state them wrongly
    # Cells with their formats are slower to read than bare values.
    formatted = any(map(_unit_shown_by, sheet.parent._number_formats))
    rows = enumerate(sheet.iter_rows(values_only=not formatted), 1)
    filled = (pair for pair in rows if pair[1] or pair[0] > _MAX_ROWS)
    while True:
        with warnings.catch_warnings(action="ignore"):  # which must not last while the caller runs
            number, values = next(filled, (0, ()))
        if not number:
            return
        if number > _MAX_ROWS:
            raise UnreadableError(f"it claims over {_MAX_ROWS} rows, more than Excel has. Save it again.")
        if any(cells := list(map(_with_unit if formatted else _written, values))):
            while not cells[-1]:
                cells.pop()
            yield number, cells


@lru_cache(maxsize=256)
def _unit_shown_by(number_format: str) -> str:
    """The unit of temperature that a format such as `0.0" °F"` puts after a number."""
    bare = re.sub(r'\[[^\]]*\]|[_*].|["\\]', "", number_format.partition(";")[0])
    match = re.fullmatch(r"(?:.*[0#?]|General)([^0#?,]+)", bare)  # after a comma, K is for thousands
    return _SIGNS.get(unit_stated_in(f"unit: {match[1]}") or "", "") if match else ""


def _with_unit(cell: Any) -> str:
    return _written(cell.value) + (
        _unit_shown_by(cell.number_format) if type(cell.value) in (int, float) else ""
    )


def _written(value: object) -> str:
    match value:
        case None:
            return ""
        case float():  # a fourth decimal, so that the point cannot be taken for a thousands mark
            return repr(value) + "0" * (repr(value)[-4:-3] == "." and "e" not in repr(value))
        case datetime() | date() | time():
            return value.isoformat()
        case timedelta():
            minutes, seconds = divmod(value.total_seconds(), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(str(value).split())
