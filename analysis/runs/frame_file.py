"""The append-only file of a run's raw frames."""

import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np
from zlib_ng.zlib_ng import crc32  # zlib's own sum, by the processor's instructions for it

from thermorig.config.errors import InputError, Notice
from thermorig.config.plurals import counted
from thermorig.hal.frames import Film, FrameFormat, Pixels

_HEAD = struct.Struct("<IId")  # bytes of pixels, CRC-32 of the time and the pixels, time
_TIME = slice(8, _HEAD.size)


def append_frame(file: BinaryIO, time: float, pixels: Pixels) -> None:
    data = pixels.astype(pixels.dtype.newbyteorder("<"), copy=False).data
    file.write(_HEAD.pack(pixels.nbytes, crc32(data, crc32(struct.pack("<d", time))), time))
    file.write(data)


def record_size(frames: FrameFormat) -> int:
    return _HEAD.size + frames.shape[0] * frames.shape[1] * np.dtype(frames.dtype).itemsize


class FrameFile(Film):
    """The whole, undamaged frames of such a file."""

    def __init__(self, path: Path, frames: FrameFormat, written: Sequence[float] | None = None) -> None:
        """`written` are the times of frames that this process has just put there, which need no check."""
        self.format = frames
        self._path = path
        self._size = record_size(frames)
        records = self._check() if written is None else dict(enumerate(written))
        self._records = list(records)
        self.times = np.array(list(records.values()), dtype=np.float64)

    def _check(self) -> dict[int, float]:
        """The time of each sound record, by its number."""
        sound, record = {}, memoryview(bytearray(self._size))
        try:
            whole, rest = divmod(self._path.stat().st_size, self._size)
            with self._path.open("rb") as file:
                for number in range(whole):
                    got = file.readinto(record) - _HEAD.size
                    length, checksum, time = _HEAD.unpack_from(record)
                    if length == got == self._size - _HEAD.size and checksum == crc32(record[_TIME.start :]):
                        sound[number] = time
        except OSError as error:
            raise self._unreadable(error) from None
        if damaged := whole - len(sound) + bool(rest):
            message = f"Left out as cut or damaged: {counted(damaged, 'stored frame')}. Check the card."
            self.notices = (Notice("damaged_frames", message),)
        return sound

    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Pixels]:
        return self.read_part(np.s_[:, :], start, stop)

    def read_part(
        self, part: tuple[slice, slice], start: int = 0, stop: int | None = None
    ) -> Iterator[Pixels]:
        stored = np.dtype(self.format.dtype).newbyteorder("<")
        wanted, columns = range(self.format.shape[0])[part[0]], self.format.shape[1]
        top, bottom = min(wanted, default=0), max(wanted, default=-1) + 1
        try:
            with self._path.open("rb") as file:
                for number in self._records[start:stop]:
                    rows = np.empty((bottom - top, columns), stored)
                    file.seek(number * self._size + _HEAD.size + top * columns * stored.itemsize)
                    if rows.size and file.readinto(rows.data) != rows.nbytes:
                        raise OSError(0, "it shrank while it was being read")
                    yield np.ascontiguousarray(rows[:: wanted.step, part[1]], self.format.dtype)
        except OSError as error:
            raise self._unreadable(error) from None

    def _unreadable(self, error: OSError) -> InputError:
        return InputError(f"{self._path}: {error.strerror}. Check the disk, and copy the run again.")
