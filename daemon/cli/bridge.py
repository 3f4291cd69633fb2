"""`thermorig bridge`."""

import logging
import os
import signal
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from thermorig.config.addresses import DEFAULT_CONTROL
from thermorig.config.errors import InputError
from thermorig.daemon.cli.options import Address, Keys
from thermorig.daemon.network.client import Client

app = typer.Typer(help="Send a rig's status and results to a broker.", no_args_is_help=True)


def _option(name: str, metavar: str, words: str) -> Any:
    return typer.Option(metavar=metavar, envvar=f"THERMORIG_MQTT_{name}", help=words)


@app.command()
def mqtt(
    broker: Annotated[str, _option("BROKER", "URL", "mqtts://HOST:PORT, or mqtt:// for no TLS.")],
    username: Annotated[str | None, _option("USERNAME", "NAME", "The user at the broker.")] = None,
    password_file: Annotated[
        Path | None, _option("PASSWORD_FILE", "FILE", "Holds the password. Or set THERMORIG_MQTT_PASSWORD.")
    ] = None,
    ca: Annotated[Path | None, _option("CA", "FILE", "Trust this authority, not the system's.")] = None,
    identity: Annotated[Path | None, _option("IDENTITY", "FILE", "A client's certificate and key.")] = None,
    prefix: Annotated[str, _option("PREFIX", "TOPIC", "What every topic begins with.")] = "thermorig",
    name: Annotated[str | None, _option("NAME", "TEXT", "In topics, in place of the rig's name.")] = None,
    cursor: Annotated[Path, _option("CURSOR", "FILE", "Records what has been sent.")] = Path(
        "mqtt-cursor.json"
    ),
    rig: Address = DEFAULT_CONTROL,
    keys: Keys = None,
) -> None:
    """Publish to an MQTT broker until stopped. What an outage held back is sent afterwards."""
    from thermorig.daemon.bridge.broker import Broker, check_prefix
    from thermorig.daemon.bridge.cursor import Cursor
    from thermorig.daemon.bridge.relay import Relay

    logging.basicConfig(level=logging.INFO, format="%(message)s")
    if name and len(name) > 100:
        raise InputError("--name: it is over 100 characters. Shorten it.")
    target = Broker.at(broker, username, _password(password_file), ca, identity)
    sent = Cursor(cursor, f"{target}/{check_prefix(prefix)}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with Client(rig, keys=keys) as client, suppress(KeyboardInterrupt):
        Relay(client, target, sent, prefix, name).run()


def _password(file: Path | None) -> str | None:
    if file is None:
        return os.environ.get("THERMORIG_MQTT_PASSWORD")
    try:
        with file.open(encoding="utf-8-sig") as text:
            return text.readline(4096).rstrip("\n")
    except (OSError, ValueError):
        raise InputError(
            "--password-file: it cannot be read. Name a UTF-8 file that holds the password."
        ) from None
