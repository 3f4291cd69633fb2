"""The commands that start a daemon."""

import logging
import signal
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from thermorig.config.errors import InputError
from thermorig.config.presets import PRESETS
from thermorig.config.registry import suggest
from thermorig.daemon.cli import clients, display
from thermorig.daemon.cli.options import AsJson, Force, Plot, PlotAll, RigOverrides, check_plot_all
from thermorig.daemon.cli.web import DEFAULT_PORT, Port, serve_beside
from thermorig.daemon.network.client import Client

_PRESET_NAMES = ", ".join(PRESETS)


def run(
    rig_file: Annotated[Path, typer.Argument(metavar="RIG.yaml", help=f"Or a preset: {_PRESET_NAMES}.")],
    overrides: RigOverrides = None,
) -> None:
    """Run the daemon until it is stopped. It starts disarmed."""
    from thermorig.config.document import load_rig
    from thermorig.daemon.service.daemon import Daemon
    from thermorig.daemon.setup.rig import Rig

    rig = Rig.check(load_rig(rig_file).overridden(overrides or ()))
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    log = logging.getLogger("thermorig")
    log.setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # while starting, unwind as Ctrl-C does
    with closing(Daemon(rig)) as daemon:
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, daemon.stop)
        daemon.serve()
    log.info("Stopped")


def demo(
    name: Annotated[str, typer.Argument(help=f"One of: {_PRESET_NAMES}.")] = "painted",
    overrides: RigOverrides = None,
    plot: Plot = None,
    plot_all: PlotAll = False,
    force: Force = False,
    as_json: AsJson = False,
    web: Annotated[bool, typer.Option("--web", help="Serve the live page instead, until Ctrl-C.")] = False,
    port: Port = DEFAULT_PORT,
) -> None:
    """Measure once on a simulated rig, and show the result beside the truth."""
    from thermorig.config.document import Document
    from thermorig.daemon.service.daemon import compile_kernels, in_background
    from thermorig.daemon.setup.rig import Rig
    from thermorig.hal.cameras.simulated import SimulatedCamera

    if name not in PRESETS:
        raise InputError(f"There is no demo called '{name}'. {suggest(name, PRESETS)}")
    if web and (plot or as_json):
        raise InputError("--web shows results on the page. Leave out --plot and --json.")
    check_plot_all(plot, plot_all)
    display.check_plot(plot, force)
    fixed = ["camera.driver=simulated", "source.driver=simulated"]
    fixed += [f"network.{socket}=tcp://127.0.0.1:*" for socket in ("control", "events", "frames")]
    with tempfile.TemporaryDirectory(prefix="thermorig-") as folder:
        document = replace(Document.load(PRESETS[name]), folder=Path(folder))
        rig = Rig.check(document.overridden([*(overrides or ()), *fixed]))
        assert isinstance(rig.camera, SimulatedCamera.Settings)
        if not as_json:
            typer.echo(
                "Starting a simulated rig. A first start compiles the kernels, for a minute or so.", err=True
            )
        compile_kernels()  # first, since the simulated sample's clock runs from the camera's opening
        with in_background(rig) as daemon, Client(daemon.endpoints["control"]) as client:
            if web:
                raise typer.Exit(serve_beside(client.address, port))
            client.arm()
            result = clients.follow(client, None, quiet=as_json, drawn=bool(plot))
    display.finish(replace(result, run=None), as_json, plot, rig.camera.truth(), plot_all)
