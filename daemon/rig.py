"""A rig file checked as a whole, with its camera, source and method looked up."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from thermorig.config.document import Document
from thermorig.config.errors import SettingsError
from thermorig.config.rig import RigSettings
from thermorig.daemon.methods import choose_method
from thermorig.daemon.methods.base import Method
from thermorig.daemon.safety.guard import Limits
from thermorig.hal.cameras import CAMERAS
from thermorig.hal.cameras.base import Camera, CameraSettings, Playback
from thermorig.hal.pins import PINS
from thermorig.hal.source import Wiring

_OPTICS = ("pixel_size", "detector_lag")
_ARM_DELAY = 3.0


@dataclass(frozen=True)
class Rig:
    document: Document
    settings: RigSettings
    driver: type[Camera]
    camera: CameraSettings
    wiring: Wiring
    limits: Limits

    @classmethod
    def check(cls, document: Document) -> "Rig":
        """Touches no device. Any mistake is a `SettingsError` with its file and line."""
        with document.blame():
            settings = RigSettings.parse(document.data, document.folder)
            wiring, limits = _source(settings)
        with document.blame("camera"):
            driver = CAMERAS.choose(settings.camera.get("driver"), "driver")
            camera = driver.Settings.parse(settings.camera, document.folder)
        rig = cls(document, settings, driver, camera, wiring, limits)
        if "measurement" in document.data:
            with document.blame("measurement"):
                rig.method(None)
        return rig

    @property
    def replays(self) -> bool:
        return issubclass(self.driver, Playback)

    def open_camera(self) -> Camera:
        with self.document.blame("camera"):
            return self.driver(self.camera)

    def method(self, measurement: Mapping[str, Any] | None) -> Method[Any]:
        """The method for these settings, or for the rig's own. The optics are the rig's unless given."""
        own = self.settings.measurement
        inherited = {"method": own.get("method", "spot")}
        for layer in (self.camera.model_dump(mode="json", include=set(_OPTICS)), own):
            inherited |= {key: layer[key] for key in _OPTICS if layer.get(key) is not None}
        method = choose_method({**inherited, **(own if measurement is None else measurement)}, Path())
        heat, most = method.timeline().heat, self.limits.max_on_time
        if heat > most and not self.replays:
            raise SettingsError(
                f"pulse.duration: {heat:g} s is more than the rig's source.max_on_time of {most:g} s. "
                "Shorten the pulse."
            )
        return method


def _source(settings: RigSettings) -> tuple[Wiring, Limits]:
    source, safety = settings.source, settings.safety
    real = PINS.choose(source.driver, "source.driver").real
    if real and source.pin is None:
        raise SettingsError("source.pin: a real source needs its pin. Give the BCM number, such as 17.")
    delay = safety.arm_delay if safety.arm_delay is not None else _ARM_DELAY if real else 0.0
    return Wiring(source.driver, 17 if source.pin is None else source.pin), Limits(source.max_on_time, delay)
