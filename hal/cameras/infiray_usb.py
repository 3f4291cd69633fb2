"""The vendor commands of InfiRay's Tiny1-C core. They claim no interface, so they pass beside the video."""

import errno
import logging
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import Enum

import usb.core
import usb.util

from thermorig.config.errors import DeviceError
from thermorig.hal.video import Node

log = logging.getLogger(__name__)

_WRITE, _READ = (0x41, 0x45, 0x78), (0xC1, 0x44, 0x78)
_STATUS, _SHORT, _LONG, _BODY, _LONG_REPLY = 0x0200, 0x1D00, 0x9D00, 0x1D08, 0x1D10
_BUSY, _ERRORS = 0x03, 0xFC
_PATIENCE, _POLL = 5.0, 0.002
_SET = 0x40
"""Turns the code that reads a property into the one that writes it."""

_RUN_SHUTTER, _SHUTTER_STATE, _SHUTTER_CONTROL = b"\x0d\xc1", b"\x0c\x83", b"\x0c\x41"
"""With `Property`, all that is ever sent. Group 01 writes the flash, and group 05 holds the boot modes."""

_REMEDIES = {
    errno.EACCES: "This user may not send commands to the InfiRay camera. Add the udev rule "
    'SUBSYSTEM=="usb", ATTR{idVendor}=="0bda", ATTR{idProduct}=="5830|5840", MODE="0660", GROUP="plugdev", '
    "join that group, and plug the camera in again.",
    errno.ENODEV: "The InfiRay camera was unplugged. Check its cable and plug it in again.",
}


class Property(Enum):
    """The code that reads it, in group 14, and its item. Times are in seconds."""

    AUTOMATIC_SHUTTER = 0x82, 0
    LEAST_SHUTTER_GAP = 0x82, 6
    FIRST_SHUTTER_DELAY = 0x82, 9
    SECOND_SHUTTER_DELAY = 0x82, 10
    TEMPORAL_FILTER = 0x83, 0


class _RefusedError(Exception):
    """The camera is alive, but would not do that."""


@contextmanager
def _explained() -> Iterator[None]:
    """A refusal ends the block quietly. Any other fault is a `DeviceError`."""
    try:
        yield
    except _RefusedError:
        pass
    except usb.core.NoBackendError:
        raise DeviceError(
            "The InfiRay camera's commands need libusb. Run: sudo apt install libusb-1.0-0"
        ) from None
    except usb.core.USBError as error:
        if error.errno != errno.EPIPE:  # a stall is how USB refuses a request
            other = (
                f"The InfiRay camera stopped answering ({error.strerror}). Unplug it and plug it in again."
            )
            raise DeviceError(_REMEDIES.get(error.errno, other)) from None


class InfirayLink:
    """The mailbox of the camera behind `node`, which must be streaming. `close` undoes every change."""

    def __init__(self, node: Node) -> None:
        self._found: dict[Property, int] = {}
        self._control_was_off = False
        place = node.attribute("busnum"), node.attribute("devnum")
        with _explained():
            self._device = usb.core.find(
                custom_match=lambda seen: (str(seen.bus), str(seen.address)) == place
            )
        if self._device is None:
            raise DeviceError(_REMEDIES[errno.ENODEV])

    def get(self, wanted: Property) -> int | None:
        """None if the camera refuses to say."""
        with _explained():
            self._long(*wanted.value, value=0, reply_length=2)
            return int.from_bytes(self._fetch(_LONG_REPLY, 2), "big")
        return None

    def switch_off(self, wanted: Property) -> None:
        """What cannot be read is not written, since it could not be put back."""
        if level := self.get(wanted):
            self._found[wanted] = level
            self._set(wanted, 0)
            level = self.get(wanted)
        if level != 0:
            log.warning("The InfiRay camera did not turn its %s off", wanted.name.lower().replace("_", " "))

    def run_shutter(self) -> bool:
        """Whether it ran. If the shutter were not free to move, the scene would become the reference."""
        with _explained():
            if not self._shutter_is_free():
                self._control_was_off = True
                self._short(_SHUTTER_CONTROL, 1)
                if not self._shutter_is_free():
                    return False
            self._short(_RUN_SHUTTER)
            return True
        return False

    def close(self) -> None:
        with suppress(DeviceError):
            while self._found:
                self._set(*self._found.popitem())
            if self._control_was_off:
                with _explained():
                    self._short(_SHUTTER_CONTROL, 0)
        with suppress(usb.core.USBError):
            usb.util.dispose_resources(self._device)

    def _shutter_is_free(self) -> bool:
        self._short(_SHUTTER_STATE, reply_length=2)
        return self._fetch(_BODY, 2)[0] == 1

    def _set(self, wanted: Property, value: int) -> None:
        code, item = wanted.value
        with _explained():
            self._long(code | _SET, item, value, reply_length=0)

    def _short(self, code: bytes, parameter: int = 0, reply_length: int = 0) -> None:
        self._device.ctrl_transfer(*_WRITE, _SHORT, struct.pack(">2sB3xH", code, parameter, reply_length))
        self._await_ready()

    def _long(self, code: int, item: int, value: int, reply_length: int) -> None:
        self._device.ctrl_transfer(*_WRITE, _LONG, struct.pack(">BBHI", 0x14, code, item, value))
        self._device.ctrl_transfer(*_WRITE, _BODY, struct.pack(">4xI", reply_length))
        self._await_ready()

    def _fetch(self, address: int, length: int) -> bytes:
        reply = bytes(self._device.ctrl_transfer(*_READ, address, length))
        if len(reply) != length:
            raise _RefusedError
        return reply

    def _await_ready(self) -> None:
        deadline = time.monotonic() + _PATIENCE
        while time.monotonic() < deadline:
            status = self._fetch(_STATUS, 1)[0]
            if status & _ERRORS and not status & 1:  # while bit 0 is set, the error bits may be stale
                raise _RefusedError
            if not status & _BUSY:
                return
            time.sleep(_POLL)
        raise DeviceError(
            f"The InfiRay camera stayed busy for {_PATIENCE:g} s. Unplug it and plug it in again."
        )
