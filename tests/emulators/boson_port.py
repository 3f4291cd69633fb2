"""A Boson's serial port on a pseudo-terminal. It shares no code with the driver."""

import os
import select
import struct
import threading
import tty
from collections import deque
from contextlib import ExitStack

import pytest

SETTINGS = {
    0x00050012: "shutter",
    0x00050014: "gain",
    0x00040001: "telemetry",
    0x00040003: "place",
    0x000A0001: "filter",
    0x003E0001: "tlinear",
    0x000E000D: "content",
}
"""By the function that writes each. The next one reads it."""
FACTS = {0x0000000C: "averager", 0x000E0007: "rate", 0x0042007D: "radiometric"}
RUN_SHUTTER = 0x00050007
UNKNOWN_FUNCTION, OUT_OF_RANGE = 0x161, 0x203
PORTS = ExitStack()
"""Those that are served until the test ends. tests/conftest.py closes it."""


def crc(data):
    value = 0x1D0F
    for byte in data:
        value ^= byte << 8
        for _ in range(8):
            value = (value << 1 ^ (0x1021 if value & 0x8000 else 0)) & 0xFFFF
    return struct.pack(">H", value)


def framed(body):
    parts = ([0x9E, byte - 0x0D] if byte in b"\x8e\x9e\xae" else [byte] for byte in body + crc(body))
    return b"\x8e" + b"".join(map(bytes, parts)) + b"\xae"


def unframed(packet):
    inside = iter(packet[1:-1])
    body = bytes(next(inside) + 0x0D if byte == 0x9E else byte for byte in inside)[:-2]
    return body if framed(body) == packet else None


class BosonPortEmulator:
    """Serves `path` inside a `with`. Any other function, such as a write to flash, fails the test."""

    def __init__(self, on_shutter=lambda: None, **facts):
        self.settings = dict.fromkeys(SETTINGS.values(), 0)
        self.settings |= {"shutter": 1, "gain": 2, "place": 1, "filter": 1}
        self.facts = {"averager": 0, "rate": 60, "radiometric": 1, **facts}
        """None stands for firmware that lacks the function."""
        self.requests, self.offences = [], []
        self.refused = set()
        self.mishaps = deque()
        """Each of these turns one coming (request, reply) into the bytes really sent."""
        self._on_shutter = on_shutter

    def __enter__(self):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.path = os.ttyname(self._slave)
        self._woken, self._wake = os.pipe()
        self._thread = threading.Thread(target=self._serve, name="boson port")
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.unplug()
        if self.offences:
            pytest.fail(f"{self.offences} is not in the protocol, and may write flash")

    def unplug(self):
        if self._thread.is_alive():
            os.write(self._wake, b".")
            self._thread.join()
            for descriptor in (self._master, self._slave, self._woken, self._wake):
                os.close(descriptor)

    def _serve(self):
        received = b""
        while self._woken not in select.select([self._master, self._woken], [], [])[0]:
            *whole, received = (received + os.read(self._master, 4096)).split(b"\xae")
            for request in (packet + b"\xae" for packet in whole):
                self.requests.append(request)
                reply = self._reply(request)
                os.write(self._master, self.mishaps.popleft()(request, reply) if self.mishaps else reply)

    def _reply(self, request):
        body = unframed(request)
        if not body or body[0] != 0 or body[9:13] != b"\xff" * 4:
            self.offences.append(request.hex())
            return b""
        status, data = self._obey(int.from_bytes(body[5:9]), body[13:])
        return framed(body[:9] + struct.pack(">I", status) + data)

    def _obey(self, function, data):
        if function == RUN_SHUTTER and not data:
            self._on_shutter()
            return 0, b""
        if function in FACTS and not data:
            fact = self.facts[FACTS[function]]
            return (UNKNOWN_FUNCTION, b"") if fact is None else (0, struct.pack(">I", fact))
        name = SETTINGS.get(function if data else function - 1)
        if name is None or len(data) not in (0, 4):
            self.offences.append(f"{function:#010x}")
            return UNKNOWN_FUNCTION, b""
        if name == "tlinear" and not self.facts["radiometric"]:
            return UNKNOWN_FUNCTION, b""
        if name == "content" and self.facts["radiometric"] is None:
            return UNKNOWN_FUNCTION, b""
        if not data:
            return 0, struct.pack(">I", self.settings[name])
        if name in self.refused:
            return OUT_OF_RANGE, b""
        self.settings[name] = int.from_bytes(data)
        return 0, b""
