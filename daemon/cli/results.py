"""Listing and exporting stored results."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from thermorig.analysis.outputs import check_output
from thermorig.analysis.readable import printable, readable
from thermorig.analysis.result import Result, in_pages
from thermorig.config.addresses import DEFAULT_CONTROL
from thermorig.config.errors import InputError
from thermorig.config.plurals import counted
from thermorig.daemon.cli import display
from thermorig.daemon.cli.no_results import Find, why_none
from thermorig.daemon.cli.options import Address, AsJson, Force, Keys
from thermorig.daemon.network.client import Client

# Its header. One to which the user has added a column is theirs.
_AN_EXPORT = (
    rb"\A\xef\xbb\xbfrun,started,method,status,site,position,note,warnings(,item)?"
    rb"(,[^\n]+_sigma \([^,]*\)\x22?)?\r\n"
)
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
    force: Force = False,
    folder: Annotated[Path | None, typer.Option(help="Read a folder of runs, with no daemon.")] = None,
    rig: Address = DEFAULT_CONTROL,
    keys: Keys = None,
    as_json: AsJson = False,
) -> None:
    """List, filter and export stored results."""
    filters: dict[str, Any] = {"site": site, "position": position, "method": method, "status": status}
    filters |= {"since": since, "until": until}
    if csv:
        check_output(csv, _AN_EXPORT, force=force)
    with _searching(folder, rig, keys) as find:
        found = find(limit=limit, **filters)
        why = "" if found or as_json else f"No stored result matches. {why_none(find, filters, folder)}"
    if csv:
        from thermorig.analysis.spreadsheet import write_csv

        write_csv(found, csv)
    if as_json:
        display.print_json({"ok": True, "results": [result.to_dict() for result in found]})
    elif csv:
        print(f"Wrote {counted(len(found), 'result')} to {csv}.")
    elif found:
        display.print_rows([("run", "method", "status", "site", "position", "outcome"), *map(_row, found)])
    if why:
        print(printable(why))


@contextmanager
def _searching(folder: Path | None, rig: str, keys: Path | None) -> Iterator[Find]:
    if folder is None:
        with Client(rig, keys=keys) as client:
            yield client.results
        return
    from thermorig.analysis.runs.folder import runs_in
    from thermorig.daemon.storage.index import Index, Query

    if not folder.is_dir():
        raise InputError(
            f"{folder} is not a folder. Give the rig's storage.folder, or that of analyse --into."
        )
    with closing(Index(None)) as index:
        index.add(runs_in(folder))
        yield lambda limit, **filters: in_pages(
            lambda **page: index.find(Query.parse({**filters, **page})), limit
        )


def _row(result: Result) -> tuple[str, ...]:
    outcome = [f"{name} {readable(value, name)}" for name, value in list(result.values.items())[:1]]
    outcome += [warning.code for warning in result.warnings]
    labels = (result.labels.get(key, "") for key in ("site", "position"))
    return (result.run or "", result.method, result.status, *labels, ", ".join(outcome))
