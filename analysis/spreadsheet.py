"""Results as a spreadsheet."""

import csv
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from thermorig.analysis.outputs import drafted
from thermorig.analysis.result import Result, Value, values_from_dict
from thermorig.config.errors import InputError

_LABELS = ("site", "position", "note")
_OF_A_FILE = (
    "file",
    "date",
    "date_from",
    "run",
    "method",
    "status",
    *_LABELS,
    "warnings",
    "message",
    "items",
)
A_BATCH = rb"\A\xef\xbb\xbf" + ",".join(_OF_A_FILE).encode() + rb"(,[^\n]+_sigma \([^,]*\)\x22?)?\r\n"
"""The header of a batch's sheet. One to which the user has added a column is theirs."""
_LONGEST_CELL = 30_000  # a spreadsheet holds little more

_Column = tuple[str, str]  # a value's name and unit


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
    with _writing(path), path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        table = csv.writer(file)
        table.writerow(_header(header, columns))
        for words, item, values in rows:
            table.writerow([*map(as_text, words), *[item] * itemised, *_numbers(values, columns)])


class BatchSheet:
    """One row a file, each in the sheet as soon as it is added. A value that is new widens the sheet."""

    def __init__(self, path: Path) -> None:
        self._out = path
        self._columns: list[_Column] = []
        self.is_stream = path.exists() and not path.is_file()
        """A stream cannot be widened, so it is given the sheet at the end."""
        self._spool = tempfile.TemporaryDirectory() if self.is_stream else None
        self._path = Path(self._spool.name, "sheet") if self._spool else path.resolve()
        self._rewrite(())

    def add(self, file: Path, result: Result) -> None:
        values = values_from_dict(result.to_dict()["values"])
        if new := [(name, v.unit) for name, v in values.items() if (name, v.unit) not in self._columns]:
            self._columns += new
            with _writing(self._out), self._path.open(encoding="utf-8-sig", newline="") as old:
                self._rewrite([*row, *["", ""] * len(new)] for row in islice(csv.reader(old), 1, None))
        words = {
            **({"date": result.started, "date_from": "recording"} if result.started else {}),
            **result.source,
            **result.labels,
            "file": str(file),
            "run": result.run or "",
            "method": result.method,
            "status": result.status,
            "warnings": " ".join(notice.code for notice in result.warnings),
            "message": " ".join(notice.message for notice in result.warnings)[:_LONGEST_CELL],
            "items": "" if result.failed else str(len(result.items)),
        }
        cells = [as_text(words.get(key, "")) for key in _OF_A_FILE]
        with (
            _writing(self._out),
            self._path.open("a", encoding="utf-8", errors="replace", newline="") as sheet,
        ):
            csv.writer(sheet).writerow([*cells, *_numbers(values, self._columns)])

    def close(self) -> None:
        if self._spool:
            with self._spool, _writing(self._out), self._path.open("rb") as rows, self._out.open("wb") as out:
                shutil.copyfileobj(rows, out)

    def _rewrite(self, rows: Iterable[list[str]]) -> None:
        with (
            drafted(self._path) as draft,
            draft.open("w", encoding="utf-8-sig", errors="replace", newline="") as file,
        ):
            table = csv.writer(file)
            table.writerow(_header(_OF_A_FILE, self._columns))
            table.writerows(rows)


def _header(words: Iterable[str], columns: Iterable[_Column]) -> list[str]:
    numbers = (f"{name}{part} ({unit})" for name, unit in columns for part in ("", "_sigma"))
    return [as_text(cell) for cell in (*words, *numbers)]


def _numbers(values: Mapping[str, Value], columns: Iterable[_Column]) -> list[object]:
    own = {(name, v.unit): (v.value, v.sigma) for name, v in values.items()}
    return [cell for column in columns for cell in own.get(column, ("", ""))]


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose a place that you can write to.") from None
