"""The contract that every camera keeps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self

from pydantic import model_validator

from thermorig.config.plane import PlaneSettings, check_one_scale
from thermorig.config.reading import Radiometry
from thermorig.config.section import Section
from thermorig.config.units import Delay, KnownLength
from thermorig.hal.frames import Film, Frame, FrameFormat, Pulse

HeatLog = Callable[[], Sequence[Pulse]]
"""Gives the heat source's recent pulses, oldest first, as they really happened."""


class CameraSettings(Section):
    """A driver's settings extend these. The optical values serve measurements that give none."""

    driver: str
    pixel_size: KnownLength | None = None
    plane: PlaneSettings | None = None
    detector_lag: Delay | None = None
    radiometry: Radiometry = Radiometry()

    @model_validator(mode="after")
    def _one_scale(self) -> Self:
        check_one_scale(self)
        return self

    def plane_settings(self) -> dict[str, Any] | None:
        """The `plane` that a driver knows by itself, in place of its `pixel_size`. Only a simulator can."""
        return None


class Camera(ABC):
    """A streaming camera, used from one thread at a time.

    `Driver(settings)` opens the device and starts it, or raises `DeviceError`. After any `DeviceError`
    the camera is dead: close it and make a new one.
    """

    Settings: ClassVar[type[CameraSettings]] = CameraSettings
    usb_models: ClassVar[Mapping[tuple[int, int], str]] = {}
    """The cameras that it drives, by vendor and product id. `auto` and `doctor` look for them."""
    raw_usb: ClassVar[bool] = False
    """It opens the USB device itself, and so needs permission to."""
    format: FrameFormat
    frame_rate: float
    """Nominal, in Hz. Frames are not promised to be evenly spaced."""
    speed: float = 1.0
    """Seconds that pass at the sample in one of the host's. Every time and rate here is still the host's."""

    @abstractmethod
    def __init__(self, settings: CameraSettings) -> None: ...

    @abstractmethod
    def read(self, timeout: float) -> Frame | None:
        """The next frame, or None if none came in `timeout` seconds."""

    @abstractmethod
    def close(self) -> None:
        """Stop, and put back what was changed on the device. Never raises; closing twice is harmless."""

    def identity(self) -> str:
        """The kind of camera, under which its calibration is saved."""
        return type(self).__module__.rpartition(".")[2]

    def calibrate(self) -> float:
        """Start a shutter calibration, if there is one. Returns the seconds until the image is live again."""
        return 0.0

    def hold_shutter(self, held: bool) -> None:  # noqa: B027
        """While held, the camera starts no calibration by itself."""

    def watch(self, heat: HeatLog) -> None:  # noqa: B027
        """Learn where the source's edges are reported. Only a simulated sample needs to be told."""

    def air(self) -> float | None:
        """The air's temperature in K at the latest frame, if this camera knows it. Any thread may ask."""
        return None


class Playback(Camera):
    """A camera that shows a recording. The recording holds its own heating, so no source is fired."""

    film: Film

    @abstractmethod
    def rewind(self) -> float:
        """Play the film once from its start. Returns `origin`: frame i will carry `origin + film.times[i]`.

        Frames shown before and after the film carry times outside that span.
        """
