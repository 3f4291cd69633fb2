"""Which known cameras are plugged in, by USB identity. No device is opened."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

import usb.core

from thermorig.hal.video import UsbId, video_nodes


@dataclass(frozen=True)
class Attached:
    driver: str
    model: str
    usb_id: UsbId

    def __str__(self) -> str:
        return f"{self.model} ({self.usb_id[0]:04x}:{self.usb_id[1]:04x})"


KNOWN = (
    Attached("p3", "Thermal Master P3", (0x3474, 0x45A2)),
    Attached("p3", "Thermal Master P1", (0x3474, 0x45C2)),
    Attached("infiray", "InfiRay P2 Pro or Topdon TC001", (0x0BDA, 0x5830)),
    Attached("infiray", "InfiRay Tiny1-C", (0x0BDA, 0x5840)),
    Attached("infiray", "Thermal Master P2", (0x3474, 0x4321)),
    Attached("lepton", "FLIR Lepton on PureThermal", (0x1E4E, 0x0100)),
    Attached("boson", "FLIR Boson", (0x09CB, 0x4007)),
)


def usb_ids(driver: str) -> list[UsbId]:
    return [camera.usb_id for camera in KNOWN if camera.driver == driver]


def attached() -> list[Attached]:
    """One entry for each camera. Video cameras are seen even without libusb, the others only with it."""
    present = Counter({node.usb_folder: node.usb_id for node in video_nodes()}.values())
    with suppress(usb.core.NoBackendError, usb.core.USBError):
        present |= Counter((device.idVendor, device.idProduct) for device in usb.core.find(find_all=True))
    return [camera for camera in KNOWN for _ in range(present[camera.usb_id])]
