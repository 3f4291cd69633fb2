"""Putting the daemon together, and its main loop."""

import logging
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from thermorig.analysis.methods import METHODS
from thermorig.config.errors import Notice, RefusedError
from thermorig.daemon.network.control import Control
from thermorig.daemon.network.publisher import Publisher
from thermorig.daemon.network.sockets import Sockets
from thermorig.daemon.safety import watch
from thermorig.daemon.service import process_tuning
from thermorig.daemon.service.commands import commands
from thermorig.daemon.service.notify import Notifier
from thermorig.daemon.service.rig_state import RigState
from thermorig.daemon.service.schedule import Schedule
from thermorig.daemon.setup.rig import Rig
from thermorig.daemon.storage.store import Store
from thermorig.hal import simulation
from thermorig.hal.pins import PINS

log = logging.getLogger(__name__)

_LONGEST_TICK = 0.05
_STATUS_EVERY = 1.0


class Daemon:
    """Ready, and disarmed, once it is made. `serve` then answers until `stop`."""

    def __init__(self, rig: Rig) -> None:
        process_tuning.share_freed_memory()
        self._rig = rig
        self._boot = uuid.uuid4().hex
        self._stopping = False
        settings = rig.settings
        with ExitStack() as parts:
            self._notifier = parts.enter_context(closing(Notifier()))
            self._store = parts.enter_context(closing(Store(settings.storage)))
            sockets = parts.enter_context(closing(Sockets(settings.network)))
            with rig.document.blame():
                self._control = parts.enter_context(
                    closing(Control(sockets, settings.network.control, self._boot))
                )
                self._publisher = Publisher(sockets, settings.network, settings.name, self._boot)
            self.endpoints = sockets.endpoints
            self._state = parts.enter_context(
                closing(RigState(rig, self._boot, self._publisher, self._store))
            )
            self._commands = commands(self._state, self._store, self._full_status)
            self._schedule = Schedule(settings.schedule, self._state)
            log.info("Loading the kernels. If this is the first start, compiling them takes a minute or so")
            compile_kernels()
            self._parts = parts.pop_all()

    def stop(self, *_: object) -> None:
        """Safe in a signal handler."""
        self._stopping = True
        self._state.cut()  # sooner than the main loop would

    def serve(self) -> None:
        next_status = next_preview = 0.0
        shown, published = None, None
        capture, preview_every = self._state.capture, 1 / self._rig.settings.network.preview_rate
        tick = min(_LONGEST_TICK, preview_every / 2)
        process_tuning.keep_pauses_short()
        self._begin()
        while not self._stopping:
            self._schedule.tick()
            self._control.serve(tick)
            if self._state.working() and self._control.listening:
                self._notifier.alive()
            now, condition, frame = time.monotonic(), self._state.condition(), capture.latest
            if self._publisher.welcome() or condition != published or now >= next_status:
                self._publisher.publish("status", self._status(condition))
                published, next_status = condition, now + _STATUS_EVERY
            if frame and frame is not shown and now >= next_preview:
                self._publisher.publish_frame(frame, capture.format, condition.get("run"))
                shown, next_preview = frame, now + preview_every - tick / 2

    def close(self) -> None:
        self._notifier.stopping()
        self._parts.close()

    def _begin(self) -> None:
        if self._rig.camera.driver == "simulated" and PINS[self._rig.wiring.driver].real:
            log.warning("The camera is simulated but the pin is real: NO DOSE LIMIT protects a real sample")
        if self._rig.settings.safety.arm_on_start:
            try:
                self._state.arm()
            except RefusedError as error:
                self._state.announce(Notice(error.code, f"The rig did not arm itself. {error}"))
        self._control.start(self._commands)  # only now, or arming would undo a disarm that had waited
        words = f"{self._rig.settings.name} is ready: " + ", ".join(map(" ".join, self.endpoints.items()))
        log.info("%s", words)
        self._notifier.ready(words)

    def _status(self, condition: dict[str, Any]) -> dict[str, Any]:
        capture = self._state.capture
        return {
            **condition,
            "frame_rate": round(capture.frame_rate, 2),
            "dropped_frames": capture.dropped,
            "next_scheduled": self._schedule.seconds_left(),
            "free_disk": self._store.free_bytes(),
        }

    def _full_status(self) -> dict[str, Any]:
        settings = self._rig.settings
        return {
            "rig": settings.name,
            "boot": self._boot,
            **self._status(self._state.condition()),
            "camera": self._state.capture.model,
            "source": settings.source.driver,
            "endpoints": self.endpoints,
            "measurement": settings.measurement,
            "scale": self._state.scale(),
        }


def compile_kernels() -> None:
    """Compile every kernel that a measurement can call, or load it from the cache."""
    for name in METHODS.names:
        METHODS[name].compile()
    watch.compile_kernels()
    simulation.compile_kernels()


@contextmanager
def in_background(rig: Rig) -> Iterator[Daemon]:
    """The daemon, served by a thread of this process."""
    with closing(Daemon(rig)) as daemon:
        thread = threading.Thread(target=daemon.serve, name="daemon")
        thread.start()
        try:
            yield daemon
        finally:
            daemon.stop()
            thread.join()
