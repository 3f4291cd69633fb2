"""The commands that write documents: reports for people, and schemas for programs."""

import json
from pathlib import Path
from typing import Annotated

import typer

from thermorig.analysis.outputs import check_output
from thermorig.analysis.readable import printable
from thermorig.config.addresses import DEFAULT_CONTROL
from thermorig.config.errors import InputError
from thermorig.daemon.cli import display
from thermorig.daemon.cli.options import Address, AsJson, Force, Keys
from thermorig.daemon.network.client import Client

_MOST_RUNS = 200
_A_REPORT = b'<meta name="generator" content="thermorig">'
_NO_PICTURES = (
    "a saved result holds no pictures. For a report with them, and with the data's checksum, analyse the "
    "data with '--into FOLDER', and report the run that this makes."
)


def report(
    runs: Annotated[
        list[str],
        typer.Argument(
            metavar="RUN...",
            help="A run's folder or its id on the rig, a folder of runs, or a result from --json.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="An earlier report is replaced.")] = Path(
        "report.html"
    ),
    title: Annotated[str, typer.Option(help="The heading.")] = "Thermography report",
    force: Force = False,
    rig: Address = DEFAULT_CONTROL,
    keys: Keys = None,
    as_json: AsJson = False,
) -> None:
    """Write one HTML file about these runs, to hand over or print."""
    from thermorig.analysis.report.page import render
    from thermorig.daemon.cli.records import fetch
    from thermorig.daemon.cli.stores import named_runs

    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {out}: end the name in .html. For a PDF, print that file from a browser.")
    if not out.parent.is_dir():
        raise InputError(f"--out {out}: there is no folder {out.parent}. Make it first.")
    check_output(out, _A_REPORT, force=force)
    runs = list(dict.fromkeys(run for run in named_runs(runs) if Path(run) != out)) or runs
    if len(runs) > _MOST_RUNS:
        raise InputError(
            f"A report takes at most {_MOST_RUNS} runs. For more, use 'thermorig results --csv'."
        )
    with Client(rig, keys=keys) as client:
        records = [fetch(run, client) for run in runs]
    page = render(records, title)
    try:
        out.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"--out {out}: {error.strerror}. Choose a place that you can write to.") from None
    if as_json:
        display.print_json({"ok": True, "file": str(out), "runs": [each.result.run for each in records]})
    else:
        print(printable(f"Wrote {out}"))
    for record in records:
        if not ("run" in record.description or record.result.views or record.result.failed):
            typer.echo(printable(f"{record.source}: {_NO_PICTURES}"), err=True)


def schema(
    name: Annotated[
        str | None, typer.Argument(help="Like rig, measurement, result or status-message. Without it, all.")
    ] = None,
) -> None:
    """Print the JSON Schema of the settings, a result or a message."""
    from thermorig.analysis import schemas

    document = schemas.schema(name) if name else {each: schemas.schema(each) for each in schemas.NAMES}
    print(json.dumps(document, indent=1))
