"""The rig's state, and every change that a command or a fault can make to it."""

import logging
import math
import threading
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace
from functools import partial
from importlib.metadata import version
from typing import Any

from thermorig.analysis.methods.base import Method
from thermorig.analysis.result import Result
from thermorig.analysis.runs.folder import RunFolder
from thermorig.analysis.runs.frame_file import record_size
from thermorig.config.errors import DeviceError, InputError, Notice, RefusedError, StorageError
from thermorig.daemon.network.publisher import Publisher, wall_time
from thermorig.daemon.network.ticket import Ticket
from thermorig.daemon.safety.link import INTERLOCK_OPEN, GuardLink
from thermorig.daemon.safety.steering import Steering
from thermorig.daemon.safety.warmth import Warming
from thermorig.daemon.service.acquisition import Parts
from thermorig.daemon.service.air_sensor import Air
from thermorig.daemon.service.capture import Capture
from thermorig.daemon.service.measurement import Measurement
from thermorig.daemon.service.procedures.passive import observe_passively
from thermorig.daemon.service.procedures.playback import play
from thermorig.daemon.service.procedures.pulsed import shoot
from thermorig.daemon.service.shot_recording import THINNED_BYTES
from thermorig.daemon.setup.rig import Rig
from thermorig.daemon.storage.calibration import Calibration, CalibrationFile
from thermorig.daemon.storage.ledger import Ledger
from thermorig.daemon.storage.store import Store
from thermorig.hal.frames import Pulse
from thermorig.hal.scanners import SCANNERS

log = logging.getLogger(__name__)

_STUCK = 10.0
_LAST_FIT = 3.0
_ARM_MARGIN = 0.05  # the guard starts its own count of the arm delay a moment after ours
_DISARMED = Notice("aborted", "The rig was disarmed during the measurement.")
_STOPPED = Notice("stopped", "The daemon was stopped during the measurement. Measure again.")


class RigState:
    """Owns the guard, the camera and the measurement in progress. Any thread may call its methods.

    What can lead to heat takes a `Ticket`, and checks it under the lock that every stop takes. That lock is
    never held while waiting for a disk or a library. A call without a ticket counts as given when it is made.
    """

    def __init__(self, rig: Rig, boot: str, publisher: Publisher, store: Store) -> None:
        self._rig = rig
        self._boot = boot
        self._publisher = publisher
        self._store = store
        self._lock = threading.RLock()
        self._starting, self._saving = threading.Lock(), threading.Lock()  # a run; the fault
        self._live_from = math.inf  # when the arm delay ends; infinite while disarmed
        self._stopped = -math.inf  # the latest disarm, abort or fault
        self._closing = False
        self.armings = 0
        """How often the rig has gone from disarmed to armed."""
        self._measurement: Measurement | None = None
        self._ledger = Ledger(rig.settings.storage.folder, rig.limits.duty_window)
        self._saved_fault = store.latched_fault()
        self._fault = self._saved_fault or self._ledger.unclean
        if self._ledger.unclean:
            self.announce(self._ledger.unclean)
            self._clear_mark()
            self._sync_ledger()
        self._guard = self._new_guard()
        with ExitStack() as devices:
            devices.callback(lambda: self._guard.close())
            self._air = Air(rig.open_air_sensor) if rig.open_air_sensor else None
            if self._air:
                devices.callback(self._air.close)
            self._steering: Steering | None = None
            if rig.scanner:
                mirrors = SCANNERS[rig.scanner.driver](rig.scanner)
                devices.callback(mirrors.close)
                self._steering = Steering(mirrors, rig.scanner, lambda: self._guard.firing)
            self.capture = Capture(rig.open_camera, self._heat, self._camera_lost)
            devices.callback(self.capture.close)
            self._devices = devices.pop_all()

    @property
    def needs_arming(self) -> bool:
        """For the rig's own measurement."""
        return self._rig.fires

    @property
    def last_turn(self) -> float | None:
        """When the schedule last started a run, in this daemon or an earlier one."""
        return self._ledger.turn

    def condition(self) -> dict[str, Any]:
        """The part of the status whose every change is published at once."""
        measurement, fault, problem = self._measurement, self._fault, self.capture.problem
        state = "fault" if fault else "measuring" if measurement else "no_camera" if problem else "idle"
        shown = fault or (Notice("camera_lost", problem) if problem else None)
        interlock = "closed" if self._guard.interlock_closed else "open"
        return {
            "state": state,
            "armed": math.isfinite(self._live_from),
            "source_on": self._guard.firing,
            "interlock": interlock if self._rig.wiring.interlock_pin is not None else "none",
            "fault": shown and asdict(shown),
            **({"run": measurement.run.id, "phase": measurement.phase} if measurement else {}),
        }

    def working(self) -> bool:
        """Whether every thread that should be going round has done so lately."""
        guard, measurement = self._guard, self._measurement
        beats = (guard.beat if guard.alive else math.inf, measurement.beat if measurement else math.inf)
        return time.monotonic() - min(self.capture.beat, *beats) < _STUCK

    def arm(self, ticket: Ticket | None = None) -> None:
        with self._lock:
            self._refuse_if_faulted()
            if not self._guard.interlock_closed:
                raise RefusedError(INTERLOCK_OPEN.message, code=INTERLOCK_OPEN.code)
            self._honour(ticket)
            self._guard.arm()
            self.armings += math.isinf(self._live_from)
            delay = self._rig.limits.arm_delay
            self._live_from = min(self._live_from, time.monotonic() + (delay and delay + _ARM_MARGIN))
        log.info("Armed")

    def disarm(self, reason: Notice = _DISARMED) -> None:
        """Forbid all heat, and end any measurement. It returns only if the source is known to be off."""
        self._stop(reason, disarm=True)
        self._confirm_off()

    def abort(self, reason: Notice) -> str | None:
        """As `disarm`, but the rig stays armed. Returns the id of the run that it ended, if any."""
        run = self._stop(reason, disarm=False)
        self._confirm_off()
        return run

    def cut(self) -> None:
        """End all heating for good, ahead of `close`. It takes no lock, so a signal handler may call it."""
        self._closing = True
        if measurement := self._measurement:
            measurement.cut(_STOPPED)

    def reset(self, ticket: Ticket | None = None) -> None:
        """Clear a latched fault. The rig stays disarmed."""
        ticket = ticket or self._ticket()
        self._honour(ticket)
        if not self._guard.alive:
            self._guard.close()
            self._remember_heat()
            with self._lock:
                self._stopped = max(self._stopped, self._guard.forced_off_at)
            self._guard = self._new_guard()
        try:
            with self._saving:
                self._honour(ticket)
                self._store.latch(None)
                self._saved_fault = None
                with self._lock:
                    self._honour(ticket)  # again, as the disk may have taken long
                    self._fault = None
        except RefusedError:
            self._save_fault()
            raise

    def measure(
        self, settings: Mapping[str, Any] | None, ticket: Ticket | None = None, *, scheduled: bool = False
    ) -> str:
        """Start a measurement, and return its run id."""
        ticket = ticket or self._ticket()
        self._refuse_if_busy()  # at once, as preparing a method may load libraries
        calibration = self._calibration_file().load()
        method = self._rig.method(settings, calibration.optics())
        method.check_picture(self.capture.format.shape)
        method.tracker(self.capture.format).close()  # settings that do not suit this camera are refused now
        with self._starting:
            self._refuse_unless_ready(method.fires, ticket)
            try:
                run = self._store.begin(self._description(method, calibration), self._expected_bytes(method))
            except StorageError as error:
                self.announce(error.notice)
                raise
            try:
                with self._lock:
                    self._refuse_unless_ready(method.fires, ticket)  # again, as the disk may have taken long
                    self._launch(method, run, ticket.issued if scheduled else None)
            except RefusedError:
                run.discard()
                raise
        log.info("Run %s started", run.id)
        return run.id

    def calibrate(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Save any `changes` for later measurements. Gives what is saved, and what the rig file overrides."""
        file = self._calibration_file()
        if changes:
            file.update(changes)
        saved = file.load().to_dict()
        overridden = self._rig.overridden(saved)
        return {"camera": file.camera, "file": str(file.path), "calibration": saved, "overridden": overridden}

    def scale(self) -> dict[str, Any] | None:
        """What a measurement that gives no scale would take. None if there is none, or it cannot be read."""
        try:
            return self._rig.scale(self._calibration_file().load().optics())
        except InputError:
            return None

    def close(self) -> None:
        self.cut()
        self._stop(_STOPPED, disarm=True)
        if measurement := self._measurement:
            measurement.thread.join(_LAST_FIT)  # a longer fit is left, and the run marked at the next start
        try:
            self._devices.close()
        finally:
            self._remember_heat()
            self._clear_mark()
            self._ledger.close()
            self._sync_ledger()

    def _new_guard(self) -> GuardLink:
        earlier = [(each.start, each.end) for each in self._ledger.warmings]
        return GuardLink(self._rig.wiring, self._rig.limits, self._latch, earlier=earlier)

    def _launch(self, method: Method[Any], run: RunFolder, turn: float | None) -> None:
        course = play if self._rig.replays else partial(shoot, rig=self._rig, live_from=self._live_from)
        course = course if method.fires or self._rig.replays else observe_passively
        earlier = self._ledger.warmings
        parts = Parts(self.capture, self._guard, self._publisher, self._air, self._steering, earlier=earlier)
        measurement = Measurement(parts, method, run, course, self._end, ledger=self._ledger, turn=turn)
        self._measurement = measurement
        if self._closing:  # a signal came just now
            measurement.cut(_STOPPED)
        measurement.thread.start()

    def _ticket(self) -> Ticket:
        """One that only a later stop voids."""
        return Ticket(math.nextafter(time.monotonic(), math.inf))

    def _honour(self, ticket: Ticket | None) -> None:
        if self._closing:
            raise RefusedError("Nothing was done: the daemon is stopping. Start it again.", code="voided")
        if ticket:
            ticket.check(max(self._stopped, self._guard.forced_off_at))

    def _stop(self, reason: Notice, disarm: bool) -> str | None:
        """Cut the source, end the run and void all tickets so far. Returns the run's id."""
        self._interrupt(reason)  # the source does not wait for the lock
        with self._lock:
            self._stopped = time.monotonic()
            run = self._interrupt(reason)
            if disarm:
                self._guard.disarm()
                self._live_from = math.inf
        return run

    def _interrupt(self, reason: Notice) -> str | None:
        if (measurement := self._measurement) is None:
            return None
        measurement.interrupt(reason)
        return measurement.run.id

    def _confirm_off(self) -> None:
        if not self._guard.await_off():
            raise DeviceError(
                "THE SOURCE MAY STILL BE ON: the guard has not confirmed that it is off. "
                "Cut its power, or run 'thermorig off' on the rig.",
                code="not_off",
            )

    def _calibration_file(self) -> CalibrationFile:
        return CalibrationFile(
            self._rig.settings.storage.folder, self.capture.model, self.capture.format.shape
        )

    def _heat(self) -> list[Pulse]:
        pulses = self._guard.pulses()
        return self._steering.aimed(pulses) if self._steering else pulses

    def _refuse_if_faulted(self) -> None:
        if self._fault:
            message = f"A fault is latched: {self._fault.message} Mend it, then run 'thermorig reset'."
            raise RefusedError(message, code="fault")

    def _refuse_if_busy(self) -> None:
        if measurement := self._measurement:
            message = f"Run {measurement.run.id} is in progress. Wait for it, or run 'thermorig abort'."
            raise RefusedError(message, code="busy")

    def _refuse_unless_ready(self, fires: bool, ticket: Ticket) -> None:
        self._refuse_if_faulted()
        self._refuse_if_busy()
        if fires and math.isinf(self._live_from):
            raise RefusedError("The rig is not armed. Run 'thermorig arm' first.", code="not_armed")
        if problem := self.capture.problem:
            raise RefusedError(f"There is no camera at present. {problem}", code="no_camera")
        self._honour(ticket)

    def _description(self, method: Method[Any], calibration: Calibration) -> dict[str, Any]:
        settings = self._rig.settings.model_dump(mode="json", exclude={"measurement"})
        return {
            "software": version("thermorig"),
            "rig": self._rig.settings.name,
            "boot": self._boot,
            "started": wall_time(),
            "replayed": self._rig.replays,
            "measurement": method.settings.model_dump(mode="json", exclude_none=True),
            "settings": {**settings, "camera": self._rig.camera.model_dump(mode="json")},
            "camera": self.capture.model,
            "frames": asdict(self.capture.format),
            "calibration": calibration.to_dict(),
        }

    def _expected_bytes(self, method: Method[Any]) -> float:
        timeline, capture = method.timeline(), self.capture
        frames: float = method.shot_count * timeline.length * capture.nominal_rate / capture.speed
        return min(frames * record_size(capture.format), THINNED_BYTES if timeline.step else math.inf)

    def _end(self, measurement: Measurement, result: Result) -> None:
        run = measurement.run
        if measurement.turn is not None and measurement.hazard:  # nobody is there to heed the result
            self._latch(measurement.hazard)
        try:
            self._store.finish(run, result)
        except Exception as error:  # noqa: BLE001  # the rig must come free, and the failure be heard
            reason = error if isinstance(error, StorageError) else StorageError(f"Storing failed: {error!r}.")
            result = replace(result.warned(reason.notice), failed=True)
        for notice in result.warnings:
            if notice.code == StorageError.code:
                self.announce(notice, run.id)
        log.info("Run %s ended: %s", run.id, " ".join([result.status, *(w.code for w in result.warnings)]))
        self._remember_heat()
        self._clear_mark()
        with self._lock:  # whoever hears of the result finds the rig free
            self._measurement = None
            self._publisher.publish("result", result.to_dict())
        self._sync_ledger()
        self._store.reclaim()

    def _remember_heat(self) -> None:
        """Give the ledger the run's pulses, and any later one that only the guard knows of."""
        if measurement := self._measurement:
            self._ledger.add(measurement.warmings)
        now = time.monotonic()
        self._ledger.add([Warming(pulse.start, min(pulse.end, now)) for pulse in self._guard.pulses()])

    def _clear_mark(self) -> None:
        """A fault goes to the disk first. If it cannot, the mark stays, and latches one at the next start."""
        if self._save_fault():
            with suppress(StorageError):
                self._ledger.clear()

    def _sync_ledger(self) -> None:
        with suppress(StorageError):  # the worst that can follow is a needless fault
            self._ledger.sync()

    def _save_fault(self) -> bool:
        """So that a restart is no way round it. False if the disk does not take it."""
        with self._saving:
            if (fault := self._fault) and fault != self._saved_fault:
                try:
                    self._store.latch(fault)
                except StorageError:
                    return False
                self._saved_fault = fault
        return True

    def _latch(self, fault: Notice) -> None:
        with self._lock:
            self._fault = self._fault or fault
            run = self._stop(fault, disarm=True)
        self.announce(fault, run)
        self._save_fault()

    def _camera_lost(self, fault: Notice) -> None:
        self.announce(fault, self._interrupt(fault))

    def announce(self, fault: Notice, run: str | None = None) -> None:
        self._publisher.publish("fault", {**asdict(fault), **({"run": run} if run else {})})
        log.error("%s", fault.message)
