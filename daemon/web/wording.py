"""Results in the words that the page shows, so that it rounds them as the command line does."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from thermorig.analysis.readable import readable, shown_values
from thermorig.analysis.report.wording import taken_as_exact, verdict
from thermorig.analysis.result import Result, Value, run_number, values_from_dict

_FIRST = ("diffusivity", "thermal_resistance", "depth")
_LAST = ("rise", "centre_x", "centre_y")


def rank(name: str) -> int:
    """Lowest for what a measurement is made to find."""
    return 0 if name in _FIRST else 2 if name in _LAST else 1


def outline(result: Result) -> dict[str, Any]:
    """Enough for a line in a list."""
    return {
        "run": result.run,
        "title": f"Run {run_number(result.run or '0')}",
        "started": result.started,
        "method": result.method,
        "status": result.status,
        "labels": dict(result.labels),
        "leading": _leading(result.values),
        "count": len(result.items),
    }


def summary(result: Result) -> dict[str, Any]:
    return {
        **outline(result),
        "finding": verdict(result),
        "values": _rows(result.values),
        "warnings": [asdict(notice) for notice in result.warnings],
        "notes": [
            str(note) for note in (taken_as_exact(result), *result.diagnostics.get("notes", ())) if note
        ],
    }


def item(entry: Mapping[str, Any]) -> dict[str, Any]:
    """A scan's point, a defect or a rod."""
    values = values_from_dict(entry.get("values", {}))
    words = [(key, _word(said)) for key, said in entry.items() if isinstance(said, str | int)]
    return {
        "headline": " ".join(_leading(values) or ["no value"]).replace("_", " "),
        "rows": [*words, *_rows(values)],
        "warnings": entry.get("warnings", []),
    }


def _word(said: str | int) -> str:
    return ("yes" if said else "no") if isinstance(said, bool) else str(said)


def _rows(values: Mapping[str, Value]) -> list[tuple[str, str]]:
    return [(name, readable(value, name)) for name, value in shown_values(values).items()]


def _leading(values: Mapping[str, Value]) -> tuple[str, str] | None:
    name = min(values, key=rank, default=None)
    return None if name is None else (name, readable(values[name], name))
