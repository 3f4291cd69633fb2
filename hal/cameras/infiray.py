"""The P2 Pro, TC001, Tiny1-C and their kin. Tested against an emulator only: it has not met a real camera."""

import math
import time
from types import MappingProxyType
from typing import Annotated

import numpy as np
from pydantic import Field

from thermorig.config.errors import DeviceError
from thermorig.config.units import Duration
from thermorig.hal.cameras.arrivals import ArrivalClock
from thermorig.hal.cameras.base import Camera, CameraSettings
from thermorig.hal.cameras.infiray_usb import InfirayLink, Property
from thermorig.hal.frames import Frame, FrameFormat, Pixels
from thermorig.hal.video import Mode, Picture, VideoDevice

_ROWS, _COLUMNS = 192, 256
_LAYOUTS = ((384, _COLUMNS), (386, _COLUMNS))
"""A preview, on some cameras two rows of other data, and then the temperatures."""
_TAKES_COMMANDS = 0x0BDA
"""Other vendors' protocols are unknown, and a wrong command may erase a calibration."""
_COLDEST = 150 * 64
"""No scene is as cold as this many counts."""
_FIRST_PICTURE = 5.0
_SHUTTER_TIME = 1.5
"""The image stands still for about 1 s. The rest is a margin."""
_LONGEST_START = 20


class InfiraySettings(CameraSettings):
    driver: str = "infiray"
    shutter_interval: Annotated[Duration, Field(ge=5)] = 60.0
    """Between the calibrations that the driver starts by itself."""


class InfirayCamera(Camera):
    Settings = InfiraySettings
    usb_models = MappingProxyType(
        {
            (0x0BDA, 0x5830): "InfiRay P2 Pro or Topdon TC001",
            (0x0BDA, 0x5840): "InfiRay Tiny1-C",
            (0x3474, 0x4321): "Thermal Master P2",
        }
    )
    raw_usb = True
    format = FrameFormat((_ROWS, _COLUMNS), "uint16", 1 / 64)
    frame_rate = 25.0

    def __init__(self, settings: InfiraySettings) -> None:
        self._interval = settings.shutter_interval
        self._clock = ArrivalClock(self.frame_rate)
        self._link: InfirayLink | None = None
        self._last: Pixels | None = None
        self._held = False
        self._shut_until = self._rested_at = -math.inf
        self._shutter_due, self._least_gap = math.inf, 0
        self._video = VideoDevice(self.usb_models, "InfiRay")
        try:
            self._start_video()
            if self._video.node.usb_id[0] == _TAKES_COMMANDS:
                self._link = InfirayLink(self._video.node)
                self._take_control(self._link)
        except BaseException:
            self.close()
            raise

    def read(self, timeout: float) -> Frame | None:
        if not self._held and time.monotonic() > self._shutter_due:
            self.calibrate()
        picture = self._video.read(timeout)
        return self._frame(picture) if picture else None

    def close(self) -> None:
        link, self._link = self._link, None
        if link:
            link.close()
        self._video.close()

    def calibrate(self) -> float:
        """The camera has a least gap between two calibrations. Within it, the last one stands."""
        if self._link and time.monotonic() >= self._rested_at and self._link.run_shutter():
            self._shut_until = max(self._shut_until, time.monotonic() + _SHUTTER_TIME)
            self._rested_at = time.monotonic() + max(self._least_gap, _SHUTTER_TIME)
        self._shutter_due = time.monotonic() + self._interval
        return max(self._shut_until - time.monotonic(), 0.0)

    def hold_shutter(self, held: bool) -> None:
        self._held = held

    def _start_video(self) -> None:
        offered = self._video.shapes("YUYV")
        layout = next((shape for shape in _LAYOUTS if shape in offered), None)
        if layout is None:
            raise DeviceError(
                f"{self._video.node.path} has an InfiRay camera's USB identity, but offers no 256 x 384 "
                "picture. It may be a webcam with the same chip: unplug it."
            )
        self._video.start(Mode("YUYV", layout, self.frame_rate))
        if not self._video.read(_FIRST_PICTURE):
            raise DeviceError(
                f"The InfiRay camera sent no picture in {_FIRST_PICTURE:g} s. "
                "Plug it in again, without a hub if you can."
            )

    def _take_control(self, link: InfirayLink) -> None:
        started = time.monotonic()
        link.switch_off(Property.AUTOMATIC_SHUTTER)
        link.switch_off(Property.TEMPORAL_FILTER)
        self._least_gap = link.get(Property.LEAST_SHUTTER_GAP) or 0
        # Two calibrations follow the start of the stream. In case they were turned off too, one is run then.
        delays = (link.get(Property.FIRST_SHUTTER_DELAY) or 0) + (
            link.get(Property.SECOND_SHUTTER_DELAY) or 0
        )
        self._shut_until = self._shutter_due = started + min(delays, _LONGEST_START) + _SHUTTER_TIME

    def _frame(self, picture: Picture) -> Frame:
        pixels = picture.words[-_ROWS:].copy()
        taken, skipped = self._clock.place(picture.stamp)
        if self._last is None:
            lost, repeated = 0, False
        else:
            lost, repeated = max(picture.lost, skipped), np.array_equal(pixels, self._last)
        self._last = pixels
        blank = bool(pixels.min() == pixels.max())
        if not blank and np.median(pixels[[0, -1]], axis=1).min() < _COLDEST < np.median(pixels[_ROWS // 2]):
            raise DeviceError(
                "The InfiRay camera has other data where temperatures should be, so this model's layout is "
                "not known. Use another camera, and report the model."
            )
        # The image that the shutter froze may have been in a lost frame, so that it looks new.
        frozen = repeated or blank or (lost > 0 and taken < self._shut_until)
        return Frame(pixels, taken, picture.arrival, lost, frozen)
