"""The serial side of a FLIR Boson: its packets, and the few functions that are ever called."""

import binascii
import errno
import struct
import time
from contextlib import suppress
from enum import Enum, IntEnum
from typing import NamedTuple

import serial

from thermorig.config.errors import DeviceError
from thermorig.config.plurals import counted

_START, _ESCAPE, _END = b"\x8e", b"\x9e", b"\xae"
_ESCAPED = {_ESCAPE: b"\x9e\x91", _START: b"\x9e\x81", _END: b"\x9e\xa1"}
"""The escape byte is replaced first, and put back last."""
_HEADER = struct.Struct(">BIII")
_CRC_START = 0x1D0F
_ASKING, _SUCCESS, _UNKNOWN_FUNCTION = 0xFFFFFFFF, 0, 0x161
_REFUSALS = {_UNKNOWN_FUNCTION: "its firmware lacks that function", 0x203: "the value is out of range"}
_BAUD = 921_600
_PATIENCE, _POLL, _TRIES = 0.5, 0.02, 3

_BUSY = "Another program is using the Boson's serial port. Close that program; it may be ModemManager."
_REMEDIES = {
    errno.EACCES: "This user may not open the Boson's serial port. Join the group dialout, and log in again.",
    errno.EBUSY: _BUSY,
    errno.EAGAIN: _BUSY,
}


class Function(IntEnum):
    """With `Setting`, all that is ever sent. None writes to flash, but neighbouring numbers do."""

    RUN_SHUTTER = 0x00050007
    READ_AVERAGER = 0x0000000C
    READ_FRAME_RATE = 0x000E0007
    READ_RADIOMETRIC = 0x0042007D


class Setting(IntEnum):
    """The function that writes it; the next one reads it. A value lasts until the power is cut."""

    SHUTTER_MODE = 0x00050012
    GAIN = 0x00050014
    TELEMETRY = 0x00040001
    TELEMETRY_PLACE = 0x00040003
    TEMPORAL_FILTER = 0x000A0001
    TLINEAR = 0x003E0001
    VIDEO_CONTENT = 0x000E000D


class Packet(NamedTuple):
    sequence: int
    function: int
    status: int = _ASKING
    data: bytes = b""


def encode(packet: Packet) -> bytes:
    body = _HEADER.pack(0, packet.sequence, packet.function, packet.status) + packet.data
    body += binascii.crc_hqx(body, _CRC_START).to_bytes(2)
    for plain, escaped in _ESCAPED.items():
        body = body.replace(plain, escaped)
    return _START + body + _END


def decode(received: bytes) -> Packet | None:
    """The packet that ends `received`, or None if it is damaged or is not on the command channel."""
    body = received.rpartition(_START)[2].removesuffix(_END)
    for plain, escaped in reversed(_ESCAPED.items()):
        body = body.replace(escaped, plain)
    if len(body) < _HEADER.size + 2 or binascii.crc_hqx(body, _CRC_START):
        return None
    channel, sequence, function, status = _HEADER.unpack_from(body)
    return None if channel else Packet(sequence, function, status, body[_HEADER.size : -2])


class BosonPort:
    """Sole use of the serial port at `path`."""

    def __init__(self, path: str) -> None:
        self._sequence = 0
        try:
            self._port = serial.Serial(path, _BAUD, timeout=_POLL, write_timeout=_PATIENCE, exclusive=True)
        except OSError as error:
            other = f"The Boson's serial port {path} cannot be opened. Unplug it and plug it in again."
            raise DeviceError(_REMEDIES.get(error.errno or 0, other)) from None

    def run(self, function: Function) -> None:
        _accepted(self._exchange(function), function)

    def ask(self, function: Function, if_unknown: int) -> int:
        """The answer, or `if_unknown` from firmware that is older than the function."""
        reply = self._exchange(function)
        return if_unknown if reply.status == _UNKNOWN_FUNCTION else _number(reply, function)

    def read(self, setting: Setting) -> int:
        return _number(self._exchange(setting + 1), setting)

    def write(self, setting: Setting, value: int) -> None:
        _accepted(self._exchange(setting, value.to_bytes(4)), setting)

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()

    def _exchange(self, function: int, data: bytes = b"") -> Packet:
        """Every function is harmless when repeated, so a lost or damaged packet is simply sent again."""
        try:
            for _ in range(_TRIES):
                self._sequence += 1
                self._port.write(encode(Packet(self._sequence, function, data=data)))
                if reply := self._await_reply(function):
                    return reply
        except OSError:
            raise DeviceError("The Boson was unplugged. Check its cable and plug it in again.") from None
        raise DeviceError("The Boson does not answer on its serial port. Unplug it and plug it in again.")

    def _await_reply(self, function: int) -> Packet | None:
        """Passes over noise, an echo of the request, and late replies to earlier ones."""
        deadline, received = time.monotonic() + _PATIENCE, b""
        while time.monotonic() < deadline:
            *whole, received = (received + self._port.read(self._port.in_waiting or 1)).split(_END)
            for reply in map(decode, whole):
                if reply and reply[:2] == (self._sequence, function) and reply.status != _ASKING:
                    return reply
        return None


def _accepted(reply: Packet, subject: Enum) -> bytes:
    if reply.status != _SUCCESS:
        raise _refusal(subject, _REFUSALS.get(reply.status, f"status {reply.status:#x}"))
    return reply.data


def _number(reply: Packet, subject: Enum) -> int:
    data = _accepted(reply, subject)
    if len(data) not in (2, 4):
        raise _refusal(subject, f"its answer has {counted(len(data), 'byte')}")
    return int.from_bytes(data)


def _refusal(subject: Enum, cause: str) -> DeviceError:
    return DeviceError(
        f"The Boson refused a command ({subject.name.lower().replace('_', ' ')}): {cause}. "
        "Plug it in again, and if that does not help, update its firmware."
    )
