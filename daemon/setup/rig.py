"""A rig file checked as a whole, with its camera, source and method looked up."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from thermorig.analysis.methods import METHODS, choose_method
from thermorig.analysis.methods.base import Method
from thermorig.analysis.runs.folder import RUN_NAME
from thermorig.config.document import Document
from thermorig.config.errors import SettingsError
from thermorig.config.plane import RIVALS, overlaid
from thermorig.config.rig import RigSettings
from thermorig.daemon.network.sockets import check_access
from thermorig.daemon.safety.guard import Limits
from thermorig.daemon.safety.wiring import check_safety
from thermorig.hal.cameras import CAMERAS
from thermorig.hal.cameras.base import Camera, CameraSettings, Playback
from thermorig.hal.pins import PINS
from thermorig.hal.radiometry import UNSET, CorrectedCamera, changes
from thermorig.hal.scanners import SCANNERS, ScannerSettings
from thermorig.hal.sensors import SENSORS
from thermorig.hal.sensors.base import Sensor
from thermorig.hal.source import Wiring

_OPTICS = (*RIVALS, "detector_lag")
_TO_BE_MEASURED = {"pixel_size": 1e-4}  # a rig must start before it can be calibrated


@dataclass(frozen=True)
class Rig:
    document: Document
    settings: RigSettings
    driver: type[Camera]
    camera: CameraSettings
    wiring: Wiring
    limits: Limits
    open_air_sensor: Callable[[], Sensor] | None
    scanner: ScannerSettings | None
    fires: bool = True
    """Whether its own measurement does."""

    @classmethod
    def check(cls, document: Document) -> "Rig":
        """Touches no device. Any mistake is a `SettingsError` with its file and line."""
        with document.blame():
            settings = RigSettings.parse(document.data, document.folder)
            wiring, limits = check_safety(settings.source, settings.safety)
            check_access(settings.network)
        with document.blame("camera"):
            driver = CAMERAS.choose(settings.camera.get("driver"), "driver")
            camera = driver.Settings.parse(settings.camera, document.folder)
            if (
                getattr(camera, "speed", 1) != 1
                and not issubclass(driver, Playback)
                and PINS[wiring.driver].real
            ):
                raise SettingsError("speed: only a simulated source can run faster than life. Remove it.")
        air, scanner = _air_sensor(document, settings), _scanner(document, settings, camera)
        rig = cls(document, settings, driver, camera, wiring, limits, air, scanner)
        if "measurement" in document.data:
            with document.blame("measurement"):
                rig = replace(rig, fires=rig.method(None, _TO_BE_MEASURED).fires)
        if settings.schedule:
            with document.blame("schedule.measurement"):
                rig.method(settings.schedule.measurement, _TO_BE_MEASURED)
        return rig

    @property
    def replays(self) -> bool:
        return issubclass(self.driver, Playback)

    @property
    def longest_pulse(self) -> float:
        limits = self.limits
        by_duty = limits.max_duty_cycle * limits.duty_window if limits.max_duty_cycle < 1 else math.inf
        return min(limits.max_on_time, by_duty)

    def open_camera(self) -> Camera:
        with self.document.blame("camera"):
            camera, radiometry = self.driver(self.camera), self.camera.radiometry
            if radiometry == UNSET or self.replays:  # a film is corrected as it is opened
                return camera
            return CorrectedCamera(camera, radiometry)

    def stated_optics(self) -> dict[str, Any]:
        """Those that the rig file gives, as against a driver's defaults."""
        return overlaid(self._camera_optics(stated=True), _optics(self.settings.measurement))

    def optics(self, calibrated: Mapping[str, Any]) -> dict[str, Any]:
        """Those in force: the rig file's, or else the `calibrated` ones, or else the driver's."""
        return overlaid(
            overlaid(self._camera_optics(stated=False), _optics(calibrated)), self.stated_optics()
        )

    def overridden(self, calibrated: Iterable[str]) -> list[str]:
        """Those of these entries of a calibration that the rig file wins over."""
        stated = self.stated_optics()
        return [key for key in calibrated if key in stated or RIVALS.get(key) in stated]

    def scale(self, calibrated: Mapping[str, Any]) -> dict[str, Any] | None:
        """The `pixel_size` or the `plane` in force, in SI, and where it is `from`."""
        optics = self.optics(calibrated)
        key = next((key for key in RIVALS if key in optics), None)
        if key is None:
            return None
        source = (
            "rig file" if key in self.stated_optics() else "calibration" if calibrated.get(key) else "driver"
        )
        read = CameraSettings.parse({"driver": self.camera.driver, key: optics[key]})
        return {**read.model_dump(mode="json", include={key}), "from": source}

    def _camera_optics(self, *, stated: bool) -> dict[str, Any]:
        optics = _optics(self.camera.model_dump(mode="json", include=set(_OPTICS), exclude_unset=stated))
        plane = optics.get("plane") or ("pixel_size" in optics and self.camera.plane_settings())
        return overlaid(optics, {"plane": plane}) if plane else optics

    def method(
        self, measurement: Mapping[str, Any] | None, calibrated: Mapping[str, Any] | None = None
    ) -> Method[Any]:
        """The method for these settings, or for the rig's own. They inherit the `optics` that they lack."""
        own = self.settings.measurement
        inherited = {"method": own.get("method", "spot"), **self.optics(calibrated or {})}
        asked = overlaid(inherited, own if measurement is None else measurement)
        try:
            method = choose_method(asked | self._named_runs(asked), Path())
        except SettingsError as error:
            raise _blaming_calibration(error, asked, _optics(calibrated or {})) from None
        if changes(method.settings.radiometry, self.camera.radiometry):
            raise SettingsError(
                "radiometry: on a rig it is set for the camera, so that the dose limit sees it too. "
                "Move it to camera.radiometry in the rig file, or analyse the stored run with it."
            )
        method.check_rig(replays=self.replays, has_scanner=self.scanner is not None)
        heat, most = method.timeline().heat, self.longest_pulse
        if heat > most and not (self.replays or method.automatic):
            limit = "source.max_on_time" if most == self.limits.max_on_time else "safety.max_duty_cycle"
            raise SettingsError(
                f"{method.heat_setting}: {heat:g} s is more than the {most:g} s that the rig's {limit} "
                "allows. Shorten it."
            )
        return method

    def _named_runs(self, asked: Mapping[str, Any]) -> dict[str, str]:
        """The path for each setting that is the id of one of this rig's runs."""
        keys = METHODS.choose(asked.get("method"), "method").run_settings
        ids = {key: asked[key] for key in keys if RUN_NAME.fullmatch(str(asked.get(key)))}
        paths = {key: self.settings.storage.folder / run for key, run in ids.items()}
        return {key: str(path) for key, path in paths.items() if path.is_dir()}


def _optics(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: settings[key] for key in _OPTICS if settings.get(key) is not None}


def _blaming_calibration(
    error: SettingsError, asked: Mapping[str, Any], calibrated: Mapping[str, Any]
) -> SettingsError:
    """The user never wrote a calibrated value, so an error about one says where it came from."""
    key = str(error).partition(": ")[0]
    if key not in calibrated or asked.get(key) != calibrated[key]:
        return error
    return SettingsError(
        f"{str(error).partition('. ')[0].rstrip('.')}. That value is from the saved calibration. "
        f"Calibrate again, or drop it with 'thermorig calibrate forget {key}'."
    )


def _scanner(document: Document, settings: RigSettings, camera: CameraSettings) -> ScannerSettings | None:
    if settings.scanner is None:
        return None
    with document.blame("scanner"):
        driver = SCANNERS.choose(settings.scanner.get("driver"), "driver")
        if not driver.real and PINS[settings.source.driver].real and camera.driver != "simulated":
            raise SettingsError(
                "driver: simulated mirrors cannot keep a real laser inside the area. Name the real ones."
            )
        return driver.Settings.parse(settings.scanner, document.folder)


def _air_sensor(document: Document, settings: RigSettings) -> Callable[[], Sensor] | None:
    if settings.air is None:
        return None
    with document.blame("air"):
        sensor = SENSORS.choose(settings.air.get("driver"), "driver")
        return partial(sensor, sensor.Settings.parse(settings.air, document.folder))
