"""Results as a spreadsheet."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from thermorig.analysis.result import Result, Value, values_from_dict
from thermorig.config.errors import InputError

_LABELS = ("site", "position", "note")


def as_text(text: str) -> str:
    """A cell that no spreadsheet takes for a formula."""
    return (
        f"'{text}"
        if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
        else text
    )


def _rows(result: Result) -> Iterator[tuple[list[str], str, Mapping[str, Value]]]:
    """The run's own row, then one for each item: its words, the item's number, and its values."""
    run = [result.run or "", result.started or "", result.method]
    labels = [result.labels.get(key, "") for key in _LABELS]
    yield [*run, result.status, *labels, " ".join(w.code for w in result.warnings)], "", result.values
    for number, item in enumerate(result.items, 1):
        codes = " ".join(warning["code"] for warning in item.get("warnings", ()))
        words = [*run, item.get("status", result.status), *labels, codes]
        yield words, as_text(item.get("rod", str(number))), values_from_dict(item["values"])


def write_csv(results: Sequence[Result], path: Path) -> None:
    """One row a run and one an item, in SI. The byte-order mark tells spreadsheets that it is UTF-8."""
    rows = [row for result in results for row in _rows(result)]
    columns = dict.fromkeys((name, value.unit) for *_, values in rows for name, value in values.items())
    itemised = any(result.items for result in results)
    header = ["run", "started", "method", "status", *_LABELS, "warnings", *["item"] * itemised]
    header += [f"{name}{part} ({unit})" for name, unit in columns for part in ("", "_sigma")]
    try:
        with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
            table = csv.writer(file)
            table.writerow(map(as_text, header))
            for words, item, values in rows:
                own = {(name, v.unit): (v.value, v.sigma) for name, v in values.items()}
                numbers = [cell for column in columns for cell in own.get(column, ("", ""))]
                table.writerow([*map(as_text, words), *[item] * itemised, *numbers])
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose a place that you can write to.") from None
