"""Listing and exporting stored results."""

from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from thermorig.config.addresses import DEFAULT_CONTROL
from thermorig.config.errors import InputError
from thermorig.daemon.cli import display
from thermorig.daemon.cli.options import Address, AsJson, Keys
from thermorig.daemon.network.client import Client
from thermorig.daemon.readable import readable
from thermorig.daemon.result import Result, in_pages

_Word = Annotated[str | None, typer.Option(help="Only runs with exactly this.")]


def results(
    site: _Word = None,
    position: _Word = None,
    method: _Word = None,
    status: Annotated[str | None, typer.Option(help="Only ok, warning or failed runs.")] = None,
    since: Annotated[str | None, typer.Option(help="From this date or time on, in UTC: 2026-03-14.")] = None,
    until: Annotated[str | None, typer.Option(help="Before this date or time.")] = None,
    limit: Annotated[int | None, typer.Option(min=1, help="Only the last so many.")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write them to a CSV file.")] = None,
    folder: Annotated[Path | None, typer.Option(help="Read a folder of runs, with no daemon.")] = None,
    rig: Address = DEFAULT_CONTROL,
    keys: Keys = None,
    as_json: AsJson = False,
) -> None:
    """List, filter and export stored results."""
    filters: dict[str, Any] = {"site": site, "position": position, "method": method, "status": status}
    filters |= {"since": since, "until": until}
    if folder:
        found = _from_folder(folder, filters, limit)
    else:
        with Client(rig, keys=keys) as client:
            found = client.results(limit=limit, **filters)
    if csv:
        from thermorig.daemon.storage.export import write_csv

        write_csv(found, csv)
    if as_json:
        display.print_json({"ok": True, "results": [result.to_dict() for result in found]})
    elif csv:
        print(f"Wrote {len(found)} result{'s' * (len(found) != 1)} to {csv}.")
    elif found:
        display.print_rows([("run", "method", "status", "site", "position", "outcome"), *map(_row, found)])
    else:
        print("No stored result matches.")


def _from_folder(folder: Path, filters: dict[str, Any], limit: int | None) -> list[Result]:
    from thermorig.daemon.storage.index import Index, Query
    from thermorig.daemon.storage.run_folder import runs_in

    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the rig's storage.folder.")
    with closing(Index(None)) as index:
        index.add(runs_in(folder))
        return in_pages(lambda **page: index.find(Query.parse({**filters, **page})), limit)


def _row(result: Result) -> tuple[str, ...]:
    outcome = [f"{name} {readable(value, name)}" for name, value in list(result.values.items())[:1]]
    outcome += [warning.code for warning in result.warnings]
    labels = (result.labels.get(key, "") for key in ("site", "position"))
    return (result.run or "", result.method, result.status, *labels, ", ".join(outcome))
