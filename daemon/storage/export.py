"""Results as a spreadsheet."""

import csv
from collections.abc import Sequence
from pathlib import Path

from thermorig.config.errors import InputError
from thermorig.daemon.result import Result

_LABELS = ("site", "position", "note")


def as_text(text: str) -> str:
    """A cell that no spreadsheet takes for a formula."""
    return (
        f"'{text}"
        if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
        else text
    )


def write_csv(results: Sequence[Result], path: Path) -> None:
    """One row a run, in SI. The byte-order mark tells spreadsheets that it is UTF-8."""
    units = {name: value.unit for result in results for name, value in result.values.items()}
    header = ["run", "started", "method", "status", *_LABELS, "warnings"]
    header += [f"{name}{part} ({unit})" for name, unit in units.items() for part in ("", "_sigma")]
    try:
        with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
            table = csv.writer(file)
            table.writerow(map(as_text, header))
            for result in results:
                words = [result.run or "", result.started or "", result.method, result.status]
                words += [
                    *(result.labels.get(key, "") for key in _LABELS),
                    " ".join(w.code for w in result.warnings),
                ]
                values = map(result.values.get, units)
                numbers = [cell for v in values for cell in ((v.value, v.sigma) if v else ("", ""))]
                table.writerow([*map(as_text, words), *numbers])
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose a place that you can write to.") from None
