"""Putting the report together."""

import base64
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from thermorig.analysis import plot
from thermorig.analysis.readable import item_columns
from thermorig.analysis.report import settings, wording
from thermorig.analysis.result import Result, values_from_dict
from thermorig.config.errors import MALFORMED, InputError

_ROD_COLUMNS = ("conductivity", "decay_length", "base_temperature")


@dataclass(frozen=True)
class Record:
    """`source` is as the user gave it. `description` is the content of run.json, where there is one."""

    source: str
    result: Result
    description: Mapping[str, Any] = field(default_factory=dict)


def render(records: Sequence[Record], title: str) -> str:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    runs = []
    for record in records:
        try:
            runs.append(_run(record))
        except MALFORMED:
            raise InputError(
                f"{record.source}: its files are damaged. Restore them, or leave it out."
            ) from None
    today = f"{datetime.now(UTC):%Y-%m-%d}"
    page = templates.get_template("report.html")
    return page.render(title=title, runs=runs, today=today, software=version("thermorig"))


def _run(record: Record) -> dict[str, Any]:
    result, description = record.result, record.description
    source = Path(record.source)
    public = partial(_public, record, str(source), str(source.resolve()))
    method, explanation = wording.introduction(result.method)
    values = {} if result.failed else result.values
    return {
        "id": result.run or "",
        "place": ", ".join(filter(None, (result.labels.get(key) for key in ("site", "position")))),
        "note": result.labels.get("note", ""),
        "when": f"{result.started[:10]} {result.started[11:16]} UTC" if result.started else "",
        "rig": description.get("rig", ""),
        "software": description.get("software", ""),
        "simulated": description.get("settings", {}).get("camera", {}).get("driver") == "simulated",
        "method": method,
        "explanation": explanation,
        "status": result.status,
        "outcome": wording.STATUSES[result.status],
        "verdict": wording.verdict(result),
        "warnings": [(public(warning.message), warning.code) for warning in result.warnings],
        "notes": [public(note) for note in result.diagnostics.get("notes", ())],
        "numbers": [(wording.name_of(key), wording.shown(value, key)) for key, value in values.items()],
        "budget": wording.budget(result),
        "table": _items(result),
        "pictures": _pictures(result, public),
        "dose": wording.dose(result, description.get("replayed", False)),
        "measurement": settings.measurement_rows(description),
        "instrument": settings.instrument_rows(description),
        "calibration": settings.calibration_rows(description),
    }


def _public(record: Record, given: str, resolved: str, text: str) -> str:
    return settings.without_paths(text, record.description, given, resolved)


def _items(result: Result) -> list[list[str]]:
    """A row of headings, then one for each item. Their warnings are spelt out among the result's own."""
    if result.failed or not result.items:
        return []
    items = [values_from_dict(item["values"]) for item in result.items]
    keys = item_columns(items, _ROD_COLUMNS if result.method == "fin" else ())
    rows = [[wording.ITEMS.get(result.method, "Item"), *map(wording.name_of, keys), "Remarks"]]
    for number, (item, values) in enumerate(zip(result.items, items, strict=True), 1):
        remarks = [warning["code"].replace("_", " ") for warning in item.get("warnings", ())]
        if "rod" in item and item["rod"] == result.diagnostics.get("reference"):
            remarks.append("the reference: its conductivity was given")
        elif metal := item.get("likely_metal"):
            remarks.append(f"consistent with {metal}")
        cells = (wording.shown(values[key], key) if key in values else "–" for key in keys)
        cells = (cell.replace(" ± ", "\xa0±\xa0") for cell in cells)  # only the unit may go to the next line
        rows.append([str(item.get("rod", number)), *cells, ", ".join(remarks)])
    return rows if any(row[-1] for row in rows[1:]) else [row[:-1] for row in rows]


def _pictures(result: Result, public: Callable[[str], str]) -> list[tuple[str, str]]:
    """Each view's title, and its PNG in base 64. One that is damaged is left out."""
    pictures = []
    for view in result.views:
        with suppress(IndexError, *MALFORMED):
            pictures.append((public(view.title), base64.b64encode(plot.render([view])).decode()))
    return pictures
