"""Cedip and Altair PTW: a main header, then each frame's header and its detector counts."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from thermorig.config.errors import Notice
from thermorig.config.reading import Reading
from thermorig.hal.files.base import COPY_AGAIN, FileFilm, UnreadableError, check_size, cut_short
from thermorig.hal.files.flir_records import name_in
from thermorig.hal.files.stamps import times_of
from thermorig.hal.frames import FrameFormat, Pixels

_MAIN_FIELDS = 411
_STAMP_AT, _STAMP = 80, struct.Struct("4B76xB")
_LONGEST_HEADER = 1 << 20
_DAY = 86_400_000


class PtwFilm(FileFilm):
    @staticmethod
    def recognises(head: bytes) -> bool:
        return head.startswith(b"CED\0")

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        with path.open("rb") as file:
            header = file.read(_MAIN_FIELDS)
        claimed = self._lay_out(header)
        count = min(claimed, (path.stat().st_size - self._first) // self._stride)
        if count < 1:
            raise UnreadableError(
                f"this PTW film is cut short before the end of its first frame. {COPY_AGAIN}"
            )
        stamps = self._stamps(count)
        times, self.notices = times_of(path, stamps)
        self.timed = times is not None
        self.times = np.arange(count, dtype=np.float64) if times is None else times
        if count < claimed:
            self.notices += (cut_short(path, count, f"it should hold {claimed} frames"),)
        if header[277:279] != b"\0\0":
            message = f"{path}: its values are on a special scale, and may not be linear. Export raw counts."
            self.notices += (Notice("special_scale", message),)
        self._describe(header, int(stamps[0]))

    def _lay_out(self, header: bytes) -> int:
        """Find where the frames are. Returns how many there should be."""
        if len(header) < _MAIN_FIELDS:
            raise UnreadableError(f"this PTW film is cut short in its header. {COPY_AGAIN}")
        self._first, self._frame_header, _, words, claimed = struct.unpack_from("<5I", header, 11)
        columns, rows = struct.unpack_from("<2H", header, 377)
        check_size(claimed, rows, columns)
        if not (_MAIN_FIELDS <= self._first <= _LONGEST_HEADER and self._frame_header <= _LONGEST_HEADER):
            raise UnreadableError(
                f"it claims PTW headers of {self._first} and {self._frame_header} bytes. {COPY_AGAIN}"
            )
        if words != rows * columns:
            raise UnreadableError(
                f"its PTW header claims {words} values in a frame of {rows} x {columns} pixels. "
                "It is damaged, or a lock-in file, which is not supported. Export it as a plain film."
            )
        self._stride = self._frame_header + 2 * words
        self.format = FrameFormat((rows, columns), "uint16", 1.0, "counts")
        return int(claimed)

    def _stamps(self, count: int) -> NDArray[np.int64]:
        """Milliseconds from the midnight before the first frame; zeros if the frames have no stamps."""
        stamps = np.zeros(count, np.int64)
        if self._frame_header < _STAMP_AT + _STAMP.size:
            return stamps
        with self.path.open("rb", buffering=0) as file:
            for i in range(count):
                file.seek(self._first + i * self._stride + _STAMP_AT)
                fields = file.read(_STAMP.size).ljust(_STAMP.size, b"\0")
                minute, hour, hundredths, second, milliseconds = _STAMP.unpack(fields)
                stamps[i] = ((hour * 60 + minute) * 60 + second) * 1000 + hundredths * 10 + milliseconds
        stamps[1:] += _DAY * np.cumsum(np.diff(stamps) < -_DAY // 2)
        return stamps

    def _describe(self, header: bytes, first_stamp: int) -> None:
        (integration,) = struct.unpack_from("<f", header, 407)
        self.details = {"camera": name_in(header[44:64]), "integration time": f"{integration * 1e6:g} µs"}
        year, day, month = struct.unpack_from("<H2B", header, 35)
        with suppress(ValueError, OverflowError):  # the clock's zone is not recorded
            taken = datetime(year, month, day, tzinfo=UTC) + timedelta(milliseconds=first_stamp)
            self.taken, self.local_clock = taken.timestamp(), True
            self.details["date"] = taken.replace(tzinfo=None).isoformat(" ", "milliseconds")

    def _frames(self, start: int, stop: int) -> Iterator[Pixels]:
        with self.path.open("rb") as file:
            for i in range(start, stop):
                file.seek(self._first + i * self._stride + self._frame_header)
                pixels = np.empty(self.format.shape, "<u2")
                if file.readinto(pixels.data) != pixels.nbytes:
                    raise UnreadableError(f"frame {i} is cut short. {COPY_AGAIN}")
                yield pixels.astype(np.uint16, copy=False)
