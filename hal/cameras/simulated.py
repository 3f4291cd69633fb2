"""A camera that films a simulated scene, in real time or faster.

Its ages are the sample's own seconds since the camera was opened. All that it takes and gives is the host's.
"""

import math
import time

from thermorig.config.errors import DeviceError
from thermorig.hal.cameras.base import Camera, HeatLog
from thermorig.hal.frames import Frame, FrameFormat, Pixels, Pulse
from thermorig.hal.simulation import SCALE, Sensor
from thermorig.hal.simulation.settings import SimulatedSettings

_READOUT = 0.004
"""From a frame's time to its delivery. By then the source has reported any edge that the frame shows."""
_BUFFERED = 0.5
"""How far, in the host's seconds, the reader may fall behind before frames are lost."""
_PULSES_KEPT = 256


class SimulatedCamera(Camera):
    Settings = SimulatedSettings

    def __init__(self, settings: SimulatedSettings) -> None:
        bolometer = settings.bolometer()
        self.format = FrameFormat(settings.shape, "uint16", SCALE)
        self.speed, self.frame_rate = settings.speed, settings.frame_rate * settings.speed
        self._subject = settings.subject()
        self._sensor = Sensor(bolometer, settings.shape, settings.seed, pooled=True)
        self._heat: HeatLog = tuple
        self._logged: list[Pulse] = []
        self._felt: list[Pulse] = []
        self._ambient = self._air = bolometer.ambient
        self._shutter, self._latency = settings.shutter, settings.latency
        self._held = self._closed = self._recalibrating = False
        self._origin = time.monotonic()
        self._shut_from = self._shut_until = self._last_age = 0.0
        self._pixels = self._render([], 0.0)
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
        age = self._age(taken)
        pulses = self._felt_pulses()
        self._air = self._ambient + self._subject.air_rise(pulses, age)
        frozen = self._run_shutter(age)
        if not frozen:
            self._pixels = self._render(pulses, age)
        return Frame(self._pixels, taken, time.monotonic(), lost, frozen)

    def close(self) -> None:
        self._closed = True

    def calibrate(self) -> float:
        self._shut(self._age(time.monotonic()))
        return self._shutter.duration / self.speed

    def hold_shutter(self, held: bool) -> None:
        self._held = held

    def watch(self, heat: HeatLog) -> None:
        self._heat = heat

    def air(self) -> float:
        return self._air

    def _age(self, instant: float) -> float:
        return (instant - self._origin) * self.speed

    def _felt_pulses(self) -> list[Pulse]:
        """The source's log in the sample's time. It seldom changes from one frame to the next."""
        if (logged := list(self._heat())[-_PULSES_KEPT:]) != self._logged:
            late, self._logged = self._latency, logged
            self._felt = [
                Pulse(self._age(p.start) + late, self._age(p.end) + late, aim=p.aim) for p in logged
            ]
        return self._felt

    def _run_shutter(self, age: float) -> bool:
        """Whether it is shut at this frame. An event between frames, or among lost ones, counts too."""
        due = max(self._shut_until + self._shutter.interval, self._last_age)
        self._last_age = age
        if not self._held and age >= due:
            self._shut(age - (age - due) % (self._shutter.interval + self._shutter.duration))
        if self._recalibrating and age >= self._shut_from:
            self._sensor.recalibrate(self._shut_until)
            self._recalibrating = False
        return self._shut_from <= age < self._shut_until

    def _shut(self, age: float) -> None:
        self._shut_from, self._shut_until, self._recalibrating = age, age + self._shutter.duration, True

    def _render(self, pulses: list[Pulse], age: float) -> Pixels:
        return self._sensor.expose(self._subject.rise(pulses, age), age)
