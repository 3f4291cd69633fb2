"""The table in an Excel workbook."""

from pathlib import Path

from thermorig.config.reading import Reading
from thermorig.hal.files.base import UnreadableError
from thermorig.hal.files.workbook import Rows, sheets_of
from thermorig.hal.tables.layout import Layout, Row, check_extent, layout_of, numeric_places

_LEAST_ROWS = 3


def workbook_layout(path: Path, reading: Reading) -> tuple[Layout, dict[str, str]]:
    """The table on the chosen sheet, or on the only one that has any."""
    with sheets_of(path, reading.sheet) as found:
        sheets = {name: _padded(rows) for name, rows in found.items()}
    tables = [name for name, rows in sheets.items() if _has_table(rows)] or list(sheets)[:1]
    if len(tables) != 1:
        raise UnreadableError(f"it has tables on {len(tables)} sheets ({', '.join(tables)}). Give sheet.")
    return layout_of(sheets[tables[0]]), {"format": "Excel workbook", "sheet": tables[0]}


def _has_table(rows: list[Row]) -> bool:
    return len(rows) >= _LEAST_ROWS and len(numeric_places(rows)) > 1


def _padded(filled: Rows) -> list[Row]:
    rows: list[Row] = []
    widest = 0
    for number, cells in filled:
        widest = max(widest, len(cells))
        check_extent(len(rows) + 1, widest)
        rows.append(Row(number, cells))
    return [Row(row.line, row.cells + [""] * (widest - len(row.cells))) for row in rows]
