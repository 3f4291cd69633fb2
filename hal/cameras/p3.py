"""The Thermal Master P3 and P1. Tested against an emulator only: it has not met a real camera."""

import math
import time
from types import MappingProxyType
from typing import Annotated

from pydantic import Field

from thermorig.config.errors import DeviceError
from thermorig.config.units import Duration
from thermorig.hal.cameras.base import Camera, CameraSettings
from thermorig.hal.cameras.clock import DeviceClock
from thermorig.hal.cameras.p3_stream import Assembler, Picture
from thermorig.hal.cameras.p3_usb import Command, P3Link
from thermorig.hal.frames import Frame, FrameFormat

_CLOCK_RATE = 15e6
"""Only inferred from recordings, so `DeviceClock` checks it."""
_CLOCK_MODULUS = 1 << 32
_LONGEST_TRANSFER = 0.2
_SHUTTER_TIME = 1.2
"""The image stands still for 0.8 s. The rest is a margin."""


class P3Settings(CameraSettings):
    driver: str = "p3"
    shutter_interval: Annotated[Duration, Field(ge=5)] = 90.0
    """Between the calibrations that the driver starts by itself."""


class P3Camera(Camera):
    Settings = P3Settings
    usb_models = MappingProxyType(
        {(0x3474, 0x45A2): "Thermal Master P3", (0x3474, 0x45C2): "Thermal Master P1"}
    )
    raw_usb = True
    frame_rate = 25.0

    def __init__(self, settings: P3Settings) -> None:
        self._link = P3Link()
        self.format = FrameFormat(self._link.shape, "uint16", 1 / 64)
        self._assembler = Assembler(self._link.shape)
        self._clock = DeviceClock(_CLOCK_RATE, _CLOCK_MODULUS)
        self._shutter_interval = settings.shutter_interval
        self._shut_until = time.monotonic()
        self._held = self._closed = False
        self._last_time = -math.inf
        self._last_counter: int | None = None

    def read(self, timeout: float) -> Frame | None:
        self._check_open()
        now = time.monotonic()
        deadline = now + timeout
        if not self._held and now > self._shut_until + self._shutter_interval:
            self.calibrate()
        while True:
            data = self._link.receive(deadline - now)
            now = time.monotonic()
            if picture := self._assembler.feed(data):
                return self._frame(picture, now)
            if now >= deadline:
                return None

    def close(self) -> None:
        self._closed = True
        self._link.close()

    def calibrate(self) -> float:
        self._check_open()
        self._link.send(Command.RUN_SHUTTER)
        self._shut_until = time.monotonic() + _SHUTTER_TIME
        return _SHUTTER_TIME

    def hold_shutter(self, held: bool) -> None:
        self._held = held

    def _check_open(self) -> None:
        if self._closed:
            raise DeviceError("The Thermal Master camera is closed. Open a new one.")

    def _frame(self, picture: Picture, arrival: float) -> Frame:
        taken = max(self._time_taken(picture, arrival), self._last_time + 1e-6)
        first = self._last_counter is None
        lost = 0 if first else max(round((taken - self._last_time) * self.frame_rate) - 1, 0)
        # The image that the shutter froze may have been in a lost frame, so that its counter looks new.
        frozen = picture.sensor_counter == self._last_counter or (lost > 0 and taken < self._shut_until)
        self._last_time, self._last_counter = taken, picture.sensor_counter
        return Frame(picture.pixels, taken, arrival, lost, frozen)

    def _time_taken(self, picture: Picture, arrival: float) -> float:
        """The end marker leaves a frame after the picture's time, so its own stamp is the one mapped."""
        sent = self._clock.to_host(picture.sent, arrival)
        transfer = (picture.sent - picture.taken) % _CLOCK_MODULUS * self._clock.tick
        return sent - (transfer if transfer < _LONGEST_TRANSFER else 1 / self.frame_rate)
