"""The rows of a CSV, TSV or blank-separated file."""

import re
from pathlib import Path

from thermorig.config.reading import Reading
from thermorig.hal.files.base import UnreadableError
from thermorig.hal.files.delimited import decimals_of, numbered_lines, split
from thermorig.hal.files.dialect import codec_of, is_text, separator_of
from thermorig.hal.files.stated_units import with_degree_signs
from thermorig.hal.files.text_times import moment_in
from thermorig.hal.tables.labview import is_labview, plain_rows
from thermorig.hal.tables.layout import Layout, Row, check_extent, layout_of

_FILM = re.compile(r'^[ ",;\t]*frame ?[0-9]+"?[,;\t][ "]*-?[0-9]|^\[Data\]\s*\n(?:[^\n;]*;){16}', re.I | re.M)
_DATE_AND_CLOCK = re.compile(
    r"(?<![^ \t])([0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4} +)?([0-9]+:[0-9:.,]+(?: [AP]M)?)(?=\s|$)"
)
_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "blanks"}


def text_layout(path: Path, head: bytes, reading: Reading) -> tuple[Layout, dict[str, str]]:
    """The table in a text file, and the details of how it was read."""
    codec = codec_of(head, reading)
    start = head.decode(codec, "replace")
    if start.rstrip("\0").count("\0") > 2:
        raise UnreadableError("its content is not a table. Export it as CSV, text or xlsx.")
    if _FILM.search(start):
        raise UnreadableError("it holds pictures, not a table of curves. Use it with a method for films.")
    content = path.read_bytes()
    check_extent(max(content.count(b"\n"), content.count(b"\r")), 1)
    if codec == "utf-8" and not reading.encoding and "\ufffd" in content[:-3].decode(codec, "replace")[:-1]:
        codec = codec if "\ufffd" in start or not start.isascii() else "cp1252"
    lines = [(n, line.lstrip("\ufeff")) for n, line in numbered_lines(path, codec) if line.strip()]
    separator = separator_of([line for _, line in lines], reading)
    rows = _rows(_with_quotes_closed(lines, separator), separator)
    if is_labview(rows):
        rows = plain_rows(rows)
    elif separator == ",":
        rows = _with_decimal_commas(rows)
    layout = layout_of(rows, separator == " ")
    if lines[-1][0] == layout.data[-1].line and not lines[-1][1].endswith("\n"):
        _drop_cut_row(layout)
    return layout, {"format": f"text, separated by {_NAMES.get(separator, separator)}", "encoding": codec}


def _with_quotes_closed(lines: list[tuple[int, str]], separator: str) -> list[tuple[int, str]]:
    """Join the two lines of a quoted cell, such as a header with its unit under its name."""
    opened = re.compile(rf'(?:^|{re.escape(separator)})"[^"]*$')
    joined: list[tuple[int, str]] = []
    for number, line in lines:
        before = joined[-1][1] if joined and '"' in line else ""
        if before.count('"') % 2 and len(before) < 10_000 and opened.search(before):
            joined[-1] = joined[-1][0], f"{before.rstrip()} {line}"
        else:
            joined.append((number, line))
    return joined


def _rows(lines: list[tuple[int, str]], separator: str) -> list[Row]:
    usual = lines[len(lines) // 2 :][:9]
    check_extent(len(lines), min((len(split(line, separator)) for _, line in usual), default=0))
    rows, widest = [], 0
    for number, line in lines:
        if separator == " " and ":" in line and '"' not in line:
            line = _DATE_AND_CLOCK.sub(r'"\g<0>"', line)
        if not line.isascii() and line[0].isdigit():  # units in cells
            line = with_degree_signs(line)
        cells = [cell.strip() for cell in split(line, separator)]
        if separator == " " and cells[1:] and cells[0][:1].isalpha() and '"' not in line:
            cells = _aligned(line, cells, usual[0][1])
        if any(cells):
            rows.append(Row(number, cells))
            widest = max(widest, len(cells))
            check_extent(len(rows), widest)
    return rows


def _with_decimal_commas(rows: list[Row]) -> list[Row]:
    """Where commas are decimal marks too, each value under the header takes two cells. Join them.

    That is certain only if every value has a fraction, of one length in each column. A clock may have none.
    """
    numbered = [row.cells[0].lstrip("+-")[:1].isdigit() for row in rows[:200]]
    start = max(
        (i for i in range(1, len(numbered)) if numbered[i] > numbered[i - 1]),
        key=lambda i: rows[i].width,
        default=0,
    )
    header, sample = rows[start - 1 : start], rows[start:][:3]
    if not start or not all(map(is_text, header[0].cells[: header[0].width])):
        return rows
    whole = 2 * header[0].width - sample[0].width
    if header[0].width < 2 or whole not in (0, bool(moment_in(sample[0].cells[0]))):
        return rows
    data = [row for row in rows[start:] if row.cells[0].lstrip("+-")[:1].isdigit()]
    lengths = [len(cell) for cell in sample[0].cells[whole + 1 : sample[0].width : 2]]

    def fits(row: Row) -> bool:
        fractions = row.cells[whole + 1 : row.width : 2]
        paired = row.width == sample[0].width and list(map(len, fractions)) == lengths
        halves = [cell.lstrip("+-") for cell in row.cells[1 : row.width]]
        return paired and all(map(str.isdigit, halves))

    misfits = [row for row in data if not fits(row) and row is not rows[-1]]  # the last line may be cut
    if len(misfits) > len(data) / 10 or not fits(data[0]):
        return rows
    if misfits:
        raise UnreadableError(
            f"line {misfits[0].line} does not have two cells for each value, as the others do, "
            "whose commas are decimal marks too. Correct that line, or remove it."
        )
    joined = {}
    for row in data:
        pairs = zip(row.cells[whole : row.width : 2], row.cells[whole + 1 : row.width : 2], strict=False)
        cells = [*row.cells[:whole], *map(",".join, pairs)]
        joined[row.line] = Row(row.line, cells if fits(row) else cells[:1] or row.cells[:1])
    return [joined.get(row.line, row) for row in rows]


def _aligned(line: str, words: list[str], data_line: str) -> list[str]:
    """Headers of several words, if wider gaps part them into as many cells as the data has."""
    cells = re.split(r"\s{2,}", line.strip())
    return cells if len(cells) == len(data_line.split()) else words


def _drop_cut_row(layout: Layout) -> None:
    """A last line with no end, and fewer cells or decimals than the lines before it, was cut."""
    *others, last = layout.data[-200:]
    place = len(last.cells) - 1
    if len(others) > 10 and (
        len(last.cells) < min(row.width for row in others[-3:])
        or (
            last.cells[-1]
            and decimals_of(last.cells[-1]) < min(decimals_of(row.cell(place)) for row in others)
        )
    ):
        layout.data.pop()
        layout.remarks.append(
            f"line {last.line} seems cut short, and is left out. Check the end of the file."
        )
