"""The control socket: one JSON message each way."""

import json
import logging
from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import zmq

from thermorig.config.errors import InputError, RefusedError, ThermorigError
from thermorig.config.registry import suggest
from thermorig.daemon.network.sockets import Sockets

log = logging.getLogger(__name__)

MAX_REQUEST = 1_000_000
_MAX_RECEIVED = 8 * MAX_REQUEST  # up to here the sender is told why; beyond it, it is disconnected unread
_MAX_ID = 200
_IDS_KEPT = 100_000

Json = dict[str, Any]


@dataclass(frozen=True)
class Command:
    handle: Callable[[Json], Json]
    heats: bool = False
    """It can lead to heating, so it must name this start of the daemon, and is never carried out twice."""


class Control:
    def __init__(self, sockets: Sockets, endpoint: str, boot: str) -> None:
        self._socket = sockets.bind("control", endpoint, zmq.ROUTER, maxmsgsize=_MAX_RECEIVED, hwm=8)
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        self._boot = boot
        self._done: OrderedDict[tuple[str, str], Json] = OrderedDict()

    def serve(self, commands: Mapping[str, Command], timeout: float) -> None:
        """Answer one request, if one comes within `timeout` seconds."""
        if not self._poller.poll(int(timeout * 1000)):
            return
        parts = self._socket.recv_multipart()
        body_from = parts.index(b"") + 1 if b"" in parts[:-1] else 1  # REQ adds a delimiter, DEALER may not
        reply = self._answer(commands, parts[body_from:])
        self._socket.send_multipart([*parts[:body_from], json.dumps(reply).encode()])

    def _answer(self, commands: Mapping[str, Command], body: list[bytes]) -> Json:
        identity = None
        try:
            request = _decode(body)
            identity = request.get("id")
            return {"id": identity, "ok": True, **self._carry_out(commands, request)}
        except ThermorigError as error:
            return {"id": identity, "ok": False, "error": asdict(error.notice)}
        except Exception as error:
            log.exception("A command failed")
            message = f"The daemon met an error of its own ({error!r}). Report it, with the daemon's log."
            return {"id": identity, "ok": False, "error": {"code": "internal", "message": message}}

    def _carry_out(self, commands: Mapping[str, Command], request: Json) -> Json:
        name = request.get("command")
        if not isinstance(name, str) or name not in commands:
            mend = suggest(str(name)[:40], commands)
            raise InputError(f"{name!r:.40} is not a command. {mend}", code="unknown_command")
        command = commands[name]
        if not command.heats:
            return command.handle(request)
        if request.get("boot") != self._boot:
            raise RefusedError(
                f"'{name}' must carry this daemon's boot id, and the daemon may have restarted. "
                "Ask for 'status', and send its 'boot'.",
                code="stale_boot",
            )
        if request.get("id") is None:
            return command.handle(request)
        key = (name, str(request["id"]))
        if key in self._done:
            return {"repeated": True, **self._done[key]}
        reply = command.handle(request)
        self._done[key] = {"run": reply["run"]} if "run" in reply else {}  # all else would be out of date
        if len(self._done) > _IDS_KEPT:
            self._done.popitem(last=False)
        return reply


def _decode(body: list[bytes]) -> Json:
    if sum(map(len, body)) > MAX_REQUEST:
        raise InputError("The message is over 1 MB. Send settings, not data.", code="too_large")
    try:
        (text,) = body
        request = json.loads(text)
    except (ValueError, RecursionError):
        request = None
    if not isinstance(request, dict):
        raise InputError('Send one JSON object, like {"id": "a1", "command": "status"}.', code="malformed")
    if not isinstance(request.get("id"), str | int | None) or len(str(request.get("id"))) > _MAX_ID:
        raise InputError(f"'id' must be text of at most {_MAX_ID} characters.", code="malformed")
    return request
