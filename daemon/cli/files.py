"""`analyse` and `convert`, which work on files with no daemon."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from thermorig.analysis.readable import printable
from thermorig.daemon.cli import display
from thermorig.daemon.cli.options import AsJson, Data, Force, Measurement, Overrides, Plot


def analyse(
    data: Data,
    measurement: Measurement = None,
    overrides: Overrides = None,
    plot: Plot = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Apply a method to a file, a folder or a stored run."""
    from thermorig.analysis.analyse import analyse

    display.check_plot(plot, force, data)
    display.finish(analyse(data, measurement, overrides or ()), as_json, plot)


def convert(
    data: Data,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="Ends in .npz, .h5, .tif or .csv.")],
    measurement: Measurement = None,
    overrides: Overrides = None,
    force: Annotated[bool, typer.Option("--force", help="Replace OUT if it exists.")] = False,
    as_json: AsJson = False,
) -> None:
    """Write a file, a folder or a stored run in another format."""
    from thermorig.analysis import conversion

    notices = conversion.convert(data, out, measurement, overrides or (), overwrite=force)
    if as_json:
        display.print_json({"ok": True, "file": str(out), "warnings": [asdict(notice) for notice in notices]})
        return
    for notice in notices:
        print(printable(f"Warning: {notice.message}"), file=sys.stderr)
    print(printable(f"Wrote {out}"))
