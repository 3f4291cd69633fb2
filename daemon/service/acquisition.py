"""The frames of a live measurement, one by one: each is recorded, reduced and published."""

import math
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from thermorig.analysis.result import values_to_dict
from thermorig.analysis.runs.folder import RunFolder
from thermorig.config.errors import DeviceError, Notice, RefusedError
from thermorig.daemon.network.publisher import Publisher
from thermorig.daemon.safety.ladder import PROBE_SPACING
from thermorig.daemon.safety.link import GuardLink
from thermorig.daemon.safety.steering import Steering
from thermorig.daemon.safety.warmth import Warming
from thermorig.daemon.service.air_sensor import Air
from thermorig.daemon.service.capture import Capture
from thermorig.daemon.service.shot_recording import ShotRecording
from thermorig.daemon.storage.recorder import Recorder
from thermorig.hal.frames import Frame, Pulse

T = TypeVar("T")

_WAKE_EVERY, _WAKE_IN_PULSE, _WAKE_IN_TRAIN = 0.05, 0.02, 0.004
_BLIND_FRAMES, _BLIND_TIME = 3, 0.25  # heating stops when the camera has been silent for both of these
_LONGEST_WAIT = 10.0  # for a fresh picture, before a pulse


@dataclass(frozen=True)
class Parts:
    """The parts of the daemon that a measurement uses."""

    capture: Capture
    guard: GuardLink
    publisher: Publisher
    air: Air | None
    steering: Steering | None
    earlier: Sequence[Warming] = ()
    """What earlier runs have fired, oldest first, on the monotonic clock."""


class Interruption:
    """The first reason given for a measurement to stop. It keeps a pulse from being ordered afterwards."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.reason: Notice | None = None

    def check(self) -> None:
        if self.reason:
            raise RefusedError(self.reason.message, code=self.reason.code)


class Acquisition:
    """Times here are the run's own: seconds since `origin`, multiplied by a simulated rig's `speed`."""

    def __init__(
        self, parts: Parts, ring: queue.Queue[Frame], recorder: Recorder, run: RunFolder, stop: Interruption
    ) -> None:
        self.parts = parts
        self.recorder = recorder
        self.origin = self._began = time.monotonic()
        self.phase = "starting"
        self.speed = parts.capture.speed
        self.blind_time = self._fresh_for = max(_BLIND_TIME, _BLIND_FRAMES / parts.capture.nominal_rate)
        """How long, on the host's clock, heating goes on with no frame."""
        self.lease = math.inf
        """For how long from its start the present pulse is known to be safe. The guard ends it then."""
        self._seen = -math.inf  # when the latest frame arrived that was gone through and not frozen
        self.recording: ShotRecording | None = None
        """Frames are tracked and recorded only while there is one."""
        self.pulse: Pulse | None = None
        """The latest pulse, as far as it is known."""
        self._ring = ring
        self.run = run
        self.beat = time.monotonic()
        self._warned: set[str] = set()
        self._stop = stop
        self._count = 0
        self.fired: list[Pulse] = []
        """The ended pulses of the latest `fire`."""
        self.warmings: list[Warming] = []
        """Every ended pulse of this run, on the monotonic clock."""
        self.cold: dict[str, float] = {}
        """The `cold` and `contrast` of the warmings to come. The journal keeps them through a crash."""
        self.hazard: Notice | None = None
        """Why this measurement must not be repeated until somebody has looked at the rig."""
        self._train: list[float] = []  # the durations of those still to be ordered
        self._purpose = "shot"
        self._ordered: float | None = None  # when, until the pulse has ended

    def now(self) -> float:
        return self.run_time(time.monotonic())

    def run_time(self, host_time: float) -> float:
        return (host_time - self.origin) * self.speed

    def film(self, recording: ShotRecording | None) -> None:
        """End the present recording, and begin this one."""
        if self.recording:
            self.recording.close()
        self.recording = recording

    def air(self) -> float | None:
        """In kelvin, if the rig has a sensor for it."""
        sensor = self.parts.air
        if sensor and (problem := sensor.problem):
            self.warn(Notice("air_sensor", f"The air's temperature has gaps. {problem}"))
        return sensor.kelvin if sensor else self.parts.capture.air

    def frames(self) -> Iterator[tuple[float, Frame]]:
        """Every further frame with its time, for the caller to look at and then `publish`."""
        while True:
            frame = self._next()
            yield self.run_time(frame.time), frame

    def publish(self, taken: float, frame: Frame) -> None:
        body: dict[str, object] = {"run": self.run.id, "frame": self._count, "phase": self.phase}
        if self.recording:
            self.recording.track(frame.pixels, taken, self.pulse)
            if values := values_to_dict(self.recording.values):
                body["values"] = values
        body["elapsed"] = max(0.0, frame.time - self._began) * self.speed
        body["latency"] = time.monotonic() - frame.arrival
        self.parts.publisher.publish("estimate", body)
        self._count += 1
        if self.recording:
            self.recording.store(frame.pixels, taken)

    def pass_until(self, phase: str, end: float, watch: Callable[[float, Frame], None] | None = None) -> None:
        """Go through the frames up to the first that was taken at `end` or later."""
        self.phase = phase
        for taken, frame in self.frames():
            if watch:
                watch(taken, frame)
            self.publish(taken, frame)
            if taken >= end:
                return

    def meanwhile(self, work: Callable[[], T]) -> T:
        """Do slow work on another thread while the frames go by."""
        with ThreadPoolExecutor(1, "sums") as pool:
            outcome = pool.submit(work)
            while not outcome.done():
                self.pass_until(self.phase, -math.inf)
            return outcome.result()

    def earlier_pulses(self) -> list[Pulse]:
        """Those of the runs before this one, as far as the guard's log goes back."""
        shifted = (self._in_run_time(pulse) for pulse in self.parts.guard.pulses())
        return [pulse for pulse in shifted if pulse.end < 0]

    def earlier_warmings(self) -> list[Warming]:
        """The heat of the runs before this one, those before a restart included."""
        return [
            w._replace(start=self.run_time(w.start), end=self.run_time(w.end)) for w in self.parts.earlier
        ]

    def describe_last(self, warming: Warming) -> None:
        """Keep for later runs what was learnt of the latest pulse's heat."""
        self.warmings[-1] = warming._replace(start=self.warmings[-1].start, end=self.warmings[-1].end)

    def await_duty(self, duration: float) -> None:
        """Rest until the duty-cycle limit allows a pulse of this length."""
        allowed = self.run_time(self.parts.guard.earliest(duration / self.speed))
        if allowed == math.inf:
            message = f"A pulse of {duration:.3g} s is more than safety.max_duty_cycle ever allows. Raise it."
            raise RefusedError(message, code="dose_refused")
        if allowed > self.now():
            self.pass_until("cooling", allowed)

    def warn(self, notice: Notice) -> None:
        """Add a warning to the run's result, once for each code."""
        if notice.code not in self._warned:
            self._warned.add(notice.code)
            self.recorder.note("notice", code=notice.code, message=notice.message)

    def warned_of(self, *codes: str) -> bool:
        return not self._warned.isdisjoint(codes)

    def aim(self, place: tuple[float, float]) -> None:
        """Move the beam, and go through the frames until the mirrors are at rest."""
        steering = self.parts.steering
        assert steering is not None
        self._stop.check()
        steering.aim(place)
        while time.monotonic() < steering.settled_at:
            self.pass_until("aiming", -math.inf)

    def fire(self, duration: float, probes: int = 0, lease: float = math.inf) -> None:
        """Order a shot, or else a train of so many probes, which follow each other as the frames go by."""
        self.fired, self.lease = [], lease
        self._await_picture()
        self._train = [duration] * (probes or 1)
        self._purpose = "probe" if probes else "shot"
        self._order_next()

    @property
    def heating(self) -> bool:
        """From `fire` until the end of its last pulse is known."""
        return self._ordered is not None or bool(self._train)

    @property
    def lapsed(self) -> bool:
        """The latest pulse ended because its lease ran out."""
        return self.parts.guard.lapsed

    def off(self) -> None:
        self._train = []
        self.parts.guard.off()

    def cut(self) -> None:
        """End any pulse, and see its end into the journal."""
        self.off()
        self.parts.guard.await_off()
        self._follow_pulse()

    def _await_picture(self) -> None:
        """No pulse starts behind a closed shutter, a stalled camera or a backlog of frames."""
        deadline = time.monotonic() + _LONGEST_WAIT
        while time.monotonic() - self._seen > self._fresh_for:
            if time.monotonic() > deadline:
                raise DeviceError(
                    "The pictures are frozen or come too late to watch a pulse, so none was fired. "
                    "Replug the camera, lower its frame rate, or check the computer's load.",
                    code="camera_frozen",
                )
            self.pass_until(self.phase, -math.inf)

    def _next(self) -> Frame:
        waited = 0.0
        while True:
            self._stop.check()
            self.beat = time.monotonic()
            self.parts.guard.feed(self.lease / self.speed)
            self._follow_pulse()
            if self._train and self._ordered is None and self.now() >= self.fired[-1].end + PROBE_SPACING:
                self._order_next()
            wait = _WAKE_IN_TRAIN if self._train else _WAKE_IN_PULSE if self.heating else _WAKE_EVERY
            with suppress(queue.Empty):
                frame = self._ring.get(timeout=wait)
                self._seen = self._seen if frame.frozen else frame.arrival
                self._follow_pulse()
                return frame
            waited += wait
            if self.heating and waited > self.blind_time:
                message = "The camera stalled during the pulse, which was cut. Check its cable and power."
                raise DeviceError(message, code="camera_lost")

    def _order_next(self) -> None:
        """The only place where a pulse is ordered."""
        self.pulse = None
        with self._stop.lock:
            self._stop.check()
            if self.parts.steering:
                self.parts.steering.permit()
            self._ordered = time.monotonic()
            self.parts.guard.pulse(self._train.pop() / self.speed, self.lease / self.speed)

    def _follow_pulse(self) -> None:
        real = [] if self._ordered is None else self.parts.guard.pulses()[-1:]
        if not real or real[0].start < (self._ordered or 0.0):
            return
        pulse = self._in_run_time(real[0])
        if self.pulse is None:
            self.recorder.note("on", start=pulse.start, purpose=self._purpose, **self.cold)
        self.pulse = pulse
        if math.isfinite(pulse.end):
            self.recorder.note("off", start=pulse.start, end=pulse.end)
            self.fired.append(pulse)
            self.warmings.append(Warming(real[0].start, real[0].end, None, **self.cold))
            self._ordered = None

    def _in_run_time(self, pulse: Pulse) -> Pulse:
        return Pulse(self.run_time(pulse.start), self.run_time(pulse.end))
