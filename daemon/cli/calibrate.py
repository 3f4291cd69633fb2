"""`thermorig calibrate`. Each kind goes through the running daemon, which saves it."""

import math
import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from thermorig.analysis.readable import printable, readable
from thermorig.analysis.result import Result, Value
from thermorig.config.addresses import DEFAULT_CONTROL
from thermorig.config.errors import InputError
from thermorig.daemon.cli import clients, display
from thermorig.daemon.cli.options import Address, AsJson, Keys, Overrides
from thermorig.daemon.network.client import Client

if TYPE_CHECKING:
    from thermorig.config.units import Known

_NOISE_FRAMES = 32
_SMALL_UNITS = {"m": (1e6, "µm"), "s": (1e3, "ms"), "K": (1e3, "mK")}
_USUAL = {"length": ("mm", 0.1, 5000.0), "diffusivity": ("mm2/s", 1e-3, 2000.0)}  # a unit, and a range in it
_A_POINT = re.compile(r"\s*-?[\d.]+\s*,\s*-?[\d.]+\s*")
_SCALES = ("pixel_size", "plane")
_FAR_APART = 5.0  # sigmas
_End = Annotated[str, typer.Argument(metavar="X,Y", help="An end of the gauge, in a snapshot's pixels.")]
_Side = Annotated[str, typer.Option(help="With its uncertainty, like '40 mm +- 0.2 mm'.")]

app = typer.Typer(
    help="Measure the camera's pixel size or the wall's plane, and the timing and noise.",
    no_args_is_help=True,
)


@app.command()
def gauge(
    length: Annotated[str, typer.Argument(help="With its uncertainty, like '20 mm +- 0.1 mm'.")],
    one_end: _End,
    other_end: _End,
    within: Annotated[float, typer.Option(min=0.05, max=50, help="Each end's uncertainty, in pixels.")] = 0.5,
    rig: Address = DEFAULT_CONTROL,
    keys: Keys = None,
    as_json: AsJson = False,
) -> None:
    """The pixel size, from a gauge of known length that lies on the sample."""
    from thermorig.daemon.setup import calibrating, snapshot

    _check_order(length, one_end, other_end)
    known, ends = _known(length, "length"), (_point(one_end), _point(other_end))
    with Client(rig, keys=keys) as client:
        shape = snapshot.through_daemon(client, 1).frames.shape[1:]
        entries = calibrating.from_gauge(known, ends, within, shape)
        calibrating.check_usable(entries, client.status().details["measurement"])
        _save(client, entries, as_json)


@app.command()
def plane(
    corners: Annotated[
        list[str],
        typer.Argument(
            metavar="X,Y X,Y X,Y X,Y",
            help="In a snapshot's pixels, in order round the rectangle, the first two along its width.",
        ),
    ],
    width: _Side,
    height: _Side,
    within: Annotated[
        float, typer.Option(min=0.05, max=50, help="Each corner's uncertainty, in pixels.")
    ] = 0.5,
    rig: Address = DEFAULT_CONTROL,
    keys: Keys = None,
    as_json: AsJson = False,
) -> None:
    """The plane of a wall that is seen off square, from the corners of a rectangle that lies on it."""
    from thermorig.config.plane import PlaneSettings
    from thermorig.daemon.setup import calibrating, snapshot

    if len(corners) != 4:
        raise InputError(f"A rectangle has four corners, not {len(corners)}. Write each like 31.5,96.")
    sides = {"width": _known(width, "length"), "height": _known(height, "length")}
    rectangle = PlaneSettings.parse({"corners": list(map(_point, corners)), **sides, "within": within})
    with Client(rig, keys=keys) as client:
        shape = snapshot.through_daemon(client, 1).frames.shape[1:]
        entries = calibrating.from_corners(rectangle, shape)
        calibrating.check_usable(entries, client.status().details["measurement"])
        view, notices = calibrating.describe_view(rectangle, shape)
        reply, warnings = _saved(client, entries)
    _show({**reply, "view": view}, as_json, [*map(asdict, notices), *warnings])


@app.command()
def reference(
    diffusivity: Annotated[str, typer.Argument(help="With its uncertainty, like '0.125 mm2/s +- 2%'.")],
    overrides: Overrides = None,
    rig: Address = DEFAULT_CONTROL,
    keys: Keys = None,
    as_json: AsJson = False,
) -> None:
    """The pixel size, from a sample of known diffusivity. It fires, so the rig must be armed."""
    from thermorig.daemon.setup import calibrating

    known = _known(diffusivity, "diffusivity")
    with Client(rig, keys=keys) as client:
        result = _measure(client, "reference", overrides, as_json)
        _save(client, calibrating.from_reference(result, known), as_json, result)


@app.command()
def timing(
    overrides: Overrides = None, rig: Address = DEFAULT_CONTROL, keys: Keys = None, as_json: AsJson = False
) -> None:
    """The camera's latency and lag, from five weak pulses. The rig must be armed."""
    from thermorig.daemon.setup import calibrating

    with Client(rig, keys=keys) as client:
        applied = client.calibration()["calibration"].get("latency", {}).get("value", 0.0)
        result = _measure(client, "timing", overrides, as_json)
        _save(client, calibrating.from_pulses(result, applied), as_json, result)


@app.command()
def noise(rig: Address = DEFAULT_CONTROL, keys: Keys = None, as_json: AsJson = False) -> None:
    """The noise and the bad pixels, while the camera faces a plain, still wall."""
    from thermorig.daemon.setup import calibrating, snapshot

    with Client(rig, keys=keys) as client:
        look = snapshot.through_daemon(client, _NOISE_FRAMES)
        _save(client, calibrating.from_still_scene(look), as_json)


@app.command()
def show(rig: Address = DEFAULT_CONTROL, keys: Keys = None, as_json: AsJson = False) -> None:
    """What is saved for the rig's camera."""
    with Client(rig, keys=keys) as client:
        _show(client.calibration(), as_json)


@app.command()
def forget(
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="As 'show' lists them.")],
    rig: Address = DEFAULT_CONTROL,
    keys: Keys = None,
    as_json: AsJson = False,
) -> None:
    """Drop what no longer holds, like the pixel size after the camera has been moved."""
    with Client(rig, keys=keys) as client:
        _show(client.calibration(dict.fromkeys(names)), as_json)


def _known(written: str, kind: str) -> "Known":
    from thermorig.config.materials import check_diffusivity
    from thermorig.config.units import to_known

    try:
        known = to_known(written, kind)
    except ValueError as error:
        raise InputError(f"{error}.") from None
    if kind == "diffusivity":
        try:
            check_diffusivity(known.value)
        except ValueError as error:
            raise InputError(
                f"Nothing was fired: {error}, and the uncertainty: {_advice(written, kind)}."
            ) from None
    if not known.sigma:
        raise InputError(f"Say how well the {kind} is known, in quotes, as in {_advice(written, kind)}.")
    return known


def _advice(written: str, kind: str) -> str:
    """The user's own number, in the usual unit and with an uncertainty."""
    from thermorig.config.units import to_known, units_of

    unit, least, most = _USUAL[kind]
    known = to_known(written, kind)
    readings = (known.value / units_of(kind)[unit], known.value)  # the second, if it has lost that unit
    number = next((each for each in readings if least <= each <= most), 1.0)
    return f"'{number:g} {unit} +- {100 * known.sigma / known.value or 1:.2g}%'"


def _check_order(*words: str) -> None:
    points = [word for word in words if _A_POINT.fullmatch(word)]
    if len(points) == 2 and words[0] in points:
        (length,) = (word for word in words if word not in points)
        if re.search("[a-z]", length):
            known = length if re.search(r"\+|±", length) else f"{length} +- 1%"
            raise InputError(
                f"The length comes first: thermorig calibrate gauge '{known}' {' '.join(points)}"
            )


def _point(written: str) -> tuple[float, float]:
    try:
        x, y = map(float, written.split(","))
    except ValueError:
        raise InputError(f"{written!r} is not a point. Write x and y in pixels, like 31.5,96.") from None
    return x, y


def _measure(client: Client, purpose: str, overrides: list[str] | None, quiet: bool) -> Result:
    from thermorig.analysis.methods.calibration import CalibrationSettings
    from thermorig.config.document import Document
    from thermorig.daemon.setup.calibrating import measurement_for

    usual = measurement_for(purpose, client.status().details["measurement"])
    document = Document(usual, "the calibration's measurement").overridden(overrides or ())
    for key in ("method", "pixel_size", "plane"):
        if document.data.get(key) != usual[key]:
            raise InputError(f"--set {key}: a calibration chooses this itself. Leave it out.")
    with document.blame():
        rest = CalibrationSettings.parse(document.data).cooling
        # An earlier run's heat is modelled, but a cold sample still gives the surer scale.
        if purpose == "reference" and client.status().armed and client.results(limit=1):
            typer.echo(f"Letting the sample cool for {rest:g} s.", err=True)
            time.sleep(rest)
        return clients.follow(client, document.data, quiet=quiet, drawn=False)


def _save(client: Client, entries: Mapping[str, Any], as_json: bool, result: Result | None = None) -> None:
    warnings = [w for w in result.to_dict()["warnings"] if w["code"] != "wrong_timing"] if result else []
    reply, changes = _saved(client, entries)
    _show(reply, as_json, warnings + changes)


def _saved(client: Client, entries: Mapping[str, Any]) -> tuple[dict[str, Any], list[dict[str, str]]]:
    """The daemon's reply with the entries that were replaced, and a warning for each that changed a lot."""
    before, reply = client.calibration()["calibration"], client.calibration(entries)
    previous = {
        name: old for name, old in before.items() if name in entries or name not in reply["calibration"]
    }
    changed = [name for name in previous if name in entries and _far(previous[name], entries[name])]
    return {**reply, "previous": previous}, [
        _changed(name, previous[name], entries[name]) for name in changed
    ]


def _far(old: Any, new: Any) -> bool:
    if isinstance(new, list) or old["unit"] != new["unit"]:
        return False
    return bool(abs(new["value"] - old["value"]) > _FAR_APART * math.hypot(old["sigma"], new["sigma"]))


def _changed(name: str, old: Any, new: Any) -> dict[str, str]:
    cause = "the distance or the lens" if name in _SCALES else "the camera or its settings"
    return {
        "code": "calibration_changed",
        "message": f"{name} went from {_cells(old)[0]} to {_cells(new)[0]}, far more than their "
        f"uncertainties allow. Unless {cause} changed, one of the two is wrong. Check which.",
    }


def _show(reply: Mapping[str, Any], as_json: bool, warnings: Sequence[Mapping[str, str]] = ()) -> None:
    if as_json:
        display.print_json({"ok": True, **reply, "warnings": warnings})
        return
    print(printable(f"{reply['camera']}, in {reply['file']}"))
    was = {name: f" (was {_cells(old)[0]})" for name, old in reply.get("previous", {}).items()}
    cells = {name: _cells(entry) for name, entry in reply["calibration"].items()}
    rows = [(name, value + was.get(name, ""), *rest) for name, (value, *rest) in cells.items()]
    display.print_rows(rows or [("Nothing is saved.",)], indent="  ")
    for name in was.keys() - cells.keys():
        print(printable(f"It replaces the saved {name}."))
    if "view" in reply:
        _show_view(reply["view"])
    for name in reply["overridden"]:
        given = " or ".join(_SCALES) if name in _SCALES else name
        print(printable(f"The rig file gives {given}, and that wins. Remove it there to use this one."))
    for warning in warnings:
        print(printable(f"{warning['code']}: {warning['message']}"))


def _show_view(view: Mapping[str, Any]) -> None:
    tilt, share = math.degrees(view["tilt"]), view["foreshortening"]
    print(printable(f"The wall is seen {tilt:.0f}° off square, which foreshortens it to {share:.2f}."))
    rows: list[tuple[str, ...]] = [("in the picture", "a pixel on the wall", "uncertainty of an area")]
    for name, pixel in view["pixels"].items():
        wide, high = (1e3 * side for side in pixel["size"])
        rows.append(
            (name.replace("_", " "), f"{wide:.3g} x {high:.3g} mm", f"{pixel['area_uncertainty']:.1%}")
        )
    display.print_rows(rows, indent="  ")


def _cells(entry: Any) -> tuple[str, ...]:
    if isinstance(entry, list):
        return str(len(entry)), "", " ".join([f"{x},{y}" for x, y in entry[:8]] + ["..."] * (len(entry) > 8))
    factor, unit = _SMALL_UNITS.get(entry["unit"], (1.0, entry["unit"]))
    value = Value(entry["value"] * factor, entry["sigma"] * factor, unit)
    return readable(value), entry["made"][:10], entry["how"]
