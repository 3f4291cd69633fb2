"""Pictures out of the bulk stream of a Thermal Master P3 or P1."""

import struct
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_MARKER = struct.Struct("<BBIIH")
"""Laid out as a UVC payload header: length, flags, the picture's time, the time of sending, bus frame."""
_START, _END, _TOGGLE = 0x8C, 0x8E, 0x01
_METADATA_ROWS = 2
_SENSOR_COUNTER = 64
"""The metadata word that stands still while an image repeats."""


@dataclass(frozen=True)
class Picture:
    pixels: NDArray[np.uint16]
    sensor_counter: int
    taken: int
    """On the camera's 32-bit clock."""
    sent: int
    """When the end marker left, on the same clock."""


class Assembler:
    """Finds pictures in reads of any size.

    A picture is whatever lies between two matching markers that are exactly one picture apart. Nothing
    else is assumed, so the oversized frame after a shutter, of whatever length, is simply passed over.
    """

    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape = rows, columns = shape
        self._size = 2 * (2 * rows + _METADATA_ROWS) * columns + 2 * _MARKER.size
        self._recent = bytearray()

    def feed(self, data: bytes) -> Picture | None:
        """The picture that this read completes, if any. An end marker always ends a read."""
        recent = self._recent
        recent += data
        del recent[: -self._size]
        if len(recent) < self._size:
            return None
        length, flags, taken, sent, _ = _MARKER.unpack_from(recent, -_MARKER.size)
        if (length, flags & ~_TOGGLE) != (_MARKER.size, _END):
            return None
        start = struct.pack("<BBI", length, _START | (flags & _TOGGLE), taken)
        if recent.rfind(start) != 0:  # absent, or sent a second time in the midst of the pixels
            return None
        rows, columns = self._shape
        words = np.frombuffer(recent[_MARKER.size + 2 * rows * columns : -_MARKER.size], "<u2")
        pixels = words[_METADATA_ROWS * columns :].astype(np.uint16).reshape(self._shape)
        recent.clear()
        return Picture(pixels, int(words[_SENSOR_COUNTER]), taken, sent)
