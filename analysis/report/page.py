"""Putting the report together."""

import base64
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from thermorig.analysis import plot
from thermorig.analysis.exact_inputs import with_exact_inputs
from thermorig.analysis.methods import choose_method
from thermorig.analysis.readable import item_columns, shown_values
from thermorig.analysis.report import settings, wording
from thermorig.analysis.report.glossary import name_of
from thermorig.analysis.result import Result, values_from_dict
from thermorig.analysis.views import View
from thermorig.config.errors import MALFORMED, InputError

_ROD_COLUMNS = ("conductivity", "decay_length", "base_temperature")
_DATES = {"recording": "Recorded", "file": "File last changed"}


@dataclass(frozen=True)
class Record:
    """`source` is as the user gave it. `description` is the content of run.json, where there is one."""

    source: str
    result: Result
    description: Mapping[str, Any] = field(default_factory=dict)
    demo: bool = False
    """It was saved from `thermorig demo`, which leaves no run behind."""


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
    files = Counter(name for name, _ in {(run["file"], run["checksum"]) for run in runs})
    for run in runs:
        if files[run["file"]] > 1 and run["checksum"]:  # different files of one name
            run["file"] += f" (checksum {run['checksum'][:8]}…)"
    today = f"{datetime.now(UTC):%Y-%m-%d}"
    page = templates.get_template("report.html")
    return page.render(title=title, runs=runs, today=today, software=version("thermorig"))


def _run(record: Record) -> dict[str, Any]:
    description, source = record.description, Path(record.source)
    measurement = description.get("measurement") or record.result.settings
    result = _with_exact_inputs(replace(record.result, settings=measurement))
    folders = [*settings.folders_in(description), str(source.parent), str(source.resolve().parent)]
    origin = {**(description.get("source") or {}), **result.source}
    method, explanation = wording.introduction(result.method)
    on_a_rig = bool(description.get("settings"))
    camera = description["settings"].get("camera", {}) if on_a_rig else {}
    views = plot.ranked(result)
    return {
        "id": result.run or "",
        "place": ", ".join(filter(None, (result.labels.get(key) for key in ("site", "position")))),
        "file": Path(origin.get("name", "")).name,
        "checksum": origin.get("sha256", ""),
        "note": result.labels.get("note", ""),
        "when": _moment(origin.get("date") if origin else result.started),
        "dated_by": _DATES.get(origin.get("date_from", ""), ""),
        "rig": description.get("rig", "") if on_a_rig else "",
        "software": description.get("software", ""),
        "simulated": record.demo or camera.get("driver") == "simulated",
        "method": method,
        "explanation": explanation,
        "status": result.status,
        "outcome": wording.STATUSES[result.status],
        "verdict": wording.verdict(result),
        "warnings": [wording.told(result, warning.message, folders) for warning in result.warnings],
        "notes": [wording.told(result, note, folders) for note in result.diagnostics.get("notes", ())],
        "numbers": _numbers(result),
        "exact": wording.taken_as_exact(result),
        "budget": wording.budget(result),
        "table": _items(result),
        "pictures": _pictures([view for view in views if not view.supporting]),
        "supporting": _pictures([view for view in views if view.supporting]),
        "origin": _origin(origin),
        "dose": [] if origin and not on_a_rig else wording.dose(result, description.get("replayed", False)),
        "measurement": settings.measurement_rows(
            measurement, live=on_a_rig and not description.get("replayed")
        ),
        "instrument": settings.instrument_rows(description),
        "calibration": settings.calibration_rows(description),
    }


def _with_exact_inputs(result: Result) -> Result:
    """An older run does not list them, but its settings tell, unless they name a file that has gone."""
    if result.settings and "exact_inputs" not in result.diagnostics:
        with suppress(InputError):
            return with_exact_inputs(result, choose_method(result.settings, Path()).settings)
    return result


def _moment(time: str | None) -> str:
    return f"{time[:10]} {time[11:16]} UTC" if time else ""


def _origin(source: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Rows about the file that was analysed."""
    rows = [
        ("Name", Path(source.get("name", "")).name),
        ("Size", f"{source['bytes']:,} bytes" if "bytes" in source else ""),
        (_DATES.get(source.get("date_from", ""), "Date"), _moment(source.get("date"))),
        ("Checksum (SHA-256)", source.get("sha256", "")),
    ]
    return [row for row in rows if row[1]]


def _numbers(result: Result) -> list[tuple[str, str]]:
    """Rows of the values, but for each rod's own, which are in its row of the rods."""
    tabled = {f"{item['rod']}_{key}" for item in result.items if "rod" in item for key in _ROD_COLUMNS}
    names = {"diffusivity": "Median diffusivity"} if result.method == "scan" else {}
    values = {} if result.failed else shown_values(result.values)
    return [
        (names.get(key) or name_of(key), wording.shown(value, key))
        for key, value in values.items()
        if key not in tabled
    ]


def _items(result: Result) -> list[list[str]]:
    """A row of headings, then one for each item. Its warnings go by their numbers among the result's."""
    if result.failed or not result.items:
        return []
    items = [values_from_dict(item["values"]) for item in result.items]
    keys = item_columns(items, _ROD_COLUMNS if result.method == "fin" else ())
    rows = [[wording.ITEMS.get(result.method, "Item"), *map(name_of, keys), "Remarks"]]
    for number, (item, values) in enumerate(zip(result.items, items, strict=True), 1):
        codes = {warning["code"] for warning in item.get("warnings", ())}
        remarks = [f"reservation {n}" for n, each in enumerate(result.warnings, 1) if each.code in codes]
        if "rod" in item and item["rod"] == result.diagnostics.get("reference"):
            remarks.append("the reference: its conductivity was given")
        elif metal := item.get("likely_metal"):
            remarks.append(f"consistent with {metal}")
        cells = (wording.shown(values[key], key) if key in values else "–" for key in keys)
        cells = (cell.replace(" ± ", "\xa0±\xa0") for cell in cells)  # only the unit may go to the next line
        name = wording.rod_name(result, item["rod"]) if "rod" in item else str(number)
        rows.append([name, *cells, ", ".join(remarks)])
    return rows if any(row[-1] for row in rows[1:]) else [row[:-1] for row in rows]


def _pictures(views: Sequence[View]) -> list[tuple[str, str]]:
    """Each view's title, and its PNG in base 64. One that is damaged is left out."""
    pictures = []
    for view in views:
        with suppress(IndexError, *MALFORMED):
            pictures.append((view.title, base64.b64encode(plot.render([view])).decode()))
    return pictures
