"""The daemon's end of the guard: it sends orders, logs the edges, and stands in when the guard fails."""

import json
import math
import select
import socket
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from thermorig.config.errors import DeviceError, Notice
from thermorig.daemon.safety.claim import claim_pin
from thermorig.daemon.safety.duty import DutyCycle
from thermorig.daemon.safety.guard import PACKET, SILENCE, Limits
from thermorig.hal.frames import Pulse
from thermorig.hal.pins import PINS
from thermorig.hal.source import HeatSource, Wiring

_PING_EVERY = 0.05
_SILENCE_WHILE_OFF = 3.0
_START_TIMEOUT = 20.0
_STANDING_IN = 1.0
INTERLOCK_OPEN = Notice(
    "interlock", "The interlock is open. Close the door or key switch, and check its wire."
)
_FORCED_OFF = Notice("forced_off", "The source was forced off with 'thermorig off'.")


class GuardLink:
    """One guard process. `on_fault` is called, from the link's thread, once the source is off.

    `earlier` holds the edges of pulses that other guards fired, oldest first, for the duty-cycle limit.
    """

    def __init__(
        self,
        wiring: Wiring,
        limits: Limits,
        on_fault: Callable[[Notice], None],
        earlier: Sequence[tuple[float, float]] = (),
    ) -> None:
        self._wiring = wiring
        self._on_fault = on_fault
        self._lock = threading.Lock()
        self._pulses: deque[Pulse] = deque(maxlen=256)
        self._faults: deque[Notice] = deque()
        self._pinged: float | None = None  # when the ping that has no answer yet was sent
        self._closing = False
        self._last_words = "it stopped"
        self.alive = True
        self.firing = False
        """From the order for a pulse until its end is known."""
        self.forced_off_at = -math.inf
        """When `thermorig off` last reached the guard, armed or not."""
        self.lapsed = False
        """The latest pulse ended because its lease ran out."""
        self._stuck = False  # the guard failed, and so did standing in for it
        self.beat = time.monotonic()
        self._duty = DutyCycle(limits.max_duty_cycle, limits.duty_window, earlier)
        PINS[wiring.driver]().close()  # claims nothing, but standing in will then not wait for an import
        self._claims = [claim_pin(wiring)] if PINS[wiring.driver].real else []
        self._start(limits, earlier)
        self.interlock_closed = self._await_ready()
        self._thread = threading.Thread(target=self._supervise, name="guard-link", daemon=True)
        self._thread.start()

    def arm(self) -> None:
        self._order("arm")

    def disarm(self) -> None:
        self._order("disarm")

    def pulse(self, duration: float, lease: float = math.inf) -> None:
        """It ends after `duration`, or after `lease` seconds unless `feed` has extended that."""
        with self._lock:
            self.firing, self.lapsed = self.alive, False
            self._order("pulse", duration=duration, lease=lease, ordered=time.monotonic())

    def off(self) -> None:
        self._order("off")

    def await_off(self) -> bool:
        """After `off` or `disarm`, wait until the source is known to be off. False if it may still be on."""
        deadline = time.monotonic() + SILENCE + _STANDING_IN
        while self.firing and time.monotonic() < deadline:
            time.sleep(0.002)
        return not (self.firing or self._stuck)

    def feed(self, lease: float = math.inf) -> None:
        """Say that the heating is still watched, and is safe until `lease` seconds from the pulse's start.

        Without this the guard ends a pulse early.
        """
        if self.firing:
            self._order("feed", lease=lease)

    def pulses(self) -> list[Pulse]:
        """The recent pulses, with every edge that the guard has reported up to this moment."""
        with self._lock:
            self._receive()
            return list(self._pulses)

    def earliest(self, duration: float) -> float:
        """When the duty-cycle limit allows a pulse of this length."""
        with self._lock:
            return self._duty.earliest(duration)

    def close(self) -> None:
        self._closing = True
        self._order("quit")
        self._thread.join()
        self._release()

    def _release(self) -> None:
        for held in (self._socket, *self._claims):
            held.close()

    def _start(self, limits: Limits, earlier: Sequence[tuple[float, float]]) -> None:
        self._socket, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        with theirs:
            handed = [held.fileno() for held in (theirs, *self._claims)]
            arguments = map(json.dumps, (asdict(self._wiring), asdict(limits), list(earlier), *handed))
            # In a session of its own, so that a signal to the daemon's group cannot take both at once.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "thermorig.daemon.safety.guard", *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=handed,
                start_new_session=True,
            )

    def _await_ready(self) -> bool:
        """Whether the interlock is closed."""
        answered = select.select([self._socket], [], [], _START_TIMEOUT)[0]
        report = json.loads((self._socket.recv(PACKET) if answered else b"") or b"{}")
        if report.get("event") != "ready":
            self._process.kill()
            self._process.wait()
            self._release()
            raise DeviceError(report.get("message", "The guard process did not start. See its error above."))
        return bool(report["interlock"])

    def _order(self, order: str, **details: Any) -> None:
        with suppress(OSError):  # a guard that takes no orders answers no pings either, and is dealt with
            self._socket.send(json.dumps({"order": order, **details}).encode(), socket.MSG_DONTWAIT)

    def _receive(self) -> bool:
        """Take in what the guard has sent. False when it has gone."""
        while True:
            try:
                packet = self._socket.recv(PACKET, socket.MSG_DONTWAIT)
            except BlockingIOError:
                return True
            except OSError:
                return False
            if not packet:
                return False
            self._note(json.loads(packet))

    def _note(self, report: dict[str, Any]) -> None:
        match report:
            case {"event": "pong"}:
                self._pinged = None
            case {"event": "on", "start": start}:
                self._pulses.append(Pulse(start, math.inf))
            case {"event": "off", "start": start, "end": end, "reason": reason}:
                self.lapsed = reason == "lease"
                self._end_pulse(Pulse(start, end))
                if reason == "daemon_silent":
                    message = "The daemon stalled during a pulse, so the guard cut it. Check the load."
                    self._faults.append(Notice(reason, message))
            case {"event": "interlock", "closed": closed, "tripped": tripped}:
                self.interlock_closed = closed
                if tripped:
                    self._faults.append(INTERLOCK_OPEN)
            case {"event": "forced_off", "at": moment, "was_armed": was_armed}:
                self.forced_off_at = moment
                if was_armed:
                    self._faults.append(_FORCED_OFF)
            case {"event": "refused", "reason": reason}:
                self.firing = False
                self._faults.append(Notice("pulse_refused", f"The guard refused a pulse: {reason}."))
            case {"event": "error", "message": message}:
                self._last_words = message

    def _end_pulse(self, pulse: Pulse) -> None:
        if self._pulses and self._pulses[-1].start == pulse.start:  # a very short one is reported only once
            self._pulses.pop()
        self._pulses.append(pulse)
        self._duty.record(pulse.start, pulse.end)
        self.firing = False

    def _supervise(self) -> None:
        next_ping = 0.0
        while True:
            select.select([self._socket], [], [], _PING_EVERY / 2 if self.firing else _PING_EVERY)
            with self._lock:
                # The clock is read first: a pause of our own must not count against the guard.
                self.beat = now = time.monotonic()
                if not self._receive():
                    break
                if self._pinged is None and now >= next_ping:
                    self._order("ping")
                    self._pinged, next_ping = time.monotonic(), now + _PING_EVERY
                elif self._pinged and now - self._pinged > (SILENCE if self.firing else _SILENCE_WHILE_OFF):
                    self._last_words = "it stopped answering"
                    break
            while self._faults:
                self._on_fault(self._faults.popleft())
        self._stand_in()

    def _stand_in(self) -> None:
        """Make sure that the guard can do no more, then switch the source off ourselves."""
        self._process.kill()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(0.03)
        outcome = "The source was switched off"
        try:
            HeatSource(self._wiring).close()
        except DeviceError as error:
            self._stuck = True
            outcome = f"THE SOURCE MAY STILL BE ON: cut its power. {error}".rstrip(".")
        with self._lock:
            if self._pulses and math.isinf(self._pulses[-1].end):
                self._end_pulse(Pulse(self._pulses[-1].start, time.monotonic()))
            self.alive = self.firing = False
        if not self._closing:
            self._on_fault(Notice("guard_lost", f"The guard process failed ({self._last_words}). {outcome}."))
        self._process.wait()
