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

from thermorig.config.errors import InputError, Notice, RefusedError, StorageError
from thermorig.daemon.methods.base import Method
from thermorig.daemon.network.publisher import Publisher, wall_time
from thermorig.daemon.result import Result
from thermorig.daemon.rig import Rig
from thermorig.daemon.safety.link import INTERLOCK_OPEN, GuardLink
from thermorig.daemon.safety.steering import Steering
from thermorig.daemon.service.air import Air
from thermorig.daemon.service.capture import Capture
from thermorig.daemon.service.feed import Parts
from thermorig.daemon.service.measurement import Measurement
from thermorig.daemon.service.playback import play
from thermorig.daemon.service.shots import shoot
from thermorig.daemon.service.take import THINNED_BYTES
from thermorig.daemon.service.vigil import keep_vigil
from thermorig.daemon.storage.calibration import Calibration, CalibrationFile
from thermorig.daemon.storage.frame_file import record_size
from thermorig.daemon.storage.run_folder import RunFolder
from thermorig.daemon.storage.store import Store
from thermorig.hal.frames import Pulse
from thermorig.hal.scanners import SCANNERS

log = logging.getLogger(__name__)

_STUCK = 10.0
_LAST_FIT = 3.0
_ARM_MARGIN = 0.05  # the guard starts its own count of the arm delay a moment after ours


class Operator:
    """Owns the guard, the camera and the measurement in progress. Any thread may call its methods."""

    def __init__(self, rig: Rig, boot: str, publisher: Publisher, store: Store) -> None:
        self._rig = rig
        self._boot = boot
        self._publisher = publisher
        self._store = store
        self._lock = threading.RLock()
        self._live_from = math.inf  # when the arm delay ends; infinite while disarmed
        self._fault = store.latched_fault()
        self._measurement: Measurement | None = None
        self._guard = GuardLink(rig.wiring, rig.limits, self._latch)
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

    def arm(self) -> None:
        with self._lock:
            self._refuse_if_faulted()
            if not self._guard.interlock_closed:
                raise RefusedError(INTERLOCK_OPEN.message, code=INTERLOCK_OPEN.code)
            self._guard.arm()
            delay = self._rig.limits.arm_delay
            self._live_from = min(self._live_from, time.monotonic() + (delay and delay + _ARM_MARGIN))
        log.info("Armed")

    def disarm(self, reason: Notice | None = None) -> None:
        with self._lock:
            self.abort(reason or Notice("aborted", "The rig was disarmed during the measurement."))
            self._guard.disarm()
            self._live_from = math.inf

    def abort(self, reason: Notice) -> str | None:
        """Cut the source, and end the measurement if there is one. Returns its run id."""
        if (measurement := self._measurement) is None:
            return None
        measurement.interrupt(reason)
        return measurement.run.id

    def cut(self) -> None:
        """End any pulse, and do nothing else. It takes no lock, so a signal handler may call it."""
        self._guard.off()

    def reset(self) -> None:
        """Clear a latched fault. The rig stays disarmed."""
        if not self._guard.alive:
            self._guard.close()
            self._guard = GuardLink(self._rig.wiring, self._rig.limits, self._latch)
        with self._lock:
            self._store.latch(None)
            self._fault = None

    def measure(self, settings: Mapping[str, Any] | None) -> str:
        """Start a measurement, and return its run id."""
        self._refuse_if_busy()  # at once, as preparing a method may load libraries
        calibration = self._calibration_file().load()
        method = self._rig.method(settings, calibration.optics())
        method.check_picture(self.capture.format.shape)
        method.tracker(self.capture.format).close()  # settings that do not suit this camera are refused now
        with self._lock:
            self._refuse_unless_ready(method.fires)
            try:
                run = self._store.begin(self._description(method, calibration), self._expected_bytes(method))
            except StorageError as error:
                self.announce(error.notice)
                raise
            course = play if self._rig.replays else partial(shoot, rig=self._rig, live_from=self._live_from)
            course = course if method.fires or self._rig.replays else keep_vigil
            parts = Parts(self.capture, self._guard, self._publisher, self._air, self._steering)
            self._measurement = Measurement(parts, method, run, course, self._end)
            self._measurement.thread.start()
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
        measurement = self._measurement
        self.disarm(Notice("stopped", "The daemon was stopped during the measurement. Measure again."))
        if measurement:
            measurement.thread.join(_LAST_FIT)  # a longer fit is left, and the run marked at the next start
        self._devices.close()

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

    def _refuse_unless_ready(self, fires: bool) -> None:
        self._refuse_if_faulted()
        self._refuse_if_busy()
        if fires and math.isinf(self._live_from):
            raise RefusedError("The rig is not armed. Run 'thermorig arm' first.", code="not_armed")
        if problem := self.capture.problem:
            raise RefusedError(f"There is no camera at present. {problem}", code="no_camera")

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

    def _end(self, run: RunFolder, result: Result) -> None:
        try:
            self._store.finish(run, result)
        except Exception as error:  # noqa: BLE001  # the rig must come free, and the failure be heard
            reason = error if isinstance(error, StorageError) else StorageError(f"Storing failed: {error!r}.")
            result = replace(result.warned(reason.notice), failed=True)
        for notice in result.warnings:
            if notice.code == StorageError.code:
                self.announce(notice, run.id)
        log.info("Run %s ended: %s", run.id, " ".join([result.status, *(w.code for w in result.warnings)]))
        with self._lock:  # whoever hears of the result finds the rig free
            self._measurement = None
            self._publisher.publish("result", result.to_dict())
        self._store.reclaim()

    def _latch(self, fault: Notice) -> None:
        run = self.abort(fault)
        with self._lock:
            self._fault = self._fault or fault
            self.disarm(fault)
            self.announce(fault, run)
            with suppress(StorageError):  # so that a restart is no way round it
                self._store.latch(self._fault)

    def _camera_lost(self, fault: Notice) -> None:
        self.announce(fault, self.abort(fault))

    def announce(self, fault: Notice, run: str | None = None) -> None:
        self._publisher.publish("fault", {**asdict(fault), **({"run": run} if run else {})})
        log.error("%s", fault.message)
