"""What the Lepton and the Boson share: borrowed settings, a frame counter, and a shutter run by the host."""

import math
import time
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from itertools import pairwise
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from thermorig.config.errors import DeviceError
from thermorig.config.units import Duration
from thermorig.hal.cameras.base import Camera, CameraSettings
from thermorig.hal.cameras.clock import DeviceClock
from thermorig.hal.frames import Frame, Pixels
from thermorig.hal.video import Picture, VideoDevice

OFF = MANUAL = HIGH_GAIN = 0
ON = LOW_GAIN = 1
_MODULUS = 1 << 32
_START_TIMEOUT = 5.0
_FIRST_FRAMES = 4
"""These are spent on learning the counter's step."""


class FlirSettings(CameraSettings):
    shutter_interval: Annotated[Duration, Field(ge=5)] = 180.0
    """Between the calibrations that the driver starts by itself."""


class Exposure(NamedTuple):
    """A picture parted from its telemetry."""

    pixels: Pixels
    counter: int
    ticks: int | None = None
    """The camera's clock. Where there is none, it is the number of frames."""
    shuttered: bool = False


class FlirCamera(Camera):
    name: ClassVar[str]
    shutter_time: ClassVar[float]
    _clock: DeviceClock

    def __init__(self, settings: FlirSettings) -> None:
        self._shutter_interval = settings.shutter_interval
        self._shut_until = time.monotonic()
        self._held = self._closed = self._gain_changed = False
        self._last: Frame | None = None
        self._fresh = True
        """No frame has been handed out, so none counts as lost."""
        self._counter = self._stride = self._number = self._repeats = 0
        self._video = VideoDevice(self.usb_models, self.name)
        self._on_close = ExitStack()
        self._on_close.callback(self._video.close)
        try:
            self._start(settings)
            self._settle()
        except BaseException:
            self.close()
            raise

    @abstractmethod
    def _start(self, settings: FlirSettings) -> None:
        """Borrow the settings, start the video, and set `format`, `frame_rate` and `_clock`."""

    @abstractmethod
    def _expose(self, words: Pixels) -> Exposure: ...

    @abstractmethod
    def _run_shutter(self) -> None: ...

    @abstractmethod
    def _no_video(self) -> str:
        """The mend for a camera that is found but sends nothing."""

    def read(self, timeout: float) -> Frame | None:
        self._check_open()
        if not self._held and time.monotonic() > self._shut_until + self._shutter_interval:
            self.calibrate()
        picture = self._video.read(timeout)
        return self._frame(picture) if picture else None

    def close(self) -> None:
        self._closed = True
        self._on_close.close()

    def calibrate(self) -> float:
        self._check_open()
        self._run_shutter()
        self._shut_until = time.monotonic() + self.shutter_time
        return self.shutter_time

    def hold_shutter(self, held: bool) -> None:
        self._held = held

    def _check_open(self) -> None:
        if self._closed:
            raise DeviceError(f"The {self.name} camera is closed. Open a new one.")

    def _borrow(self, what: str, read: Callable[[], int], write: Callable[[int], None], wanted: int) -> None:
        """Change a setting until `close`."""

        def put_back() -> None:
            with suppress(DeviceError):
                write(found)

        if (found := read()) == wanted:
            return
        self._on_close.callback(put_back)  # first, because a write may work although its answer is lost
        write(wanted)
        if read() != wanted:
            raise DeviceError(
                f"The {self.name} camera ignored a change of its {what.lower().replace('_', ' ')}. "
                "Check its model and its firmware."
            )

    def _steady_gain(self, found: int) -> int:
        """The gain to use. An automatic one would switch in the middle of a pulse."""
        self._gain_changed = found not in (HIGH_GAIN, LOW_GAIN)
        return HIGH_GAIN if self._gain_changed else found

    def _pictures(self, after: float) -> Iterator[Picture]:
        """While starting: those that begin after this time."""
        while (left := after + _START_TIMEOUT - time.monotonic()) > 0:
            if (picture := self._video.read(left)) and picture.stamp > after:
                yield picture
        raise DeviceError(f"The {self.name} camera is plugged in but sends no video. {self._no_video()}")

    def _settle(self) -> None:
        """Pass over pictures made with the old settings, and see how far the counter steps."""
        wait = self.calibrate() if self._gain_changed else 2 / self.frame_rate
        first = []
        for picture in self._pictures(time.monotonic() + wait):
            exposure = self._expose(picture.words)
            if not exposure.shuttered:
                first.append((picture, exposure.counter))
            if len(first) == _FIRST_FRAMES:
                break
        steps = {(new - old) % _MODULUS for (_, old), (_, new) in pairwise(first)} - {0}
        if not steps or min(steps) > 100:
            raise DeviceError(f"The {self.name} camera's video has no frame counter. Update its firmware.")
        self._stride, self._counter = math.gcd(*steps), first[0][1] - math.gcd(*steps)
        for picture, _ in first:
            self._frame(picture)
        self._fresh = True

    def _frame(self, picture: Picture) -> Frame:
        exposure, last = self._expose(picture.words), self._last
        step = (exposure.counter - self._counter) % _MODULUS
        if step > _MODULUS // 2:
            raise DeviceError(f"The {self.name} camera restarted, and lost its settings. Check its power.")
        if last and not step:  # the telemetry is as old as the image, so only the arrival can date it
            lost, self._repeats = picture.lost, self._repeats + 1 + picture.lost
            taken = min(last.time + (1 + lost) / self.frame_rate, picture.stamp)
        else:
            lost = max(round(step / self._stride) - 1 - self._repeats, 0)
            self._number += self._repeats + lost + 1
            self._counter, self._repeats = exposure.counter, 0
            ticks = self._number if exposure.ticks is None else exposure.ticks
            taken = self._clock.to_host(ticks, picture.stamp)
        frame = Frame(exposure.pixels, taken, picture.arrival)
        if last:
            # The image that the shutter froze may have been in a lost frame, so that it looks new.
            hidden = exposure.shuttered or (lost > 0 and taken < self._shut_until)
            frozen = hidden or not step or np.array_equal(exposure.pixels, last.pixels)
            taken = max(taken, last.time + 1e-6)
            frame = Frame(exposure.pixels, taken, picture.arrival, 0 if self._fresh else lost, frozen)
        self._last, self._fresh = frame, False
        return frame
