"""`thermorig info`."""

from typing import Any

from thermorig.analysis.readable import spelt
from thermorig.config.plurals import counted
from thermorig.daemon.cli import display
from thermorig.daemon.cli.options import AsJson, Data, Measurement, Overrides


def info(
    data: Data, measurement: Measurement = None, overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """Say what is understood of a file: format, size, times, units, columns."""
    from thermorig.analysis.description import describe

    facts = describe(data, measurement, overrides or ())
    if as_json:
        display.print_json(facts)
        return
    rows = [("format", facts["format"]), *(_film_rows if facts["kind"] == "film" else _table_rows)(facts)]
    rows += [("times", _times(facts["times"])), *facts["details"].items()]
    display.print_rows([*rows, *(("warning", warning["message"]) for warning in facts["warnings"])])


def _film_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    frames = counted(facts["frames"], "frame")
    rows = [
        ("size", f"{frames} of {_grid(facts['height'], facts['width'])}"),
        ("values", "K" if facts["unit"] == "K" else "counts, with no calibration"),
        ("first frame", _span(facts["first_frame"], facts["unit"])),
    ]
    for pulse in facts["pulses"]:
        rows.append(("probe" if pulse["probe"] else "pulse", f"{pulse['start']:.4f} to {pulse['end']:.4f} s"))
    return rows


def _table_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    rows = [("size", _grid(facts["rows"], len(facts["columns"])))]
    for column in facts["columns"]:
        missing = f", {column['missing']} missing" if column["missing"] else ""
        span = _span(column, column["unit"] or "(no unit)")
        rows.append((f"column {column['position']}", f"{column['name']}: {span}{missing}"))
    return rows


def _grid(rows: int, columns: int) -> str:
    return f"{counted(rows, 'row')} x {counted(columns, 'column')}"


def _span(span: dict[str, Any], unit: str) -> str:
    return "no values" if span["min"] is None else f"{span['min']:.6g} to {span['max']:.6g} {spelt(unit)}"


def _times(times: dict[str, Any] | None) -> str:
    if times is None:
        return "none; frame_rate gives them"
    rate = f", at {times['rate']:.6g} Hz (median)" if times["rate"] else ""
    return f"{times['start']:.10g} to {times['end']:.10g} s{rate}"
