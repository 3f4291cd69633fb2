"""The commands that work on files, with no daemon."""

from pathlib import Path
from typing import Annotated

import typer

from thermorig.daemon.cli import display
from thermorig.daemon.cli.options import AsJson, Overrides


def analyse(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A film, or the folder of a stored run.")],
    measurement: Annotated[
        Path | None, typer.Option("--with", metavar="MEASUREMENT.yaml", help="A stored run needs none.")
    ] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Apply a method to a file or a stored run."""
    from thermorig.daemon import analysis

    display.finish(analysis.analyse(data, measurement, overrides or ()), as_json)
