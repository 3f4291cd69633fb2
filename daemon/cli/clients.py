"""The commands that talk to a running daemon."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from thermorig.analysis.readable import printable
from thermorig.analysis.result import Result
from thermorig.config.addresses import DEFAULT_CONTROL
from thermorig.daemon.cli import display
from thermorig.daemon.cli.options import (
    Address,
    AsJson,
    Force,
    Keys,
    Overrides,
    Plot,
    PlotAll,
    check_plot_all,
)
from thermorig.daemon.network.client import Client, with_views

_Label = Annotated[str | None, typer.Option(help="A label, stored with the run.")]


def status(rig: Address = DEFAULT_CONTROL, keys: Keys = None, as_json: AsJson = False) -> None:
    """Show the rig's state."""
    with Client(rig, keys=keys) as client:
        details = client.status().details
    if as_json:
        display.print_json({"ok": True, **details})
        return
    display.print_rows(
        [
            ("rig", details["rig"]),
            ("state", state_in_words(details)),
            ("camera", f"{details['camera']}, {details['frame_rate']:.1f} Hz"),
            *([("scale", _scale_in_words(scale))] if (scale := details.get("scale")) else []),
            ("dropped frames", str(details["dropped_frames"])),
            ("source", f"{details['source']}, {'ON' if details['source_on'] else 'off'}"),
            ("interlock", details["interlock"]),
            *(
                [("next scheduled", f"in {wait:.0f} s")]
                if (wait := details["next_scheduled"]) is not None
                else []
            ),
            ("free disk", f"{details['free_disk'] / 1e9:.1f} GB"),
            *([("fault", details["fault"]["message"])] if details["fault"] else []),
        ]
    )


def _scale_in_words(scale: Mapping[str, Any]) -> str:
    def millimetres(length: float | str) -> str:
        return f"{1e3 * float(str(length).partition(' ')[0]):.4g}"

    if plane := scale.get("plane"):
        width, height = millimetres(plane["width"]), millimetres(plane["height"])
        what = f"a plane through a rectangle of {width} x {height} mm"
    else:
        what = f"pixels of {millimetres(scale['pixel_size'])} mm"
    return f"{what}, from the {scale['from']}"


def arm(rig: Address = DEFAULT_CONTROL, keys: Keys = None, as_json: AsJson = False) -> None:
    """Allow the heat source to fire."""
    with Client(rig, keys=keys) as client:
        client.arm()
    _confirm(as_json, "Armed. The source fires at the next measurement.", armed=True)


def disarm(rig: Address = DEFAULT_CONTROL, keys: Keys = None, as_json: AsJson = False) -> None:
    """Forbid the heat source to fire, and end any measurement."""
    with Client(rig, keys=keys) as client:
        client.disarm()
    _confirm(as_json, "Disarmed.", armed=False)


def abort(rig: Address = DEFAULT_CONTROL, keys: Keys = None, as_json: AsJson = False) -> None:
    """Cut the heat source and end the measurement."""
    with Client(rig, keys=keys) as client:
        run = client.abort()
    _confirm(as_json, f"Run {run} aborted." if run else "No measurement was in progress.", run=run)


def reset(rig: Address = DEFAULT_CONTROL, keys: Keys = None, as_json: AsJson = False) -> None:
    """Clear a latched fault."""
    with Client(rig, keys=keys) as client:
        client.reset()
    _confirm(as_json, "No fault is latched now.")


def measure(
    measurement: Annotated[
        Path | None,
        typer.Argument(metavar="[MEASUREMENT.yaml]", help="Without it, the rig's own measurement."),
    ] = None,
    overrides: Overrides = None,
    site: _Label = None,
    position: _Label = None,
    note: _Label = None,
    plot: Plot = None,
    plot_all: PlotAll = False,
    force: Force = False,
    rig: Address = DEFAULT_CONTROL,
    keys: Keys = None,
    as_json: AsJson = False,
) -> None:
    """Measure once, showing the estimate as it settles. Ctrl-C aborts."""
    from thermorig.config.document import Document, assign, load_measurement

    check_plot_all(plot, plot_all)
    display.check_plot(plot, force)
    with Client(rig, keys=keys) as client:
        if measurement:
            document = load_measurement(measurement)
        else:
            document = Document(client.status().details["measurement"], "the rig's measurement")
        document = document.overridden(overrides or ())
        for key, label in {"site": site, "position": position, "note": note}.items():
            if label is not None:
                assign(document.data, f"labels.{key}", label)
        with document.blame():
            result = follow(client, document.data, quiet=as_json, drawn=bool(plot))
    display.finish(result, as_json, plot, supporting=plot_all)


def follow(client: Client, measurement: Mapping[str, Any] | None, quiet: bool, drawn: bool) -> Result:
    """Measure with live progress. Whoever interrupts the wait wants the heat to stop as well."""
    try:
        with display.progress(quiet) as show:
            result = client.measure(measurement, show)
        return with_views(client, result) if drawn else result
    except KeyboardInterrupt:
        client.abort()
        typer.echo("Aborted.", err=True)
        raise typer.Exit(1) from None


def state_in_words(status: Mapping[str, Any]) -> str:
    run = f" (run {status['run']})" if "run" in status else ""
    return f"{status['state']}{run}, {'armed' if status['armed'] else 'disarmed'}"


def _confirm(as_json: bool, words: str, **fields: Any) -> None:
    if as_json:
        display.print_json({"ok": True, **fields})
    else:
        print(printable(words))
