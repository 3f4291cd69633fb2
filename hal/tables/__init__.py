"""Tables of curves and profiles: CSV, TSV, blank-separated text and xlsx."""

import re
from pathlib import Path

from thermorig.config.errors import Notice
from thermorig.config.reading import Reading
from thermorig.hal.files.base import UnreadableError, head_of, naming
from thermorig.hal.tables.cells import columns_of
from thermorig.hal.tables.column import Column
from thermorig.hal.tables.table import Table
from thermorig.hal.tables.text import text_layout
from thermorig.hal.tables.times import stated_rate
from thermorig.hal.tables.workbook import workbook_layout

__all__ = ["Column", "Table", "open_table"]

MAX_BYTES = 32 << 20
_STATED_UNIT = re.compile(r"\W{0,3}unit(?:s|[ée]s?)?\b\W{0,9}?(?:(?:°|deg ?)([CF])|(K))\b", re.IGNORECASE)


def open_table(path: Path, reading: Reading = Reading()) -> Table:  # noqa: B008 (it is frozen)
    """The table in a file, whose format is told from its content. Raises `InputError` if there is none."""
    with naming(path):
        head = head_of(path)
        if path.stat().st_size > MAX_BYTES:
            raise UnreadableError(f"it is over {MAX_BYTES >> 20} MiB, the limit for a table. Export less.")
        if head.startswith(b"\xd0\xcf\x11\xe0"):
            raise UnreadableError("it is an old .xls or a protected workbook. Save it as plain xlsx or CSV.")
        zipped = head.startswith(b"PK\x03\x04")
        layout, details = workbook_layout(path, reading) if zipped else text_layout(path, head, reading)
        columns = columns_of(layout, reading)
    titles = [" ".join(filter(None, row.cells))[:200] for row in layout.titles[:200]]
    if titles:
        details["title"] = titles[0]
    if unread := [header for place, header in layout.headers.items() if place not in layout.numeric]:
        details["columns without numbers"] = ", ".join(unread[:24])
    notices = tuple(Notice("cells_left_out", f"{path}: {remark}") for remark in layout.remarks)
    lines = [row.line for row in layout.data]
    return Table(path, columns, _with_titles(reading, titles), notices, details, lines)


def _with_titles(reading: Reading, titles: list[str]) -> Reading:
    """The settings, with the frame rate and the temperature unit that the lines above the header state."""
    stated: dict[str, object] = {"frame_rate": stated_rate(titles) or reading.frame_rate}
    for match in filter(None, map(_STATED_UNIT.match, titles)):
        stated["temperature_unit"] = f"deg{match[1].upper()}" if match[1] else "K"
    return reading.model_copy(update=stated)
