"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from thermorig.config.errors import InputError

Address = Annotated[
    str,
    typer.Option(
        "--rig", metavar="ADDRESS", envvar="THERMORIG_RIG", help="The daemon's endpoint, host or port."
    ),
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
RigOverrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change one setting, like measurement.repeats=3."),
]
Keys = Annotated[
    Path | None,
    typer.Option(
        metavar="FOLDER", envvar="THERMORIG_KEYS", help="This client's keys, for a rig that needs them."
    ),
]
Force = Annotated[
    bool, typer.Option("--force", help="Replace the file, even if this command did not write it.")
]
Plot = Annotated[
    Path | None,
    typer.Option(metavar="FILE.png", help="Draw the data and fit, or the maps."),
]
PlotAll = Annotated[bool, typer.Option("--plot-all", help="With --plot, draw the supporting views too.")]


def check_plot_all(plot: Path | None, plot_all: bool) -> None:
    if plot_all and not plot:
        raise InputError("--plot-all needs a file to draw in. Add --plot FILE.png.")
