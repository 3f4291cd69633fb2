"""The USB side of a Thermal Master P3 or P1: finding it, its commands, and its bulk endpoint."""

import binascii
import errno
import math
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import Enum
from typing import Any

import usb.core
import usb.util

from thermorig.config.errors import DeviceError

_VENDOR = 0x3474
_SHAPES = {0x45A2: (192, 256), 0x45C2: (120, 160)}
"""Of the P3 and the P1, by product id."""

_OUT, _IN, _TO_DEVICE = 0x41, 0xC1, 0x40
_COMMAND, _REPLY, _STATUS, _STREAM = 0x20, 0x21, 0x22, 0xEE
_REFUSED = 4
_RETRY_PAUSE = 0.1
_TRIES, _TRIES_AT_START = 3, 50
_VIDEO_INTERFACE, _VIDEO_ENDPOINT, _READ_SIZE = 1, 0x81, 16384

_REMEDIES = {
    errno.EACCES: "This user may not open the Thermal Master camera. Add the udev rule "
    f'SUBSYSTEM=="usb", ATTR{{idVendor}}=="{_VENDOR:04x}", MODE="0660", GROUP="plugdev", '
    "join that group, and plug the camera in again.",
    errno.EBUSY: "Another program is using the Thermal Master camera. Close that program.",
    errno.ENODEV: "The Thermal Master camera was unplugged. Check its cable and plug it in again.",
}


class Command(Enum):
    """All that is ever sent: the first five bytes, and the reply's length. Nearby codes erase calibration."""

    START = "01 2f 81 00 00", 1
    RUN_SHUTTER = "01 36 43 00 00", 0
    AUTO_SHUTTER_OFF = "10 02 41 00 00", 0
    AUTO_SHUTTER_ON = "10 02 41 00 01", 0

    def __init__(self, head: str, reply_length: int) -> None:
        body = struct.pack("<12sH2x", bytes.fromhex(head), reply_length)
        self.packet = body + struct.pack("<H", binascii.crc_hqx(body, 0))
        self.reply_length = reply_length


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except usb.core.NoBackendError:
        raise DeviceError(
            "libusb is not installed, so no USB camera can be opened. Run: sudo apt install libusb-1.0-0"
        ) from None
    except usb.core.USBError as error:
        other = (
            f"The Thermal Master camera stopped answering ({error.strerror}). Unplug it and plug it in again."
        )
        raise DeviceError(_REMEDIES.get(error.errno, other)) from None


def _find() -> Any:
    device = usb.core.find(idVendor=_VENDOR, custom_match=lambda found: found.idProduct in _SHAPES)
    if device is None:
        ids = " or ".join(f"{_VENDOR:04x}:{product:04x}" for product in _SHAPES)
        raise DeviceError(f"No Thermal Master P3 or P1 camera is plugged in. Check that lsusb lists {ids}.")
    return device


class P3Link:
    """The first P3 or P1 on the bus, claimed and streaming, with its automatic shutter off."""

    def __init__(self) -> None:
        self._claimed = False
        with _explained():
            self._device = _find()
            self.shape = _SHAPES[self._device.idProduct]
            try:
                self._claim()
                self._start()
            except BaseException:
                self.close()
                raise

    def send(self, command: Command, tries: int = _TRIES) -> None:
        with _explained():
            for _ in range(tries):
                if self._accepts(command):
                    return
                time.sleep(_RETRY_PAUSE)
        raise DeviceError(
            f"The Thermal Master camera refused a command ({command.name.lower().replace('_', ' ')}) "
            f"{tries} times. Unplug it and plug it in again."
        )

    def receive(self, timeout: float) -> bytes:
        """The next bytes of the stream: possibly none, or only those that came before the timeout."""
        milliseconds = max(math.ceil(timeout * 1000), 1)  # to libusb, zero means for ever
        with _explained():
            try:
                return bytes(self._device.read(_VIDEO_ENDPOINT, _READ_SIZE, milliseconds))
            except usb.core.USBError as error:
                if isinstance(error, usb.core.USBTimeoutError) or error.errno == errno.EOVERFLOW:
                    return b""
                raise

    def close(self) -> None:
        # Commands need no claim, so without this check they would reach a camera that another program has.
        if self._claimed:
            self._claimed = False
            with suppress(usb.core.USBError, ValueError):
                self._device.set_interface_altsetting(_VIDEO_INTERFACE, 0)
            with suppress(DeviceError):
                self.send(Command.AUTO_SHUTTER_ON)
        with suppress(usb.core.USBError):
            usb.util.dispose_resources(self._device)

    def _claim(self) -> None:
        try:
            self._device.get_active_configuration()
        except usb.core.USBError:
            self._device.set_configuration()
        for interface in (0, _VIDEO_INTERFACE):
            usb.util.claim_interface(self._device, interface)
        self._claimed = True

    def _start(self) -> None:
        self.send(Command.AUTO_SHUTTER_OFF, _TRIES_AT_START)
        self.send(Command.START, _TRIES_AT_START)
        time.sleep(1)
        self._device.set_interface_altsetting(_VIDEO_INTERFACE, 1)
        self._device.ctrl_transfer(_TO_DEVICE, _STREAM, 0, _VIDEO_INTERFACE)
        time.sleep(2)
        self.receive(0.1)
        self.send(Command.START, _TRIES_AT_START)

    def _accepts(self, command: Command) -> bool:
        self._device.ctrl_transfer(_OUT, _COMMAND, 0, 0, command.packet)
        if self._refuses():
            return False
        if not command.reply_length:
            return True
        self._device.ctrl_transfer(_IN, _REPLY, 0, 0, command.reply_length)
        return not self._refuses()

    def _refuses(self) -> bool:
        return _REFUSED in self._device.ctrl_transfer(_IN, _STATUS, 0, 0, 1)
