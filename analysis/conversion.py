"""Writing a film, a stored run or a table in another format."""

import csv
import math
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from thermorig.analysis.data import inputs_of, open_data
from thermorig.analysis.outputs import check_not_inputs, check_place, drafted
from thermorig.analysis.spreadsheet import as_text
from thermorig.config.errors import InputError, Notice
from thermorig.hal.files import FileFilm
from thermorig.hal.files.writers import WRITERS
from thermorig.hal.tables import Table


def convert(
    data: Path,
    out: Path,
    measurement: Path | None = None,
    overrides: Iterable[str] = (),
    *,
    overwrite: bool = False,
) -> tuple[Notice, ...]:
    """Write `data` in the format that the name of `out` ends in. Returns what was wrong with `data`."""
    suffix = out.suffix.lower()
    if suffix not in WRITERS:
        raise InputError(f"{out}: its ending chooses the format. End it in one of: {', '.join(WRITERS)}.")
    check_not_inputs([out], inputs_of(data))
    check_place(out, force=overwrite, data=data)
    found = open_data(data, measurement, overrides)
    if isinstance(found, Table) and suffix != ".csv":
        raise InputError(f"{data} is a table, not a film. Convert it to a name that ends in .csv.")
    with drafted(out) as draft:
        if isinstance(found, Table):
            _write_table(draft, found)
        else:
            WRITERS[suffix](draft, found, _extras(found))
        check_place(out, force=overwrite, data=data)  # writing may have taken minutes
    return found.notices


def _extras(film: FileFilm) -> dict[str, Any]:
    extras: dict[str, Any] = {} if film.taken is None else {"taken": film.taken}
    if film.format.unit == "K":
        with suppress(KeyError):  # kept so that it is not allowed for a second time
            extras["emissivity"] = float(film.details["emissivity"])
    for part in ("start", "end", "probe") if film.pulses else ():
        extras[f"pulse_{part}"] = [float(getattr(pulse, part)) for pulse in film.pulses]
    return extras


def _write_table(path: Path, table: Table) -> None:
    time = table.find("time")
    names = ["time" if column is time else column.name for column in table.columns]
    header = [f"{name} ({c.unit})" if c.unit else name for name, c in zip(names, table.columns, strict=True)]
    with path.open("w", encoding="utf-8" if "".join(header).isascii() else "utf-8-sig", newline="") as file:
        rows = csv.writer(file, lineterminator="\n")
        rows.writerow(map(as_text, header))
        for row in zip(*(column.values for column in table.columns), strict=True):
            rows.writerow(f"{value:.15g}" if math.isfinite(value) else "" for value in row)
