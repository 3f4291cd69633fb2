"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Address = Annotated[
    str,
    typer.Option("--rig", metavar="ADDRESS", envvar="THERMORIG_RIG", help="The daemon's control endpoint."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
Data = Annotated[Path, typer.Argument(metavar="DATA", help="A file, a folder of files, or a stored run.")]
Measurement = Annotated[
    Path | None, typer.Option("--with", metavar="MEASUREMENT.yaml", help="A stored run needs none.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change one setting, like pulse.duration=20ms."),
]
Keys = Annotated[
    Path | None,
    typer.Option(
        metavar="FOLDER", envvar="THERMORIG_KEYS", help="This client's keys, for a rig that needs them."
    ),
]


def _plottable(path: Path | None) -> Path | None:
    if path:
        from thermorig.daemon.plot import check_path

        check_path(path)
    return path


Plot = Annotated[
    Path | None,
    typer.Option(metavar="FILE.png", callback=_plottable, help="Draw the data and fit, or the maps."),
]
