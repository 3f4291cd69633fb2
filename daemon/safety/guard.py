"""The guard: a small process that alone switches the heat source on, and times every pulse.

It needs only the standard library, so it starts at once and has little that can go wrong. Orders and
reports are JSON packets on a socket that the daemon hands it; times are on the monotonic clock.
"""

import ctypes
import json
import math
import os
import resource
import select
import signal
import socket
import sys
import time
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any

from thermorig.config.errors import ThermorigError
from thermorig.daemon.safety.duty import DutyCycle
from thermorig.hal.source import HeatSource, Wiring

SILENCE = 0.3
"""While the source is on, either process takes the other for dead after this many seconds without a word."""
PACKET = 4096
_POLL = 0.005
_MCL_CURRENT, _MCL_FUTURE = 1, 2
_ROOM_TO_GROW = 128 << 20  # bytes
_SPIN = 0.002  # the end of a pulse is waited for busily, because a sleep can overrun


@dataclass(frozen=True)
class Limits:
    max_on_time: float
    arm_delay: float
    max_duty_cycle: float = 1.0
    duty_window: float = 60.0


class Guard:
    def __init__(
        self,
        link: socket.socket,
        claims: list[socket.socket],
        source: HeatSource,
        limits: Limits,
        earlier: Iterable[Sequence[float]] = (),
    ) -> None:
        self._link = link
        self._claims = claims
        self._source = source
        self._limits = limits
        self._live_from = math.inf  # when the arm delay ends
        self._deadline: float | None = None  # set while the source is on
        self._duty = DutyCycle(limits.max_duty_cycle, limits.duty_window, earlier)
        self._interlock_closed = source.interlock_closed()
        self._started = self._fed = 0.0
        self._lease = math.inf  # for how long from its start the daemon has found this pulse to be safe
        self._stopping = False

    def stop(self, *_: object) -> None:
        self._stopping = True

    def serve(self) -> None:
        """Take orders until the daemon goes or `stop` is called."""
        _report(self._link, "ready", interlock=self._interlock_closed)
        try:
            while not self._stopping:
                for caller in select.select([self._link, *self._claims], [], [], self._patience())[0]:
                    if caller is self._link:
                        self._obey()
                    else:
                        self._trip(caller)
                self._check_interlock()
                self._enforce()
        finally:
            self._cut("guard_stopped")

    def _patience(self) -> float:
        if self._deadline is None:
            return 4 * _POLL
        return max(
            0.0, min(_POLL, min(self._deadline, self._started + self._lease) - _SPIN - time.monotonic())
        )

    def _obey(self) -> None:
        try:
            packet = self._link.recv(PACKET)
        except ConnectionError:
            packet = b""
        match json.loads(packet) if packet else None:
            case {"order": "ping"}:
                _report(self._link, "pong")
            case {"order": "feed", "lease": lease}:
                self._fed, self._lease = time.monotonic(), lease
            case {"order": "arm"}:
                self._live_from = min(self._live_from, time.monotonic() + self._limits.arm_delay)
                self._source.indicate(True)
            case {"order": "disarm"}:
                self._disarm("ordered")
            case {"order": "pulse", "duration": duration, "lease": lease, "ordered": ordered}:
                self._pulse(duration, lease, ordered)
            case {"order": "off"}:
                self._cut("ordered")
            case _:
                self.stop()

    def _trip(self, claim: socket.socket) -> None:
        """Any local program may switch the source off, as `thermorig off` does. None can switch it on."""
        was_armed = math.isfinite(self._live_from)
        self._disarm("forced_off")
        with suppress(OSError, TypeError):
            claim.sendto(b"done", socket.MSG_DONTWAIT, claim.recvfrom(16, socket.MSG_DONTWAIT)[1])
        _report(self._link, "forced_off", at=time.monotonic(), was_armed=was_armed)

    def _check_interlock(self) -> None:
        closed = self._source.interlock_closed()
        tripped = not closed and math.isfinite(self._live_from)
        if tripped:
            self._disarm("interlock")
        if tripped or closed != self._interlock_closed:
            self._interlock_closed = closed
            _report(self._link, "interlock", closed=closed, tripped=tripped)

    def _objection(self, duration: float, ordered: float) -> str | None:
        if self._deadline is not None:
            return "the source is on already"
        if time.monotonic() < self._live_from:
            return "the rig is not armed, or its arm delay has not passed"
        if time.monotonic() - ordered > SILENCE:
            return "the order was held up on its way"
        if not 0 < duration <= self._limits.max_on_time:
            return f"{duration:g} s is outside source.max_on_time"
        if time.monotonic() < self._duty.earliest(duration):
            return "it would pass safety.max_duty_cycle"
        return None

    def _pulse(self, duration: float, lease: float, ordered: float) -> None:
        self._check_interlock()
        if objection := self._objection(duration, ordered):
            _report(self._link, "refused", reason=objection)
            return
        self._started = self._fed = time.monotonic()
        self._deadline, self._lease = self._started + duration, lease
        self._source.switch(True)
        if duration > _SPIN:
            _report(self._link, "on", start=self._started)
        else:  # a report would wake the daemon, which might take our core for longer than the pulse
            self._enforce()

    def _enforce(self) -> None:
        if self._deadline is None:
            return
        now, end = time.monotonic(), min(self._deadline, self._started + self._lease)
        if now >= end - _SPIN:
            while time.monotonic() < end:
                pass
            self._cut("deadline" if end == self._deadline else "lease")
        elif now - self._fed > SILENCE:
            self._cut("daemon_silent")

    def _disarm(self, reason: str) -> None:
        self._cut(reason)
        self._live_from = math.inf
        self._source.indicate(False)

    def _cut(self, reason: str) -> None:
        self._source.switch(False)
        if self._deadline is not None:
            ended, self._deadline = time.monotonic(), None
            self._duty.record(self._started, ended)
            _report(self._link, "off", start=self._started, end=ended, reason=reason)


def _report(link: socket.socket, event: str, **details: Any) -> None:
    with suppress(OSError):  # a daemon that does not listen must never hold the guard up
        link.send(json.dumps({"event": event, **details}).encode(), socket.MSG_DONTWAIT)


def _lock_memory() -> None:
    """Where it is allowed, keep every page in memory, so that no edge waits for a slow card.

    Pages to come are locked too only under a generous limit, since an allocation past it would fail.
    """
    allowed = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0]
    generous = allowed == resource.RLIM_INFINITY or allowed >= _ROOM_TO_GROW
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).mlockall(_MCL_CURRENT | generous * _MCL_FUTURE)


def main(wiring: str, limits: str, earlier: str, *descriptors: str) -> int:
    with suppress(OSError, AttributeError):  # where it is allowed, nothing else can delay an edge
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(50))
    link, *claims = (socket.socket(fileno=int(descriptor)) for descriptor in descriptors)
    with link:
        try:
            with closing(HeatSource(Wiring(**json.loads(wiring)))) as source:
                guard = Guard(link, claims, source, Limits(**json.loads(limits)), json.loads(earlier))
                _lock_memory()
                for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT):
                    signal.signal(number, guard.stop)
                guard.serve()
        except ThermorigError as error:
            _report(link, "error", message=str(error))
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
