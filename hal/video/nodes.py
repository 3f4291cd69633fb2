"""Which USB device is behind each /dev/videoN. The numbers change with every replug, so sysfs is asked."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

SYSFS = Path("/sys")

UsbId = tuple[int, int]
"""Vendor and product."""


@dataclass(frozen=True)
class Node:
    path: Path
    usb_id: UsbId
    usb_folder: Path
    """The USB device's folder in sysfs. A camera's video and metadata nodes share it."""

    def attribute(self, name: str) -> str:
        """Such as `product`, `speed`, `busnum` or `devnum`. Empty if the device does not give it."""
        try:
            return (self.usb_folder / name).read_text(errors="replace").strip()
        except OSError:
            return ""


def video_nodes() -> list[Node]:
    """Every video node of a USB device, in order of port. Nothing is opened."""
    nodes = []
    for entry in (SYSFS / "class/video4linux").glob("video*"):
        with suppress(OSError, ValueError):  # not on USB, as a Pi's codecs are, or just unplugged
            folder = (entry / "device").resolve().parent
            vendor, product = (int((folder / name).read_text(), 16) for name in ("idVendor", "idProduct"))
            nodes.append(Node(Path("/dev", entry.name), (vendor, product), folder))
    return sorted(nodes, key=lambda node: (node.usb_folder, node.path))
