"""A result as Python shows it: in a few lines of text, and as HTML or a picture in a notebook.

Values go by their keys, since the reader is about to type them.
"""

import io
from collections.abc import Sequence
from functools import partial
from html import escape
from typing import TYPE_CHECKING

from thermorig.analysis.readable import item_columns, printable, readable, shown_values
from thermorig.analysis.result import Item, Result
from thermorig.config.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ITEMS, _MOST_COLUMNS = 20, 5
_Rows = list[list[str]]


def as_text(result: Result) -> str:
    lines = [*_aligned(_value_rows(result)), *_aligned(_item_rows(result.items)), *_remarks(result)]
    return "\n".join(map(printable, [_title(result), *(f"  {line}" for line in lines)]))


def as_html(result: Result) -> str:
    """It has no styles or scripts, and so suits any notebook's theme."""
    parts = [_tagged("p", _tagged("strong", escape(_title(result))))]
    for rows, headed in ((_value_rows(result), False), (_item_rows(result.items), True)):
        cells = (
            "".join(_tagged("th" if headed and not number else "td", escape(cell)) for cell in row)
            for number, row in enumerate(rows)
        )
        parts += [_tagged("table", "".join(_tagged("tr", row) for row in cells))] * bool(rows)
    parts += [_tagged("p", escape(remark)) for remark in _remarks(result)]
    return _tagged("div", "\n".join(parts))


def as_figure(result: Result, supporting: bool) -> "Figure":
    """A notebook shows it even if pyplot has not been imported, and so has not told it how to."""
    from thermorig.analysis.plot import figure

    if not (result.views or result.failed):
        raise InputError(
            "This result holds nothing to draw. One from a Client or from JSON has only its numbers: "
            "call analyse on the run's folder, and plot that."
        )
    sheet = figure(result, supporting=supporting)
    vars(sheet)["_repr_png_"] = partial(_png, sheet)
    return sheet


def _png(sheet: "Figure") -> bytes:
    content = io.BytesIO()
    sheet.savefig(content, format="png")
    return content.getvalue()


def _title(result: Result) -> str:
    about = [result.source.get("name"), result.run and f"run {result.run}", *result.labels.values()]
    known = ", ".join(map(str, filter(None, about)))
    return f"{result.method}: {result.status}" + f" ({known})" * bool(known)


def _value_rows(result: Result) -> _Rows:
    values = {} if result.failed else shown_values(result.values)
    return [[name, readable(value, name)] for name, value in values.items()]


def _item_rows(items: Sequence[Item]) -> _Rows:
    """They count from 1, as in the plot and the report."""
    shown = [shown_values(item.values) for item in items[:_MOST_ITEMS]]
    names = item_columns(shown)[:_MOST_COLUMNS]
    rows = [["item", *names, ""]] if items else []
    for number, (item, values) in enumerate(zip(items, shown, strict=False), 1):
        cells = (readable(values[name], name) if name in values else "-" for name in names)
        words = [item.get("rod"), *(warning["code"] for warning in item.get("warnings", ()))]
        rows.append([str(number), *cells, " ".join(filter(None, words))])
    return rows


def _remarks(result: Result) -> list[str]:
    more = len(result.items) - _MOST_ITEMS
    exact = () if result.failed else result.diagnostics.get("exact_inputs", ())
    return [
        *[f"and {more} more in items"] * (more > 0),
        *(f"{warning.code}: {warning.message}" for warning in result.warnings),
        *(f"note: {note}" for note in result.diagnostics.get("notes", ())),
        *[f"taken as exact: {', '.join(exact)}"] * bool(exact),
        *[f"maps: {', '.join(result.maps)}"] * bool(result.maps),
    ]


def _aligned(rows: _Rows) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _tagged(tag: str, content: str) -> str:
    return f"<{tag}>{content}</{tag}>"
