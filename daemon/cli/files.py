"""The commands that work on files, with no daemon."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from thermorig.daemon.cli import display
from thermorig.daemon.cli.options import AsJson, Overrides, Plot
from thermorig.daemon.readable import printable

Data = Annotated[Path, typer.Argument(metavar="DATA", help="A file, a folder of files, or a stored run.")]
Measurement = Annotated[
    Path | None, typer.Option("--with", metavar="MEASUREMENT.yaml", help="A stored run needs none.")
]


def analyse(
    data: Data,
    measurement: Measurement = None,
    overrides: Overrides = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Apply a method to a file, a folder or a stored run."""
    from thermorig.daemon import analysis

    display.finish(analysis.analyse(data, measurement, overrides or ()), as_json, plot)


def info(
    data: Data, measurement: Measurement = None, overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """Say what is understood of a file: format, size, times, units, columns."""
    from thermorig.daemon.description import describe

    facts = describe(data, measurement, overrides or ())
    if as_json:
        display.print_json(facts)
        return
    rows = [("format", facts["format"]), *(_film_rows if facts["kind"] == "film" else _table_rows)(facts)]
    rows += [("times", _times(facts["times"])), *facts["details"].items()]
    display.print_rows([*rows, *(("warning", warning["message"]) for warning in facts["warnings"])])


def convert(
    data: Data,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="Ends in .npz, .h5, .tif or .csv.")],
    measurement: Measurement = None,
    overrides: Overrides = None,
    force: Annotated[bool, typer.Option("--force", help="Replace OUT if it exists.")] = False,
    as_json: AsJson = False,
) -> None:
    """Write a file, a folder or a stored run in another format."""
    from thermorig.daemon import conversion

    notices = conversion.convert(data, out, measurement, overrides or (), overwrite=force)
    if as_json:
        display.print_json({"ok": True, "file": str(out), "warnings": [asdict(notice) for notice in notices]})
        return
    for notice in notices:
        print(printable(f"Warning: {notice.message}"), file=sys.stderr)
    print(printable(f"Wrote {out}"))


def _film_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    frames = f"{facts['frames']} frame" + "s" * (facts["frames"] != 1)
    rows = [
        ("size", f"{frames} of {facts['height']} rows x {facts['width']} columns"),
        ("values", "K" if facts["unit"] == "K" else "counts, with no calibration"),
        ("first frame", _span(facts["first_frame"], facts["unit"])),
    ]
    for pulse in facts["pulses"]:
        rows.append(("probe" if pulse["probe"] else "pulse", f"{pulse['start']:.4f} to {pulse['end']:.4f} s"))
    return rows


def _table_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    rows = [("size", f"{facts['rows']} rows x {len(facts['columns'])} columns")]
    for column in facts["columns"]:
        missing = f", {column['missing']} missing" if column["missing"] else ""
        span = _span(column, column["unit"] or "(no unit)")
        rows.append((f"column {column['position']}", f"{column['name']}: {span}{missing}"))
    return rows


def _span(span: dict[str, Any], unit: str) -> str:
    return "no values" if span["min"] is None else f"{span['min']:.6g} to {span['max']:.6g} {unit}"


def _times(times: dict[str, Any] | None) -> str:
    if times is None:
        return "none; frame_rate gives them"
    rate = f", at {times['rate']:.6g} Hz (median)" if times["rate"] else ""
    return f"{times['start']:.10g} to {times['end']:.10g} s{rate}"
