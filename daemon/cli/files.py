"""`analyse` and `convert`, which work on files with no daemon."""

import sys
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from thermorig.analysis.readable import printable
from thermorig.config.errors import InputError
from thermorig.daemon.cli import display
from thermorig.daemon.cli.options import (
    AsJson,
    Data,
    Force,
    Measurement,
    Overrides,
    Plot,
    PlotAll,
    check_plot_all,
)


def analyse(
    data: Annotated[
        list[Path], typer.Argument(metavar="DATA...", help="A file, a folder of frames, or a stored run.")
    ],
    measurement: Measurement = None,
    overrides: Overrides = None,
    each: Annotated[
        bool, typer.Option("--each", help="Analyse every file alone, also those in a folder.")
    ] = False,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write one row for each file.")] = None,
    into: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Store each analysis as a run.")] = None,
    maps: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Write the maps as numbers: .npz, .h5 or .tif.")
    ] = None,
    plot: Plot = None,
    plot_all: PlotAll = False,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Apply a method to files, folders or stored runs.

    With many files, put {name} in the names given to --plot and --maps.
    """
    from thermorig.analysis.analyse import Task
    from thermorig.analysis.data import inputs_of
    from thermorig.daemon.cli.destinations import Destinations, check_all

    check_plot_all(plot, plot_all)
    where = Destinations(into, plot, plot_all, maps, force)
    if len(data) > 1 and not (each or csv or into):
        raise InputError(
            f"{len(data)} files were given. Add --each to analyse each alone, or give the folder of one "
            "film's frames. A settings file goes after --with."
        )
    if len(data) > 1 or each or csv:
        from thermorig.daemon.cli.batch import plan

        raise typer.Exit(plan(data, measurement, overrides or (), where, csv, each=each).run(as_json))
    (where,) = where.for_each(data)
    display.check_plot(where.plot, force, data[0])  # before the methods are loaded
    task = Task.of(data[0], measurement, overrides or ())
    check_all(data, [where], chain(filter(None, (measurement, task.pulse_file)), inputs_of(data[0])), None)
    result = where.result_of(task)
    if missing := where.write_maps(result):
        if not result.failed:
            raise InputError(missing.message, code=missing.code)
        print(printable(missing.message), file=sys.stderr)
    display.finish(result, as_json, where.plot, supporting=plot_all)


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
