"""A camera that films the simulated sample, in real time."""

import math
import time

from thermorig.config.errors import DeviceError
from thermorig.hal.cameras.base import Camera, HeatLog
from thermorig.hal.frames import Frame, FrameFormat, Pixels
from thermorig.hal.simulation import SCALE, HeatedSpot, Sensor
from thermorig.hal.simulation.settings import SimulatedSettings

_READOUT = 0.004
"""From a frame's time to its delivery. By then the source has reported any edge that the frame shows."""
_BUFFERED = 0.5
"""How far, in seconds, the reader may fall behind before frames are lost."""
_PULSES_KEPT = 256


class SimulatedCamera(Camera):
    Settings = SimulatedSettings

    def __init__(self, settings: SimulatedSettings) -> None:
        scene, bolometer = settings.scene(), settings.bolometer()
        self.format = FrameFormat(scene.shape, "uint16", SCALE)
        self.frame_rate = settings.frame_rate
        self._spot = HeatedSpot(scene, bolometer.lag)
        self._sensor = Sensor(bolometer, scene.shape, settings.seed, pooled=True)
        self._heat: HeatLog = tuple
        self._shutter = settings.shutter
        self._held = self._closed = False
        self._origin = time.monotonic()
        self._shut_from = self._shut_until = self._origin
        self._pixels = self._render(self._origin)
        self._next = 0

    def read(self, timeout: float) -> Frame | None:
        if self._closed:
            raise DeviceError("The simulated camera is closed. Open a new one.")
        now = time.monotonic()
        oldest_kept = math.floor((now - _BUFFERED - self._origin) * self.frame_rate)
        lost = max(oldest_kept - self._next, 0)
        taken = self._origin + (self._next + lost) / self.frame_rate
        wait = max(taken + _READOUT - now, 0)
        if wait > timeout:
            time.sleep(max(timeout, 0))
            return None
        time.sleep(wait)
        self._next += lost + 1
        if not self._held and taken >= self._shut_until + self._shutter.interval:
            self._shut(taken)
        frozen = self._shut_from <= taken < self._shut_until
        if frozen:
            self._sensor.recalibrate(self._shut_until)
        else:
            self._pixels = self._render(taken)
        return Frame(self._pixels, taken, time.monotonic(), lost, frozen)

    def close(self) -> None:
        self._closed = True

    def calibrate(self) -> float:
        self._shut(time.monotonic())
        return self._shutter.duration

    def hold_shutter(self, held: bool) -> None:
        self._held = held

    def watch(self, heat: HeatLog) -> None:
        self._heat = heat

    def _shut(self, start: float) -> None:
        self._shut_from, self._shut_until = start, start + self._shutter.duration

    def _render(self, taken: float) -> Pixels:
        return self._sensor.expose(self._spot.rise(list(self._heat())[-_PULSES_KEPT:], taken), taken)
