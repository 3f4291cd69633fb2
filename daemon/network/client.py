"""The Python client."""

import json
import math
import os
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import zmq

from thermorig.analysis.result import Result, Value, in_pages, values_from_dict
from thermorig.analysis.views import view_from_dict
from thermorig.config.addresses import DEFAULT_CONTROL, complete, host_of
from thermorig.config.errors import InputError, RefusedError, SettingsError, UnreachableError
from thermorig.daemon.network.keys import client_options

_EVENT_TOPICS = ("status", "estimate", "point", "result", "fault")
_ROUND_TRIP = 0.25  # a call that has lasted no longer than this counts as made when the daemon saw it
_MAY_BE_ARMED = "The rig may still be armed and heating. Run 'thermorig off' on the rig, or cut the power."
_MAY_BE_DONE = "Check with 'thermorig status', or make sure with 'thermorig disarm'."
_IF_UNANSWERED = {
    "arm": f"The rig may be armed. {_MAY_BE_DONE}",
    "measure": f"A measurement may have started. {_MAY_BE_DONE}",
    "reset": "The fault may have been cleared. Check with 'thermorig status'.",
    "disarm": _MAY_BE_ARMED,
    "abort": _MAY_BE_ARMED,
}


@dataclass(frozen=True)
class Message:
    """One published message. `payload` holds a frame's pixels."""

    topic: str
    header: Mapping[str, Any]
    payload: bytes | None = None


@dataclass(frozen=True)
class Status:
    """The daemon's state. `details` holds the whole reply."""

    rig: str
    boot: str
    state: str
    armed: bool
    details: Mapping[str, Any]


@dataclass(frozen=True)
class Estimate:
    """What is known after one frame of a measurement."""

    run: str
    frame: int
    elapsed: float
    latency: float
    phase: str
    values: Mapping[str, Value]

    @classmethod
    def from_header(cls, header: Mapping[str, Any]) -> "Estimate":
        fields = (header[key] for key in ("run", "frame", "elapsed", "latency", "phase"))
        return cls(*fields, values=values_from_dict(header.get("values", {})))  # type: ignore[misc]


class Subscription:
    """A stream of messages, from `Client.subscribe`. The repeats sent for other late joiners are dropped."""

    def __init__(self, sockets: list[zmq.Socket[bytes]]) -> None:
        self._poller = zmq.Poller()
        for socket in sockets:
            self._poller.register(socket, zmq.POLLIN)
        self._last: dict[str, tuple[Any, Any]] = {}

    def receive(self, timeout: float) -> Message | None:
        """The next message, or None if none comes within `timeout` seconds."""
        deadline = time.monotonic() + timeout
        while ready := self._poller.poll(max(0, round((deadline - time.monotonic()) * 1000))):
            message = _decode(ready[0][0].recv_multipart())
            if message is None:
                continue
            mark = (message.header.get("boot"), message.header.get("seq"))
            if self._last.get(message.topic) != mark:
                self._last[message.topic] = mark
                return message
        return None

    def __iter__(self) -> Iterator[Message]:
        while True:
            if message := self.receive(1.0):
                yield message


def _decode(parts: list[bytes]) -> Message | None:
    try:
        topic, header = parts[0].decode(), json.loads(parts[1])
    except (IndexError, ValueError, RecursionError):
        return None
    return Message(topic, header, parts[2] if len(parts) > 2 else None) if isinstance(header, dict) else None


class Client:
    """Talks to one daemon through its control endpoint. Use it in a `with` block, from one thread.

    `keys` is the folder that `thermorig keys --add` made for this client, if the rig asks for one.
    """

    def __init__(
        self,
        address: str = DEFAULT_CONTROL,
        *,
        keys: str | os.PathLike[str] | None = None,
        timeout: float = 3.0,
    ) -> None:
        self._curve = client_options(Path(keys)) if keys else {}
        self.address = complete(address)
        self._timeout = timeout
        self._stopped = -math.inf  # the daemon's clock just after this client's latest stop
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def close(self) -> None:
        self._context.destroy(linger=0)

    def status(self) -> Status:
        reply = self._request("status")
        return Status(reply["rig"], reply["boot"], reply["state"], reply["armed"], reply)

    def arm(self) -> None:
        """Allow the source to fire."""
        send(self, "arm", time.monotonic())

    def disarm(self) -> None:
        """Forbid the source to fire, and end any measurement."""
        self._stop("disarm")

    def reset(self) -> None:
        """Clear a latched fault."""
        send(self, "reset", time.monotonic())

    def abort(self) -> str | None:
        """Cut the source and end the measurement. Returns its run id, if there was one."""
        run: str | None = self._stop("abort")["run"]
        return run

    def start(self, measurement: Mapping[str, Any] | None = None) -> str:
        """Start a measurement (the rig's own, if none is given) and return its run id at once."""
        return str(send(self, "measure", time.monotonic(), measurement=measurement)["run"])

    def measure(
        self,
        measurement: Mapping[str, Any] | None = None,
        on_estimate: Callable[[Estimate], None] | None = None,
    ) -> Result:
        """Measure, and wait for the result. `on_estimate` is called for every frame."""
        called = time.monotonic()
        with self.subscribe("status", "estimate", "result") as messages:
            messages.receive(self._timeout)  # the welcome shows that the subscription has taken effect
            run = send(self, "measure", called, measurement=measurement)["run"]
            while True:
                message = messages.receive(self._timeout)
                if message and message.header.get("run") == run:
                    if message.topic == "result":
                        return Result.from_dict(message.header)
                    if message.topic == "estimate" and on_estimate:
                        on_estimate(Estimate.from_header(message.header))
                elif result := self._missed_result(run):
                    return result

    def results(self, *, limit: int | None = None, **filters: str | None) -> list[Result]:
        """Stored results, oldest first; with `limit`, the last so many.

        The filters are `run`, `method`, `status`, `site`, `position`, and the dates `since` and `until`.
        """
        return in_pages(lambda **page: self._request("results", **filters, **page)["results"], limit)

    def calibration(self, changes: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """What is saved for the rig's camera, after any `changes`. An entry set to None is forgotten."""
        return self._request("calibration", set=changes)

    @contextmanager
    def subscribe(self, *topics: str) -> Iterator[Subscription]:
        """Listen to these topics; to all but `frame` if none is named."""
        endpoints = self.status().details["endpoints"]
        sockets: dict[str, zmq.Socket[bytes]] = {}
        try:
            for topic in topics or _EVENT_TOPICS:
                key = "frames" if topic == "frame" else "events"
                if key not in sockets:
                    sockets[key] = self._connect(zmq.SUB, self._as_seen_from_here(endpoints[key]))
                sockets[key].subscribe(topic)
            yield Subscription(list(sockets.values()))
        finally:
            for socket in sockets.values():
                socket.close()

    def _missed_result(self, run: str) -> Result | None:
        """The result of a run that ended without our hearing of it, as when the daemon restarted."""
        try:
            if self.status().details.get("run") == run:
                return None
            for result in self.results(run=run):
                return result
        except UnreachableError:
            raise UnreachableError(
                f"The daemon at {self.address} stopped answering during run {run}, so the outcome is "
                f"unknown. {_MAY_BE_ARMED} Once it answers, look for the run with 'thermorig results'."
            ) from None
        raise RefusedError(f"Run {run} ended, but its result was not stored. See the daemon's log.")

    def _stop(self, command: str) -> dict[str, Any]:
        reply = self._request(command)
        self._stopped = reply.get("clock", -math.inf)
        return reply

    def _ticket(self, clock: float, age: float) -> dict[str, float]:
        """For a command given `age` seconds ago. It expires before this client stops waiting for it."""
        issued = clock - max(0.0, age - _ROUND_TRIP)
        if issued < self._stopped <= clock:
            issued = self._stopped
        return {"issued": issued, "expires": clock + self._timeout}

    def _as_seen_from_here(self, endpoint: str) -> str:
        bound, reached = host_of(endpoint), host_of(self.address)
        return endpoint.replace(bound, reached, 1) if bound in ("0.0.0.0", "[::]") and reached else endpoint

    def _connect(self, kind: int, endpoint: str) -> zmq.Socket[bytes]:
        socket = self._context.socket(kind)
        for name, value in {"linger": 0, "ipv6": "[" in endpoint, **self._curve}.items():
            setattr(socket, name, value)
        try:
            socket.connect(endpoint)
        except zmq.ZMQError:
            socket.close()
            raise InputError(f"'{endpoint}' is not an address. Write one like {DEFAULT_CONTROL}.") from None
        return socket

    def _request(self, command: str, **fields: Any) -> dict[str, Any]:
        # A socket for each request: one that was given up on is then not sent when the link comes back.
        with self._connect(zmq.REQ, self.address) as socket:
            socket.sndtimeo = socket.rcvtimeo = round(self._timeout * 1000)
            try:
                socket.send(json.dumps({"id": uuid.uuid4().hex, "command": command, **fields}).encode())
                reply: dict[str, Any] = json.loads(socket.recv())
                ok = reply.pop("ok")
            except (zmq.Again, ValueError, KeyError, AttributeError, TypeError):
                raise self._unanswered(command) from None
        if not ok:
            code, message = reply["error"]["code"], reply["error"]["message"]
            kinds = {SettingsError.code: SettingsError, InputError.code: InputError}
            raise kinds.get(code, RefusedError)(message, code=code)
        reply.pop("id", None)
        return reply

    def _unanswered(self, command: str) -> UnreachableError:
        silence = f"No daemon answers at {self.address}"
        unknown = f"the outcome of '{command}' is unknown. {_IF_UNANSWERED.get(command)}"
        if command in ("arm", "measure", "reset"):  # it has just answered 'status'
            return UnreachableError(f"The daemon at {self.address} did not answer in time, so {unknown}")
        if command in _IF_UNANSWERED:
            return UnreachableError(f"{silence}, so {unknown} Check --rig and --keys too.")
        return UnreachableError(
            f"{silence}. Start one with 'thermorig run RIG.yaml', or give its control endpoint with --rig. "
            "A rig with network.keys answers only listed --keys."
        )


def send(client: Client, command: str, given: float, **fields: Any) -> dict[str, Any]:
    """Arm, measure or reset, as the user asked at `given` on this process's monotonic clock. Internal."""
    status = client.status().details
    if "clock" in status:  # an older daemon has none
        fields |= client._ticket(status["clock"], time.monotonic() - given)
    return client._request(command, **{"boot": status.get("boot"), **fields})


def with_views(client: Client, result: Result) -> Result:
    """A stored result with what there is to draw of it. Internal, like the command that it sends."""
    stored = client._request("views", run=result.run)["views"]
    return replace(result, views=[view_from_dict(view) for view in stored])


def description_of(client: Client, run: str) -> dict[str, Any]:
    """A stored run's run.json, or nothing if that is damaged. Internal, like the command that it sends."""
    return dict(client._request("description", run=run)["description"])


def results_after(client: Client, number: int, limit: int) -> list[dict[str, Any]]:
    """The first stored results past a run's number, in their JSON form. Internal."""
    return list(client._request("results", after=number, limit=limit)["results"])
