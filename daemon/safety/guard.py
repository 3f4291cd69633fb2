"""The guard: a small process that alone switches the heat source on, and times every pulse.

It needs only the standard library, so it starts at once and has little that can go wrong. Orders and
reports are JSON packets on a socket that the daemon hands it; times are on the monotonic clock.
"""

import json
import math
import os
import select
import signal
import socket
import sys
import time
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any

from thermorig.config.errors import ThermorigError
from thermorig.hal.source import HeatSource, Wiring

SILENCE = 0.3
"""While the source is on, either process takes the other for dead after this many seconds without a word."""
PACKET = 4096
_POLL = 0.005
_SPIN = 0.002  # the end of a pulse is waited for busily, because a sleep can overrun


@dataclass(frozen=True)
class Limits:
    max_on_time: float
    arm_delay: float


class Guard:
    def __init__(self, link: socket.socket, source: HeatSource, limits: Limits) -> None:
        self._link = link
        self._source = source
        self._limits = limits
        self._live_from = math.inf  # when the arm delay ends
        self._deadline: float | None = None  # set while the source is on
        self._fed = 0.0
        self._stopping = False

    def stop(self, *_: object) -> None:
        self._stopping = True

    def serve(self) -> None:
        """Take orders until the daemon goes or `stop` is called."""
        _report(self._link, "ready")
        try:
            while not self._stopping:
                if select.select([self._link], [], [], self._patience())[0]:
                    self._obey()
                self._enforce()
        finally:
            self._cut("guard_stopped")

    def _patience(self) -> float:
        if self._deadline is None:
            return 10 * _POLL
        return max(0.0, min(_POLL, self._deadline - _SPIN - time.monotonic()))

    def _obey(self) -> None:
        try:
            packet = self._link.recv(PACKET)
        except ConnectionError:
            packet = b""
        match json.loads(packet) if packet else None:
            case {"order": "ping"}:
                _report(self._link, "pong")
            case {"order": "feed"}:
                self._fed = time.monotonic()
            case {"order": "arm"}:
                self._live_from = min(self._live_from, time.monotonic() + self._limits.arm_delay)
            case {"order": "disarm"}:
                self._cut("ordered")
                self._live_from = math.inf
            case {"order": "pulse", "duration": duration}:
                self._pulse(duration)
            case {"order": "off"}:
                self._cut("ordered")
            case _:
                self.stop()

    def _objection(self, duration: float) -> str | None:
        if self._deadline is not None:
            return "the source is on already"
        if time.monotonic() < self._live_from:
            return "the rig is not armed, or its arm delay has not passed"
        if not 0 < duration <= self._limits.max_on_time:
            return f"{duration:g} s is outside source.max_on_time"
        return None

    def _pulse(self, duration: float) -> None:
        if objection := self._objection(duration):
            _report(self._link, "refused", reason=objection)
            return
        self._fed = time.monotonic()
        self._deadline = self._fed + duration
        self._source.switch(True)
        _report(self._link, "on", time=self._fed)

    def _enforce(self) -> None:
        if self._deadline is None:
            return
        now = time.monotonic()
        if now >= self._deadline - _SPIN:
            while time.monotonic() < self._deadline:
                pass
            self._cut("deadline")
        elif now - self._fed > SILENCE:
            self._cut("daemon_silent")

    def _cut(self, reason: str) -> None:
        self._source.switch(False)
        if self._deadline is not None:
            self._deadline = None
            _report(self._link, "off", time=time.monotonic(), reason=reason)


def _report(link: socket.socket, event: str, **details: Any) -> None:
    with suppress(OSError):  # a daemon that does not listen must never hold the guard up
        link.send(json.dumps({"event": event, **details}).encode(), socket.MSG_DONTWAIT)


def main(descriptor: str, wiring: str, limits: str) -> int:
    with suppress(OSError, AttributeError):  # where it is allowed, nothing else can delay an edge
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(50))
    with socket.socket(fileno=int(descriptor)) as link:
        try:
            with closing(HeatSource(Wiring(**json.loads(wiring)))) as source:
                guard = Guard(link, source, Limits(**json.loads(limits)))
                for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT):
                    signal.signal(number, guard.stop)
                guard.serve()
        except ThermorigError as error:
            _report(link, "error", message=str(error))
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
