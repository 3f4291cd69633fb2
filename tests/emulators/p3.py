"""A Thermal Master P3 or P1 at the USB wire. Anything outside the published protocol fails the test."""

import errno
import math
import struct
import time
from array import array
from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest

from tests.emulators.usb_bus import UsbDevice, usb_error
from thermorig.hal.cameras import p3, p3_usb

MODELS = {"p3": (0x45A2, (192, 256)), "p1": (0x45C2, (120, 160))}
COMMANDS = {
    bytes.fromhex(packet): name
    for name, packet in {
        "model name": "0101810001 00000000000000 1e00 0000 4f90",
        "start": "012f810000 00000000000000 0100 0000 4930",
        "gain low": "012f410000 00000000000000 0000 0000 3c3a",
        "gain high": "012f410001 00000000000000 0000 0000 4939",
        "shutter": "0136430000 00000000000000 0000 0000 cd0b",
        "auto shutter off": "1002410000 00000000000000 0000 0000 0d3e",
        "auto shutter on": "1002410001 00000000000000 0000 0000 783d",
        "read auto shutter": "1002810000 00000000000000 0100 0000 7834",
    }.items()
}
START_UP = ["start", "alternate 1", "stream", "read", "start"]
PERIOD = 600_020 / 15e6
FROZEN_FRAMES = 20
PACKET = 512


def seen_after_a_p3_shutter(start, payload, end):
    """Transfers of 204,800, 2,060 and 12 bytes on a P3."""
    return [start + payload[:9204] + payload[:-2048], start + payload[-2048:], end]


class P3Emulator(UsbDevice):
    """`image(time)` gives the counts (row, column) of the picture taken at that time of `clock`."""

    def __init__(self, model="p3", image=None, clock=time):
        product, self.shape = MODELS[model]
        super().__init__(0x3474, product, [[[]], [[], [0x81]]])
        self.image = image or (lambda _: self.random.integers(18750, 18770, self.shape))
        self.clock, self.random = clock, np.random.default_rng(0)
        self.log, self.times = [], []
        """What the host did, apart from reads after the start, and when."""
        self.auto_shutter, self.streaming = True, False
        self.refusals = 0
        self.clock_rate, self.first_tick = 15e6, 0
        self.jitter = 0.0
        self.longest_read = math.inf
        """Reads are cut to this many bytes, as by a timeout."""
        self.after_shutter = seen_after_a_p3_shutter
        self.mishaps = deque()
        """Each of these turns one coming frame's (start, payload, end) into the transfers really sent."""
        self.read_errors = deque()
        self._status, self._awaited = 3, []
        self._transfers = deque()
        self._index = self._sensor_counter = self._frozen_left = 0
        self._pixels = None

    def plug_in(self, monkeypatch):
        """On the real clock, the driver's pauses at start-up are skipped."""
        if self.clock is time:
            monkeypatch.setattr(p3_usb, "time", SimpleNamespace(sleep=lambda _: None))
        else:
            self.clock.rule(monkeypatch, p3, p3_usb)
        return super().plug_in(monkeypatch)

    def set_interface_altsetting(self, dev_handle, intf, altsetting):
        super().set_interface_altsetting(dev_handle, intf, altsetting)
        self.streaming = False
        self._note(f"alternate {altsetting}")

    def ctrl_transfer(self, dev_handle, request_type, request, value, index, data, timeout):
        self.check_plugged()
        setup = (request_type, request, value, index, len(data))
        if self._awaited:
            if setup != self._awaited.pop(0):
                pytest.fail(f"{setup} breaks the order: command, status, (reply, status)")
            if request == 0x22:
                data[0] = self._status
            else:
                data[0], self._status = 0x01, 3
        elif setup == (0x41, 0x20, 0, 0, 18) and bytes(data) in COMMANDS:
            self._obey(COMMANDS[bytes(data)], reply_length=data[12])
        elif setup == (0x40, 0xEE, 0, 1, 0):
            self._note("stream")
        else:
            pytest.fail(f"{setup} with {bytes(data).hex()} is not in the protocol, and may erase calibration")
        return len(data)

    def bulk_read(self, dev_handle, ep, intf, buff, timeout):
        self.check_plugged()
        if timeout <= 0:
            pytest.fail("a read without a timeout can hang for ever")
        if self.read_errors:
            raise usb_error(self.read_errors.popleft())
        if self.log[-1] == "stream":
            self._note("read")
        data = self._take(min(len(buff), self.longest_read), self.clock.monotonic() + timeout / 1000)
        if not data:
            raise usb_error(errno.ETIMEDOUT)
        buff[: len(data)] = array("B", data)
        return len(data)

    def _note(self, event):
        self.log.append(event)
        self.times.append(self.clock.monotonic())

    def _obey(self, name, reply_length):
        status = (0xC1, 0x22, 0, 0, 1)
        if self.refusals:
            self.refusals -= 1
            self._status, self._awaited = 4, [status]
            return
        self._status = 2
        self._awaited = [status, (0xC1, 0x21, 0, 0, reply_length), status] if reply_length else [status]
        self._note(name)
        if name.startswith("auto shutter"):
            self.auto_shutter = name.endswith("on")
        elif name == "shutter":
            self.freeze(FROZEN_FRAMES)
            self.mishaps.append(self.after_shutter)
        elif self.log[-len(START_UP) :] == START_UP:
            self.streaming, self.origin, self._index = True, self.clock.monotonic(), 0
            self._transfers.clear()

    def freeze(self, frames):
        self._frozen_left = frames

    def _take(self, size, deadline):
        """As on the bus: a read ends when it is full, at a short packet, or at its deadline."""
        data = b""
        while len(data) < size:
            while self.streaming and not self._transfers:
                self._queue_frame()
            due, transfer = self._transfers[0] if self.streaming else (math.inf, b"")
            self.clock.sleep(max(min(due, deadline) - self.clock.monotonic(), 0))
            if due > deadline:
                break
            self._transfers.popleft()
            room = size - len(data)
            data += transfer[:room]
            if len(transfer) > room:
                self._transfers.appendleft((due, transfer[room:]))
            elif len(transfer) % PACKET:
                break
        return data

    def _queue_frame(self):
        """The camera holds few frames: those that the host did not fetch in time are gone."""
        index = max(self._index, math.floor((self.clock.monotonic() - self.origin) / PERIOD) - 2)
        taken = self.origin + index * PERIOD
        self.clock.sleep(max(taken - self.clock.monotonic(), 0))
        if self._frozen_left and self._pixels is not None:
            self._frozen_left -= 1
        else:
            self._pixels = np.asarray(self.image(taken), "<u2")
            self._sensor_counter += 1 + index - self._index
        self._index = index + 1
        metadata = np.zeros(2 * self.shape[1], "<u2")
        metadata[[64, 180]] = self._sensor_counter % 65536, index % 65536
        payload = (self._pixels >> 8).astype("<u2").tobytes() + metadata.tobytes() + self._pixels.tobytes()
        start, end = self._marker(0x8C, index, index + 0.01), self._marker(0x8E, index, index + 1)
        transfers = self.mishaps.popleft()(start, payload, end) if self.mishaps else [start + payload, end]
        sent = taken + PERIOD + self.random.exponential(self.jitter)
        self._transfers.extend((sent if transfer == end else taken, transfer) for transfer in transfers)

    def _marker(self, flags, index, sent):
        ticks = [(self.first_tick + round(n * PERIOD * self.clock_rate)) % 2**32 for n in (index, sent)]
        return struct.pack("<BBIIH", 12, flags | index % 2, *ticks, int(sent) * 40 % 2048)
