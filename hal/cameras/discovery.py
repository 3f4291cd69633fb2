"""Which known cameras are plugged in, by USB identity. No device is opened."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

import usb.core

from thermorig.hal.cameras import CAMERAS
from thermorig.hal.video import UsbId, video_nodes


@dataclass(frozen=True)
class Attached:
    driver: str
    model: str
    usb_id: UsbId

    def __str__(self) -> str:
        return f"{self.model} ({self.usb_id[0]:04x}:{self.usb_id[1]:04x})"


def known() -> list[Attached]:
    """Every model that some driver takes."""
    return [
        Attached(driver, model, usb_id)
        for driver in CAMERAS.names
        for usb_id, model in CAMERAS[driver].usb_models.items()
    ]


def attached() -> list[Attached]:
    """One entry for each camera. Video cameras are seen even without libusb, the others only with it."""
    present = Counter({node.usb_folder: node.usb_id for node in video_nodes()}.values())
    with suppress(usb.core.NoBackendError, usb.core.USBError):
        present |= Counter((device.idVendor, device.idProduct) for device in usb.core.find(find_all=True))
    return [camera for camera in known() for _ in range(present[camera.usb_id])]
