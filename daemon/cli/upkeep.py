"""The commands that look after a rig, whether or not its daemon runs."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from thermorig.config.addresses import DEFAULT_CONTROL
from thermorig.config.errors import DeviceError, SettingsError

SYSTEM_RIG = Path("/etc/thermorig/rig.yaml")


def off(rig_file: Annotated[Path, typer.Argument(metavar="[RIG.yaml]")] = SYSTEM_RIG) -> None:
    """Force a real heat source off, and disarm any daemon that owns it."""
    from thermorig.config.document import load_rig
    from thermorig.config.rig import NetworkSettings, SafetySettings, SourceSettings
    from thermorig.daemon.safety.claim import kill_guard, trip_guard
    from thermorig.daemon.safety.wiring import source_pin
    from thermorig.hal.pins import PINS
    from thermorig.hal.source import HeatSource, Wiring

    # Only `source` must be right: a mistake elsewhere in the file is no reason to leave a laser on.
    document = load_rig(rig_file)
    with document.blame("source"):
        source = SourceSettings.parse(document.data.get("source") or {})
    with document.blame():
        pin = source_pin(source)
    indicator = None
    with suppress(SettingsError):
        indicator = SafetySettings.parse(document.data.get("safety")).indicator_pin
    if not PINS[source.driver].real:
        print("This rig's source is simulated, so there is no pin to switch off.")
        where = ""
        with suppress(SettingsError):
            control = NetworkSettings.parse(document.data.get("network") or {}).control
            where = "" if control == DEFAULT_CONTROL or "*" in control else f" --rig {control}"
        print(f"If its daemon is armed, it stays armed. To disarm it: thermorig disarm{where}")
        return
    wiring = Wiring(source.driver, pin, source.active_low, None if indicator == pin else indicator)
    with suppress(DeviceError):  # with gpiod, a guard holds the line against us
        HeatSource(wiring).close()
    if trip_guard(pin):
        print(f"The source on GPIO {pin} is off, and its daemon is disarmed.")
        return
    kill_guard(pin)
    try:
        HeatSource(wiring).close()
    except DeviceError as error:
        raise DeviceError(f"THE SOURCE MAY STILL BE ON: cut its power. {error}") from None
    print(f"The source on GPIO {pin} is off.")


def keys(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The rig's network.keys.")] = Path("keys"),
    add: Annotated[str | None, typer.Option(metavar="NAME", help="Make keys for a new client.")] = None,
    out: Annotated[Path | None, typer.Option(help="Where its keys go; by default NAME-keys.")] = None,
    revoke: Annotated[
        str | None, typer.Option(metavar="NAME", help="Refuse this client from now on.")
    ] = None,
) -> None:
    """List, add and revoke the clients that may reach a rig over the network."""
    from thermorig.daemon.network.keys import add_client, listed_clients, revoke_client

    if revoke:
        revoke_client(folder, revoke)
    if add:
        destination = out or Path(f"{add}-keys")
        add_client(folder, add, destination)
        print(f"Move the folder {destination} to that client, and give it there as --keys.")
        print(f"In the rig file, set network.keys to {folder.absolute()}.")
    listed = listed_clients(folder)
    print(f"Listed in {folder}: {', '.join(listed)}" if listed else f"{folder} lists nobody. Use --add NAME.")


def compile_kernels() -> None:
    """Compile the numerical kernels into their cache, so that no later start has to."""
    from thermorig.daemon.service import daemon

    print("Compiling the kernels. This takes a minute or two, and more on a Pi.", flush=True)
    began = time.monotonic()
    daemon.compile_kernels()
    print(f"The kernels are ready, after {time.monotonic() - began:.0f} s.")
