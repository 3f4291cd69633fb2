"""The command that serves the live page."""

import logging
import os
import signal
import subprocess
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from thermorig.config.addresses import DEFAULT_CONTROL
from thermorig.config.errors import UnreachableError
from thermorig.daemon.cli.options import Address, Keys
from thermorig.daemon.network.client import Client
from thermorig.daemon.web.access import TOKEN_VARIABLE, Access, read_token

DEFAULT_PORT = 5780
Port = Annotated[int, typer.Option(min=0, max=65535, help="The page's port; 0 takes any free one.")]


def web(
    rig: Address = DEFAULT_CONTROL,
    keys: Keys = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. Any but loopback needs a token.")
    ] = "127.0.0.1",
    port: Port = DEFAULT_PORT,
    token_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help=f"Holds the token. Or set {TOKEN_VARIABLE}.")
    ] = None,
    names: Annotated[
        list[str] | None, typer.Option("--name", metavar="HOST", help="Another name that leads to the page.")
    ] = None,
) -> None:
    """Serve the rig's live page, and /metrics, until Ctrl-C."""
    token = read_token(token_file) if token_file else os.environ.get(TOKEN_VARIABLE) or None
    access = Access(host.strip("[]"), token, names or ())
    connect = partial(Client, rig, keys=keys)
    with Client(rig, keys=keys, timeout=0) as client, suppress(UnreachableError):
        client.status()  # a bad address or bad keys are refused now; an absent rig is waited for

    import asyncio

    from thermorig.daemon.web.server import serve

    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    asyncio.run(serve(connect, access, port, lambda url: typer.echo(f"The page is at {url}")))


def serve_beside(control: str, port: int) -> int:
    """Serve a page until Ctrl-C, in a process apart from this one's daemon. Returns the exit status."""
    program = [sys.executable, "-P", "-c", "from thermorig.daemon.cli import main; main()"]
    environment = {key: text for key, text in os.environ.items() if key != "THERMORIG_KEYS"}
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    command = [*program, "web", "--rig", control, "--port", str(port)]
    with subprocess.Popen(command, env=environment, process_group=0) as page:
        try:
            return page.wait()
        except KeyboardInterrupt:
            page.terminate()
            page.wait()
            return 0
