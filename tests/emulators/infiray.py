"""An InfiRay camera: video at V4L2's system calls, commands at the USB wire. Stray commands fail."""

import errno
import math
import struct
import time
from array import array

import numpy as np
import pytest

from tests.emulators.usb_bus import Descriptor, UsbDevice, usb_error
from tests.emulators.v4l2 import UvcCamera
from thermorig.hal.cameras import infiray, infiray_usb

MODELS = {"tc001": ((0x0BDA, 0x5830), 384), "tiny1c": ((0x0BDA, 0x5840), 384), "p2": ((0x3474, 0x4321), 386)}
SHAPE = (192, 256)
AUTO_SHUTTER, GAP, FIRST_DELAY, SECOND_DELAY, FILTER = (2, 0), (2, 6), (2, 9), (2, 10), (3, 0)
FREEZE, AUTO_INTERVAL = 1.0, 5.0


class InfirayEmulator(UvcCamera):
    """`image(time)` gives the counts (row, column) of the picture taken at that time of `clock`."""

    def __init__(self, model="tc001", image=None, clock=time):
        usb_id, rows = MODELS[model]
        super().__init__(usb_id, [("YUYV", SHAPE), ("YUYV", (rows, 256))], clock=clock)
        self.image = image or self._room
        self.mailbox = Mailbox(self)
        self.properties = {AUTO_SHUTTER: 1, GAP: 5, FIRST_DELAY: 1, SECOND_DELAY: 2, FILTER: 2}
        self.shutter_free = True
        self.shutters = []
        """When each calibration begins."""
        self.blank_frames = 0
        self._noise = self.random.integers(18750, 18770, math.prod(SHAPE) + 9973, np.uint16)
        self._pixels = None

    def plug_in(self, monkeypatch, folder):
        for module in (infiray, infiray_usb):
            monkeypatch.setattr(module, "time", self.clock)
        self.mailbox.plug_in(monkeypatch)
        self.mailbox.plugged = True
        return super().plug_in(monkeypatch, folder)

    def unplug(self):
        self.mailbox.plugged = False
        super().unplug()

    def stream_changed(self):
        if self.streaming:
            first = self.origin + self.properties[FIRST_DELAY]
            self.shutters, self._pixels = [first, first + self.properties[SECOND_DELAY]], None

    def picture(self, index, taken):
        if self.properties[AUTO_SHUTTER] and taken > max(self.shutters) + AUTO_INTERVAL:
            self.shutters.append(taken)
        if self._pixels is None or not any(0 <= taken - start < FREEZE for start in self.shutters):
            self._pixels = np.asarray(self.image(taken), np.uint16) & 0xFFFC
        words = np.full(self.mode[1], 0x8000, np.uint16)
        if index >= self.blank_frames:
            words[192:194] = 4096  # -209 °C, where a camera has the two rows more
            words[:192] = 0x8000 | self._pixels >> 8
            if len(words) > 192:
                words[-192:] = self._pixels
        return words

    def _room(self, taken):
        return self._noise[round(taken * 25) % 9973 :][: math.prod(SHAPE)].reshape(SHAPE)


class Mailbox(UsbDevice):
    def __init__(self, camera):
        super().__init__(*camera.usb_id, [[[]], [[]]])
        self.camera, self.log = camera, []
        self.refused, self.ignored = set(), set()
        """The first two bytes, in hex, of commands that get an error, and that have no effect."""
        self.stalls, self.busy_polls = False, 1
        self._head, self._statuses, self._replies, self._commanded = None, [], {}, -math.inf

    def get_device_descriptor(self, dev):
        return Descriptor(**vars(super().get_device_descriptor(dev)), bus=1, address=self.camera.address)

    def claim_interface(self, dev_handle, intf):
        pytest.fail("the interfaces are uvcvideo's")

    def ctrl_transfer(self, dev_handle, request_type, request, value, index, data, timeout):
        self.check_plugged()
        if self.vendor != 0x0BDA or not self.camera.streaming:
            pytest.fail("a command went to a camera of unknown protocol, or before the video")
        if self.stalls:
            raise usb_error(errno.EPIPE)
        setup = request_type, request, value
        if setup == (0xC1, 0x44, 0x78) and index == 0x0200 and self._statuses:
            data[0] = self._statuses.pop()
        elif self._statuses:
            pytest.fail("the host did not wait until the camera was ready")
        elif setup == (0xC1, 0x44, 0x78) and len(data) == len(self._replies.get(index, b"")):
            data[:] = array("B", self._replies.pop(index))
        elif setup == (0x41, 0x45, 0x78) and len(data) == 8:
            self._write(index, bytes(data))
        else:
            pytest.fail(f"{setup} at {index:#x} is not in the protocol")
        return len(data)

    def _write(self, index, data):
        head, self._head = self._head, None
        if index == 0x9D00 and not head:
            self._head = data
            return
        assert index == (0x1D08 if head else 0x1D00)
        command = (head or b"") + data
        code = command[:2].hex()
        self.log.append(code)
        self.camera.catch_up()
        self._statuses = [0x06 * (code in self.refused)] + [0x01] * self.busy_polls
        if code not in self.refused | self.ignored:
            (self._long if head else self._short)(command)

    def _long(self, command):
        group, code, item, value, zeros, length = struct.unpack(">BBHIII", command)
        key = code & 0x3F, item
        if (group, zeros, code & 0xC0, length) == (0x14, 0, 0x80, 2) and key in self.camera.properties:
            self._replies = {0x1D10: struct.pack(">H", self.camera.properties[key])}
        elif (group, zeros, code & 0xC0, length) == (0x14, 0, 0xC0, 0) and key in (AUTO_SHUTTER, FILTER):
            self.camera.properties[key] = value
        else:
            pytest.fail(f"{command.hex()} is not a known command, and may write the flash")

    def _short(self, command):
        camera, now = self.camera, self.camera.clock.monotonic()
        match command.hex():
            case "0c83000000000002":
                self._replies = {0x1D08: bytes([camera.shutter_free, 1])}
            case "0c41000000000000" | "0c41010000000000":
                camera.shutter_free = bool(command[2])
            case "0dc1000000000000":
                assert camera.shutter_free, "the scene has become the reference"
                if now - self._commanded >= camera.properties[GAP]:
                    self._commanded = now
                    camera.shutters.append(now)
            case unknown:
                pytest.fail(f"{unknown} is not a known command, and may write the flash")
