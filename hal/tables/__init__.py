"""Tables of curves and profiles: CSV, TSV, blank-separated text and xlsx."""

from pathlib import Path

from thermorig.config.errors import Notice
from thermorig.config.reading import Reading
from thermorig.hal.files.axes import has_column_numbers
from thermorig.hal.files.base import UnreadableError, head_of, naming
from thermorig.hal.files.dialect import codec_of, rough_numbers
from thermorig.hal.files.unread import refuse_by_content
from thermorig.hal.tables.cells import columns_of
from thermorig.hal.tables.column import Column
from thermorig.hal.tables.table import Table
from thermorig.hal.tables.text import text_layout
from thermorig.hal.tables.times import stated_rate
from thermorig.hal.tables.workbook import workbook_layout

__all__ = ["Column", "Table", "could_be_table", "open_table"]

MAX_BYTES = 32 << 20
_ZIP, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def could_be_table(path: Path, reading: Reading) -> bool:
    """Whether it is text or a workbook, old or new."""
    with naming(path):
        head = head_of(path)
        text = head.decode(codec_of(head, reading), "replace").rstrip("\0")
    return head.startswith((_ZIP, _OLD_WORKBOOK)) or text.count("\0") <= max(2, len(text) // 1000)


def open_table(path: Path, reading: Reading = Reading()) -> Table:  # noqa: B008 (it is frozen)
    """The table in a file, whose format is told from its content. Raises `InputError` if there is none."""
    with naming(path):
        head = head_of(path)
        refuse_by_content(path, head)
        if path.stat().st_size > MAX_BYTES:
            raise UnreadableError(f"it is over {MAX_BYTES >> 20} MiB, the limit for a table. Export less.")
        if head.startswith(_OLD_WORKBOOK):
            raise UnreadableError("it is an old .xls or a protected workbook. Save it as plain xlsx or CSV.")
        zipped = head.startswith(_ZIP)
        layout, details = workbook_layout(path, reading) if zipped else text_layout(path, head, reading)
        if not layout.headers and has_column_numbers(rough_numbers([row.cells for row in layout.data[:8]])):
            del layout.data[0]  # as pandas writes above columns with no names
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
    """The settings, with the frame rate that the lines above the header state."""
    return reading.model_copy(update={"frame_rate": stated_rate(titles) or reading.frame_rate})
