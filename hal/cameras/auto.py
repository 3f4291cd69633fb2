"""`camera.driver: auto`."""

import logging
from typing import Annotated

from pydantic import Field

from thermorig.config.errors import DeviceError
from thermorig.config.units import Duration
from thermorig.hal.cameras import CAMERAS
from thermorig.hal.cameras.base import Camera, CameraSettings
from thermorig.hal.cameras.discovery import Attached, attached, known

log = logging.getLogger(__name__)


class AutoSettings(CameraSettings):
    driver: str = "auto"
    shutter_interval: Annotated[Duration, Field(ge=5)] | None = None
    """When absent, the driver's own."""


def _only_camera() -> Attached:
    found = attached()
    if not found:
        raise DeviceError(
            "No known camera is plugged in. Check that lsusb lists one of these, and that libusb-1.0-0 is "
            f"installed: {', '.join(map(str, known()))}."
        )
    if len(found) > 1:
        drivers = dict.fromkeys(camera.driver for camera in found)
        choice = f", or set camera.driver to {' or '.join(drivers)}" if len(drivers) > 1 else ""
        raise DeviceError(
            f"{len(found)} cameras are plugged in: {', '.join(map(str, found))}. Unplug all but one{choice}."
        )
    return found[0]


class AutoCamera(Camera):
    """Has no instances: making one gives the driver of the camera that is plugged in at that moment."""

    Settings = AutoSettings

    def __new__(cls, settings: AutoSettings) -> Camera:  # type: ignore[misc]
        found = _only_camera()
        driver = CAMERAS[found.driver]
        given = {key: value for key, value in settings if key in driver.Settings.model_fields}
        camera = driver(driver.Settings.parse(given | {"driver": found.driver}))
        log.info("The camera is a %s", found)
        return camera
