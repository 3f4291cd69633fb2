"""The capture thread: the only one that touches the camera."""

import logging
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import numpy as np

from thermorig.config.errors import DeviceError, Notice, ThermorigError
from thermorig.hal.cameras.base import Camera, HeatLog
from thermorig.hal.frames import Frame

log = logging.getLogger(__name__)

T = TypeVar("T")

_READ_TIMEOUT = 0.05
_STALL = 2.0
_RETRY_EVERY = 0.5
_ERRAND_TIMEOUT = 10.0
_RING_BYTES = 32_000_000


class Capture:
    """Reads frames without ever waiting for their users. A camera that fails is replaced by a new one."""

    def __init__(
        self, open_camera: Callable[[], Camera], heat: HeatLog, on_lost: Callable[[Notice], None]
    ) -> None:
        self._open_camera = open_camera
        self._heat = heat
        self._on_lost = on_lost
        self._ring: queue.Queue[Frame] | None = None
        self._errands: queue.SimpleQueue[tuple[Callable[[Camera], Any], Future[Any]]] = queue.SimpleQueue()
        self._arrivals: deque[float] = deque(maxlen=50)
        self._stop = threading.Event()
        self.latest: Frame | None = None
        self.dropped = 0
        self.beat = time.monotonic()
        self.problem: str | None = None
        """Why there is no camera at present."""
        self._connect()
        self._thread = threading.Thread(target=self._work, name="capture", daemon=True)
        self._thread.start()

    @property
    def frame_rate(self) -> float:
        """As measured over the last frames."""
        arrivals = self._arrivals.copy()
        span = arrivals[-1] - arrivals[0] if arrivals else 0.0
        return (len(arrivals) - 1) / span if span > 0 else 0.0

    @contextmanager
    def listen(self) -> Iterator[queue.Queue[Frame]]:
        """A bounded ring that gets every frame from now on. A frame that finds it full counts as dropped."""
        rows, columns = self.format.shape
        self._ring = ring = queue.Queue[Frame](
            max(16, _RING_BYTES // (np.dtype(self.format.dtype).itemsize * rows * columns))
        )
        try:
            yield ring
        finally:
            self._ring = None

    def ask(self, errand: Callable[[Camera], T]) -> T:
        """Have the capture thread do something with the camera, between two frames."""
        future: Future[T] = Future()
        self._errands.put((errand, future))
        try:
            return future.result(_ERRAND_TIMEOUT)
        except TimeoutError:
            future.cancel()
            raise DeviceError("The camera does not answer. Replug it.", code="camera_lost") from None

    def close(self) -> None:
        self._stop.set()
        self._thread.join(_ERRAND_TIMEOUT)

    def _connect(self) -> None:
        self._camera = self._open_camera()
        self._camera.watch(self._heat)
        self.format, self.model = self._camera.format, self._camera.identity()
        self.nominal_rate, self.speed = self._camera.frame_rate, self._camera.speed
        self.air = self._camera.air()

    def _work(self) -> None:
        while not self._stop.is_set():
            try:
                self._stream()
            except Exception as error:
                if not isinstance(error, ThermorigError):
                    log.exception("The camera's driver failed")
                self.problem, self.latest = str(error) or repr(error), None
                self._on_lost(Notice("camera_lost", self.problem))
            with suppress(Exception):  # a driver should not raise here, but reconnecting must not hang on it
                self._camera.close()
            self._arrivals.clear()
            self._reconnect()

    def _stream(self) -> None:
        patience = max(_STALL, 5 / self.nominal_rate)
        waited = 0.0  # counted in reads, so that a pause of the whole process is not taken for a stall
        while not self._stop.is_set():
            self._run_errands(self._camera)
            if frame := self._camera.read(_READ_TIMEOUT):
                waited = 0.0
                self._deliver(frame)
            elif (waited := waited + _READ_TIMEOUT) > patience:
                raise DeviceError(
                    f"The camera sent no frame for {patience:.0f} s. Check its cable and power."
                )

    def _deliver(self, frame: Frame) -> None:
        self.latest, self.problem, self.air = frame, None, self._camera.air()
        self._arrivals.append(frame.arrival)
        self.dropped += frame.lost
        if ring := self._ring:
            try:
                ring.put_nowait(frame)
            except queue.Full:
                self.dropped += 1

    def _run_errands(self, camera: Camera | None) -> None:
        self.beat = time.monotonic()
        while not self._errands.empty():
            errand, future = self._errands.get()
            if not future.set_running_or_notify_cancel():
                continue
            try:
                if camera:
                    future.set_result(errand(camera))
            finally:
                if not future.done():
                    future.set_exception(DeviceError("The camera was lost. Replug it.", code="camera_lost"))

    def _reconnect(self) -> None:
        retry = time.monotonic() + _RETRY_EVERY
        while not self._stop.wait(_READ_TIMEOUT):
            self._run_errands(None)
            if time.monotonic() >= retry:
                try:
                    self._connect()
                except Exception as error:  # noqa: BLE001  # whatever it was, the next try may work
                    self.problem, retry = str(error) or repr(error), time.monotonic() + _RETRY_EVERY
                else:
                    log.info("The camera is back")
                    return
