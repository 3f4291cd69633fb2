"""What the page's buttons do to the rig."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

from thermorig.config.errors import InputError, RefusedError
from thermorig.daemon.network.client import Client, send

FRESH_FOR = 5.0


class Commands:
    """`stop` may be called from any thread, while another command is under way.

    The others take what the page showed when the button was pressed: the daemon's `boot`, and `shown`, the
    time of that update on this process's monotonic clock. So a press that a bad link delays, or that a stop
    overtakes, does nothing.
    """

    def __init__(self, connect: Callable[[], Client]) -> None:
        self._connect = connect
        self._stopped = -math.inf

    def stop(self) -> None:
        self._stopped = time.monotonic()
        with self._connect() as client:
            client.disarm()

    def carry_out(self, command: str, request: Mapping[str, Any]) -> dict[str, Any]:
        """`command` is arm, measure or reset."""
        shown, labels = request.get("shown"), request.get("labels", {})
        if not isinstance(shown, int | float) or not isinstance(labels, dict):
            raise InputError("The command is malformed. Reload the page.")
        fields = {"boot": request.get("boot")}
        with self._connect() as client:
            if command == "measure":
                own = client.status().details["measurement"]
                given = {key: label for key, label in labels.items() if label}
                fields["measurement"] = {**own, "labels": {**(own.get("labels") or {}), **given}}
            now = time.monotonic()
            if not max(self._stopped, now - FRESH_FOR) < shown <= now:
                raise RefusedError(
                    "Nothing was done: the press was delayed, or a stop overtook it. Press again.",
                    code="stale",
                )
            try:
                return send(client, command, shown, **fields)
            finally:
                if self._stopped >= shown:  # the stop may have reached the daemon first
                    client.disarm()
