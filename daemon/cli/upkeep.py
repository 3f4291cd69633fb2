"""The commands that look after a rig, whether or not its daemon runs."""

import time
from pathlib import Path
from typing import Annotated

import typer

from thermorig.daemon.cli import force_off


def off(
    rig_file: Annotated[
        Path | None, typer.Argument(metavar="[RIG.yaml]", help="Without it, every rig on this machine.")
    ] = None,
) -> None:
    """Force a real heat source off, and disarm any daemon that owns it."""
    force_off(None if rig_file is None else str(rig_file))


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
