"""The commands that set a rig up."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from thermorig.analysis.readable import printable
from thermorig.config.addresses import DEFAULT_CONTROL
from thermorig.config.errors import UnreachableError
from thermorig.daemon.cli import display
from thermorig.daemon.cli.options import Address, AsJson, Force, Keys
from thermorig.daemon.network.client import Client

if TYPE_CHECKING:
    from thermorig.daemon.setup.rig import Rig
    from thermorig.daemon.setup.snapshot import Look

_USUAL_FILE = Path("rig.yaml")
_AVERAGED = 4
_COLOURS = {"ok": "green", "warning": "yellow", "failed": "red"}


def init(file: Annotated[Path, typer.Argument(metavar="[FILE]")] = _USUAL_FILE) -> None:
    """Write a commented rig file for the camera and board that are found."""
    from thermorig.daemon.setup.rig_template import write_rig_file
    from thermorig.daemon.setup.system_info import SystemInfo

    print(printable(f"Wrote {file}, for {write_rig_file(file, SystemInfo())}."))
    print(printable(f"Read it, then: thermorig doctor {file}"))


def doctor(
    rig_file: Annotated[
        Path | None, typer.Argument(metavar="[RIG.yaml]", help="Or a preset. Without it, the machine alone.")
    ] = None,
    keys: Keys = None,
    as_json: AsJson = False,
) -> None:
    """Check this machine and the rig, and say how to mend each fault. It never fires the source."""
    from thermorig.daemon.setup.doctor import examine
    from thermorig.daemon.setup.system_info import SystemInfo

    findings = examine(_load(rig_file) if rig_file else None, SystemInfo(), keys)
    failed = any(finding.status == "failed" for finding in findings)
    if as_json:
        display.print_json({"ok": not failed, "checks": [asdict(finding) for finding in findings]})
    for finding in () if as_json else findings:
        status = typer.style(f"{finding.status:8}", fg=_COLOURS[finding.status])
        typer.echo(f"{status} {finding.check:12} {printable(finding.message)}")
        if finding.mend:
            typer.echo(f"{'':21} Mend: {printable(finding.mend)}")
    raise typer.Exit(int(failed))


def snapshot(
    file: Annotated[Path, typer.Argument(metavar="[FILE.png|.npz]")] = Path("snapshot.png"),
    rig_file: Annotated[
        Path | None,
        typer.Option(
            "--from",
            metavar="RIG.yaml",
            help="This rig's camera, whether or not its daemon runs. By default ./rig.yaml, if none answers.",
        ),
    ] = None,
    force: Force = False,
    rig: Address = DEFAULT_CONTROL,
    keys: Keys = None,
    as_json: AsJson = False,
) -> None:
    """Save what the camera sees, with a focus figure: the higher, the sharper."""
    from thermorig.daemon.setup.snapshot import check_name, save_picture
    from thermorig.kernels.focus import focus

    check_name(file, force)
    look = _look_at(_load(rig_file), keys) if rig_file else _look_anywhere(rig, keys)
    picture = look.frames.mean(axis=0)
    sharpness = focus(picture)
    save_picture(picture, look.unit, sharpness, file)
    if as_json:
        display.print_json({"ok": True, "file": str(file), "shape": picture.shape, "focus": sharpness})
        return
    print(printable(f"Saved {file}: {picture.shape[1]} x {picture.shape[0]} pixels, focus {sharpness:.2f}."))
    if not sharpness:
        print("Nothing stands out to focus on. Hold a warm coin against the sample.")


def _load(rig_file: Path) -> "Rig":
    from thermorig.config.document import load_rig
    from thermorig.daemon.setup.rig import Rig

    return Rig.check(load_rig(rig_file))


def _look_anywhere(address: str, keys: Path | None) -> "Look":
    from thermorig.daemon.setup.snapshot import through_daemon

    try:
        with Client(address, keys=keys) as client:
            return through_daemon(client, _AVERAGED)
    except UnreachableError as error:
        if address != DEFAULT_CONTROL or not _USUAL_FILE.is_file():
            raise UnreachableError(f"{error} Or open the camera directly, with --from RIG.yaml.") from None
    typer.echo(f"No daemon answers at {address}, so this is the camera of {_USUAL_FILE}.", err=True)
    return _look_at(_load(_USUAL_FILE), keys)


def _look_at(rig: "Rig", keys: Path | None) -> "Look":
    from thermorig.daemon.setup.snapshot import directly, through_daemon
    from thermorig.daemon.storage.store import in_use

    if not in_use(rig.settings.storage.folder):
        return directly(rig, _AVERAGED)
    with Client(rig.settings.network.control, keys=keys) as client:
        return through_daemon(client, _AVERAGED)
