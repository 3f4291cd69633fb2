"""The append-only file of a run's raw frames."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from thermorig.config.errors import InputError, Notice
from thermorig.hal.frames import Film, FrameFormat, Pixels

_HEAD = struct.Struct("<IId")  # bytes of pixels, CRC-32 of the time and the pixels, time
_TIME = slice(8, _HEAD.size)


def append_frame(file: BinaryIO, time: float, pixels: Pixels) -> None:
    data = pixels.astype(pixels.dtype.newbyteorder("<"), copy=False).data
    file.write(_HEAD.pack(pixels.nbytes, zlib.crc32(data, zlib.crc32(struct.pack("<d", time))), time))
    file.write(data)


def record_size(frames: FrameFormat) -> int:
    return _HEAD.size + frames.shape[0] * frames.shape[1] * np.dtype(frames.dtype).itemsize


class FrameFile(Film):
    """The whole, undamaged frames of such a file."""

    def __init__(self, path: Path, frames: FrameFormat) -> None:
        self.format = frames
        self._path = path
        self._offsets: list[int] = []
        times: list[float] = []
        size = record_size(frames)
        try:
            whole, rest = divmod(path.stat().st_size, size)
            with path.open("rb") as file:
                for offset in range(0, whole * size, size):
                    record = memoryview(file.read(size))
                    length, checksum, time = _HEAD.unpack_from(record)
                    if length == size - _HEAD.size and checksum == zlib.crc32(record[_TIME.start :]):
                        self._offsets.append(offset)
                        times.append(time)
        except OSError as error:
            raise self._unreadable(error) from None
        self.times = np.array(times, dtype=np.float64)
        if damaged := whole - len(times) + bool(rest):
            message = f"{damaged} stored frames are cut or damaged, and were left out. Check the card."
            self.notices = (Notice("damaged_frames", message),)

    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Pixels]:
        stored = np.dtype(self.format.dtype).newbyteorder("<")
        try:
            with self._path.open("rb") as file:
                for offset in self._offsets[start:stop]:
                    pixels = np.empty(self.format.shape, stored)
                    file.seek(offset + _HEAD.size)
                    if file.readinto(pixels.data) != pixels.nbytes:
                        raise OSError(0, "it shrank while it was being read")
                    yield pixels.astype(self.format.dtype, copy=False)
        except OSError as error:
            raise self._unreadable(error) from None

    def _unreadable(self, error: OSError) -> InputError:
        return InputError(f"{self._path}: {error.strerror}. Check the disk, and copy the run again.")
