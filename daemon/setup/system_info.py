"""This computer as /proc, /sys, /dev and /boot show it. Nothing here opens a device."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from thermorig.daemon.safety.claim import claimed_pins
from thermorig.hal.cameras import CAMERAS
from thermorig.hal.cameras.discovery import Attached, known

_FAMILIES = {
    "pi5": ("Pi 5", "Compute Module 5"),
    "pi4": ("Pi 4", "Compute Module 4"),
    "pi3": ("Pi 3", "Compute Module 3"),
    "pi2": ("Pi 2",),
    "pi02": ("Pi Zero 2",),
}


def _readable_and_writable(path: Path) -> bool:
    return os.access(path, os.R_OK | os.W_OK)


def text_of(path: Path) -> str:
    """Empty if it cannot be read."""
    try:
        return path.read_text("utf-8-sig", errors="replace").strip("\0 \n")
    except OSError:
        return ""


@dataclass(frozen=True)
class SystemInfo:
    root: Path = Path("/")
    may_use: Callable[[Path], bool] = _readable_and_writable

    @property
    def board(self) -> str | None:
        """The model of Raspberry Pi, if this is one."""
        model = text_of(self.root / "proc/device-tree/model")
        return model if model.startswith("Raspberry Pi") else None

    @property
    def family(self) -> str | None:
        """The board as config.txt's sections name it."""
        board = self.board or ""
        return next((name for name, words in _FAMILIES.items() if any(w in board for w in words)), None)

    def boot_config(self) -> Path | None:
        """Since Bookworm the second place holds only a note that points to the first."""
        places = (self.root / "boot/firmware/config.txt", self.root / "boot/config.txt")
        return next((place for place in places if place.is_file()), None)

    def claimed_pins(self) -> set[int]:
        return claimed_pins(text_of(self.root / "proc/net/unix"))

    def camera_nodes(self) -> list[tuple[Attached, Path, str]]:
        """Each device file of each known camera, with the group that usually owns it."""
        by_id = {f"{camera.usb_id[0]:04x}:{camera.usb_id[1]:04x}": camera for camera in known()}
        nodes = []
        for device in sorted(self.root.glob("sys/bus/usb/devices/*")):
            camera = by_id.get(f"{text_of(device / 'idVendor')}:{text_of(device / 'idProduct')}")
            if camera is None:
                continue
            bus, number = (text_of(device / name).zfill(3) for name in ("busnum", "devnum"))
            if CAMERAS[camera.driver].raw_usb:
                nodes.append((camera, self.root / "dev/bus/usb" / bus / number, "plugdev"))
            for pattern, group in (("*/video4linux/*", "video"), ("*/tty/*", "dialout")):
                nodes += [(camera, self.root / "dev" / n.name, group) for n in sorted(device.glob(pattern))]
        return nodes
