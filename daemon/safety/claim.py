"""One daemon to a pin. RPi.GPIO lets any process drive any pin, so the daemons agree among themselves."""

import logging
import os
import signal
import socket
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from thermorig.config.errors import RefusedError
from thermorig.daemon.safety.alert import claim_name
from thermorig.daemon.safety.last_wiring import Record, write_record
from thermorig.hal.source import Wiring

log = logging.getLogger(__name__)

_PATIENCE = 1.0  # the guard of a daemon that was just killed needs a moment to leave


def claim_pin(wiring: Wiring) -> socket.socket:
    """The claim lasts until every copy of this socket is closed, however its holders end.

    It is a name in Linux's abstract socket space, which all users share and which needs no clean-up.
    The guard listens on it for `trip_guard`. The wiring is recorded for `thermorig off`.
    """
    pin = wiring.pin
    claim = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            claim.bind(claim_name(pin))
        except OSError:
            if time.monotonic() > deadline:
                claim.close()
                message = f"Another thermorig daemon owns GPIO {pin}. Stop it, or change source.pin."
                raise RefusedError(message, code="pin_in_use") from None
            time.sleep(0.05)
        else:
            _record(wiring)
            return claim


def _record(wiring: Wiring) -> None:
    try:
        write_record(Record(**asdict(wiring)), pins_in_use())
    except OSError as error:
        log.warning(
            "The wiring cannot be recorded (%s), so 'thermorig off' will be slow and will need a sound rig "
            "file. Make that folder writable.",
            error,
        )


def _sockets() -> str:
    try:
        return Path("/proc/net/unix").read_text(errors="replace")
    except OSError:
        return ""


def pins_in_use() -> set[int]:
    return claimed_pins(_sockets())


def claimed_pins(sockets: str) -> set[int]:
    """The pins that daemons own, from the text of /proc/net/unix."""
    prefix = f"@{claim_name(0)[1:-1]}"
    ends = (word.removeprefix(prefix) for word in sockets.split() if word.startswith(prefix))
    return {int(end) for end in ends if end.isdecimal()}


def trip_guard(pin: int) -> bool:
    """Have the guard that owns this pin switch off and disarm.

    True if there is one, and it says that it has.
    """
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as caller:
        caller.settimeout(_PATIENCE)
        try:
            caller.bind("")  # the kernel picks a name for the answer
            caller.sendto(b"off", claim_name(pin))
            return caller.recv(16) == b"done"
        except OSError:
            return False


def kill_guard(pin: int) -> None:
    """End a guard that holds this pin and does not answer, so that its line is released."""
    listed = (line.split() for line in _sockets().splitlines())
    claims = {f"socket:[{fields[6]}]" for fields in listed if fields[7:] == [f"@{claim_name(pin)[1:]}"]}
    for process in Path("/proc").glob("[0-9]*") if claims else ():
        with suppress(OSError):
            is_guard = b"thermorig.daemon.safety.guard" in (process / "cmdline").read_bytes().split(b"\0")
            if is_guard and any(str(held.readlink()) in claims for held in (process / "fd").iterdir()):
                os.kill(int(process.name), signal.SIGKILL)
