"""The rows of an Excel workbook, as the text that a CSV would hold."""

import warnings
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from thermorig.config.reading import Reading
from thermorig.hal.files.base import UnreadableError
from thermorig.hal.tables.layout import Layout, Row, check_extent, layout_of, numeric_places

MAX_UNPACKED = 64 << 20
_MAX_ROWS = 1 << 20
_LEAST_ROWS = 3


def workbook_layout(path: Path, reading: Reading) -> tuple[Layout, dict[str, str]]:
    """The table on the chosen sheet, or on the only one that has any."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            sheets = _sheets(path, reading.sheet)
    except UnreadableError:
        raise
    except Exception as error:  # noqa: BLE001 - openpyxl lets its parsers' errors through, of any type
        raise UnreadableError(
            f"it is not a whole xlsx workbook ({str(error)[:80]}). Save it again as xlsx or CSV."
        ) from None
    tables = [name for name, rows in sheets.items() if _has_table(rows)] or list(sheets)[:1]
    if len(tables) != 1:
        raise UnreadableError(f"it has tables on {len(tables)} sheets ({', '.join(tables)}). Give sheet.")
    return layout_of(sheets[tables[0]]), {"format": "Excel workbook", "sheet": tables[0]}


def _has_table(rows: list[Row]) -> bool:
    return len(rows) >= _LEAST_ROWS and len(numeric_places(rows)) > 1


def _sheets(path: Path, wanted: str | None) -> dict[str, list[Row]]:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
            raise UnreadableError(
                f"it unpacks to over {MAX_UNPACKED >> 20} MiB, the limit. Save the one sheet as CSV."
            )
    import openpyxl

    with path.open("rb") as file:
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
        if wanted is None:
            return {sheet.title: _rows(sheet) for sheet in sheets if sheet.sheet_state == "visible"}
        named = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
        for sheet in named or [sheet for n, sheet in enumerate(sheets, 1) if str(n) == wanted]:
            return {sheet.title: _rows(sheet)}
    names = ", ".join(sheet.title for sheet in sheets)
    raise UnreadableError(f"sheet: there is no {wanted!r}. Give one of: {names}.")


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # writers often state them wrongly
    rows: list[Row] = []
    widest = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        widest = max(widest, len(values))
        check_extent(len(rows) + 1, widest)
        if number > _MAX_ROWS:
            raise UnreadableError(f"it claims over {_MAX_ROWS} rows, more than Excel has. Save it again.")
        if any(cells := [_written(value) for value in values]):
            rows.append(Row(number, cells))
    return [Row(row.line, row.cells + [""] * (widest - len(row.cells))) for row in rows]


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
