"""The control socket: one JSON message each way."""

import json
import logging
import queue
import socket
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any

import zmq

from thermorig.config.errors import InputError, RefusedError, ThermorigError
from thermorig.config.registry import suggest
from thermorig.daemon.network.connections import Connection, Connections
from thermorig.daemon.network.sockets import Sockets, has_mail
from thermorig.daemon.network.ticket import Ticket

log = logging.getLogger(__name__)

MAX_REQUEST = 1_000_000
_MAX_RECEIVED = 8 * MAX_REQUEST  # up to here the sender is told why; beyond it, it is disconnected unread
_MAX_ID = 200
_IDS_KEPT = 100_000
_MOST_WAITING, _OVERHEAD = 8 * MAX_REQUEST, 4000  # bytes of requests, and what each counts for besides
_READ_TOGETHER = 8
_ADMIT_EVERY_MS = 25
_HANG_UP_FOLLOWS = 0.2  # a link that was blocked delivers a request, and its sender's hang-up just after

Json = dict[str, Any]


@dataclass(frozen=True)
class Plain:
    """A command that waits for the main loop."""

    handle: Callable[[Json], Json]


@dataclass(frozen=True)
class Stop:
    """A command that is carried out on arrival, ahead of all that wait."""

    handle: Callable[[Json], Json]


@dataclass(frozen=True)
class Ticketed:
    """A command that waits for the main loop, and that time or a stop can void."""

    handle: Callable[[Json, Ticket], Json]
    heats: bool
    """It can lead to heating, so it must name this start of the daemon, and is never carried out twice."""


Command = Plain | Stop | Ticketed


@dataclass
class _Call:
    envelope: list[bytes]
    body: list[bytes]
    connection: Connection
    first: bool  # on its connection
    arrived: float
    request: Json = field(default_factory=dict)

    @property
    def weight(self) -> int:
        return _OVERHEAD + sum(map(len, self.body))


class Control:
    """A thread of its own receives, and carries out stops. Whoever calls `serve` does all else."""

    def __init__(self, sockets: Sockets, endpoint: str, boot: str) -> None:
        self._sockets = sockets
        self._socket = sockets.bind(
            "control", endpoint, zmq.ROUTER, maxmsgsize=_MAX_RECEIVED, rcvhwm=8, sndhwm=64
        )
        self._connections = Connections(self._socket)
        self._boot = boot
        self._commands: Mapping[str, Command] = {}
        self._done: OrderedDict[tuple[str, str], Json] = OrderedDict()
        self._calls: queue.SimpleQueue[_Call] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[tuple[_Call, bytes]] = queue.SimpleQueue()
        self._waiting = 0  # the weight of the calls that have no reply yet
        self._bell, self._ringer = socket.socketpair()
        self._closing = False
        self._thread = threading.Thread(target=self._receive, name="control", daemon=True)

    @property
    def listening(self) -> bool:
        return self._thread.is_alive()

    def start(self, commands: Mapping[str, Command]) -> None:
        self._commands = commands
        self._thread.start()

    def serve(self, timeout: float) -> None:
        """Answer one request, if one comes within `timeout` seconds."""
        with suppress(queue.Empty):
            call = self._calls.get(timeout=timeout)
            self._replies.put((call, self._answer(call)))
            self._ring()

    def close(self) -> None:
        self._closing = True
        if self.listening:
            self._ring()
            self._thread.join()
        for held in (self._connections, self._bell, self._ringer):
            held.close()

    def _ring(self) -> None:
        with suppress(BlockingIOError):
            self._ringer.send(b"!", socket.MSG_DONTWAIT)

    def _receive(self) -> None:
        poller = zmq.Poller()
        for source in (self._socket, self._connections.events, self._bell):
            poller.register(source, zmq.POLLIN)
        while not self._closing:
            if self._bell.fileno() in dict(poller.poll(_ADMIT_EVERY_MS)):
                self._bell.recv(4096)
            self._sockets.admit()
            self._connections.follow()
            self._sort(self._read())
            self._send_replies()
        self._send_replies()

    def _read(self) -> list[_Call]:
        """All that waits is timed before any is acted on, so that a stop voids what it overtook in here."""
        calls: list[_Call] = []
        while len(calls) < _READ_TOGETHER and has_mail(self._socket):
            message = self._socket.recv_multipart(copy=False)
            connection, first = self._connections.source(message)
            parts = [frame.bytes for frame in message]
            body = parts.index(b"") + 1 if b"" in parts[:-1] else 1  # REQ adds a delimiter, DEALER may not
            calls.append(_Call(parts[:body], parts[body:], connection, first, time.monotonic()))
        return calls

    def _sort(self, calls: list[_Call]) -> None:
        stopped: list[bytes | None] = []
        for call in calls:
            if call.connection.peer in stopped:  # it follows its own sender's stop
                call.arrived = time.monotonic()
            try:
                call.request = _decode(call.body)
                if isinstance(self._command(call.request), Stop):
                    self._send(call, self._answer(call))
                    stopped.append(call.connection.peer)
                elif self._waiting + call.weight > _MOST_WAITING:
                    raise RefusedError("Too many commands are waiting. Wait for their replies.", code="busy")
                else:
                    self._waiting += call.weight
                    self._calls.put(call)
            except Exception as error:  # noqa: BLE001  # no request may end this thread
                self._send(call, _refusal(call, error))

    def _send_replies(self) -> None:
        while not self._replies.empty():
            call, reply = self._replies.get()
            self._waiting -= call.weight
            self._send(call, reply)

    def _send(self, call: _Call, reply: bytes) -> None:
        self._socket.send_multipart([*call.envelope, reply])

    def _answer(self, call: _Call) -> bytes:
        try:
            return json.dumps({"id": call.request.get("id"), "ok": True, **self._carry_out(call)}).encode()
        except Exception as error:  # noqa: BLE001  # every request gets a reply
            return _refusal(call, error)

    def _command(self, request: Json) -> Command:
        name = request.get("command")
        if not isinstance(name, str) or name not in self._commands:
            remedy = suggest(str(name)[:40], self._commands)
            raise InputError(f"{name!r:.40} is not a command. {remedy}", code="unknown_command")
        return self._commands[name]

    def _carry_out(self, call: _Call) -> Json:
        request, command = call.request, self._command(call.request)
        if not isinstance(command, Ticketed):
            return command.handle(request)
        name, boot = request["command"], request.get("boot")
        if boot != self._boot and (command.heats or (boot and "issued" in request)):
            raise RefusedError(
                f"'{name}' must carry this daemon's boot id, and the daemon may have restarted. "
                "Ask for 'status', and send its 'boot'.",
                code="stale_boot",
            )
        connected = call.connection.accepted if call.first else None
        ticket = Ticket.read(request, call.arrived, connected, call.connection.closed.is_set)
        if ticket.late and "issued" not in request:
            call.connection.closed.wait(_HANG_UP_FOLLOWS)
        if request.get("id") is None or not command.heats:
            return command.handle(request, ticket)
        key = (name, str(request["id"]))
        if key in self._done:
            return {"repeated": True, **self._done[key]}
        reply = command.handle(request, ticket)
        self._done[key] = {"run": reply["run"]} if "run" in reply else {}  # all else would be out of date
        if len(self._done) > _IDS_KEPT:
            self._done.popitem(last=False)
        return reply


def _refusal(call: _Call, error: Exception) -> bytes:
    if isinstance(error, ThermorigError):
        reason = asdict(error.notice)
    else:
        log.error("A command failed", exc_info=error)
        message = f"The daemon met an error of its own ({error!r}). Report it, with the daemon's log."
        reason = {"code": "internal", "message": message}
    return json.dumps({"id": call.request.get("id"), "ok": False, "error": reason}).encode()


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
