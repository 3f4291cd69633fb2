"""InfraTec's IRB: an index of pictures, each with its own table from counts to kelvin."""

import io
import struct
from array import array
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermorig.config.errors import Notice
from thermorig.config.reading import Reading
from thermorig.hal.files.base import COPY_AGAIN, MAX_FRAMES, FileFilm, UnreadableError, check_size, cut_short
from thermorig.hal.files.flir_records import name_in
from thermorig.hal.files.raw_range import Outliers, limited
from thermorig.hal.files.stamps import times_of
from thermorig.hal.frames import FrameFormat, Pixels

_FILE_HEADER, _ENTRY, _PICTURE = 33, struct.Struct("<i4xi2I12x"), 1
_TABLE_AT, _MODEL, _DATE_AT, _PIXELS_AT = 60, slice(1226, 1238), 1624, 1728
_UNIX_EPOCH, _LAST_DAY = 25569, 100_000  # in days from 1899-12-30
_COLDEST, _HOTTEST = 100.0, 10_000.0
_FEWEST_STEPS = 16
_KNOTS = 256 * np.arange(256)
_EXPORT = "In IRBIS, export it as ASCII, one file a frame."


class _Picture(NamedTuple):
    counts: NDArray[np.uint16]
    kelvins: NDArray[np.float32]
    """At every 256th count."""
    limits: tuple[int, int]
    emissivity: float
    header: bytes

    @property
    def stamp(self) -> int:
        """Unix milliseconds, the clock's zone being taken as UTC; 0 if it was not read."""
        (days,) = struct.unpack_from("<d", self.header, _DATE_AT)
        return round((days - _UNIX_EPOCH) * 86_400_000) if _UNIX_EPOCH < days < _LAST_DAY else 0


class IrbFilm(FileFilm):
    @staticmethod
    def recognises(head: bytes) -> bool:
        return head.startswith(b"\xffIRB\0")

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        self._starts, stamps, outliers, ceiling = array("q"), array("q"), Outliers(), 0.0
        with path.open("rb") as file:
            size = file.seek(0, io.SEEK_END)
            listed, end = _index(file, size)
            for start in listed:
                if (picture := _picture_at(file, start)) is None:
                    break
                if not stamps:
                    first = picture
                if (picture.counts.shape, picture.emissivity) != (first.counts.shape, first.emissivity):
                    raise UnreadableError(
                        f"frame {len(stamps)} differs from the first in size or emissivity. "
                        "Export each recording by itself."
                    )
                self._starts.append(start)
                stamps.append(picture.stamp)
                outliers.add(picture.counts, picture.limits)
                ceiling = max(ceiling, float(picture.kelvins[picture.limits[1] // 256]))
        if not stamps:
            raise UnreadableError(f"this IRB file is cut short before the end of a frame. {COPY_AGAIN}")
        self.format = FrameFormat(first.counts.shape, "float32", 1.0, ceiling=ceiling)
        times, self.notices = times_of(path, np.array(stamps, np.int64))
        self.timed = times is not None
        self.times = np.arange(len(stamps), dtype=np.float64) if times is None else times
        self.notices += outliers.notices(path)
        if len(stamps) < len(listed):
            self.notices += (cut_short(path, len(stamps), f"it should hold {len(listed)} frames"),)
        elif size - end > first.counts.size / 4:
            message = f"{path} holds {size - end} bytes beyond its index, and any frames there are not read."
            self.notices += (Notice("frames_unlisted", f"{message} {_EXPORT}"),)
        self._describe(first)

    def _describe(self, first: _Picture) -> None:
        distance, surroundings = struct.unpack_from("<2f", first.header, 28)
        if model := name_in(first.header[_MODEL]):
            self.details["camera"] = model
        if first.stamp:
            self.taken, self.local_clock = first.stamp / 1000, True
            taken = datetime.fromtimestamp(self.taken, UTC).replace(tzinfo=None)
            self.details["date"] = taken.isoformat(" ", "milliseconds")
        self.details |= {
            "emissivity": f"{first.emissivity:.3g}",
            "reflected temperature": f"{surroundings - 273.15:.1f} °C",
            "distance": f"{distance:.3g} m",
        }

    def _frames(self, start: int, stop: int) -> Iterator[Pixels]:
        with self.path.open("rb") as file:
            for number in range(start, stop):
                if (picture := _picture_at(file, self._starts[number])) is None:
                    raise UnreadableError(f"frame {number} is cut short. {COPY_AGAIN}")
                table = np.interp(np.arange(1 << 16), _KNOTS, picture.kelvins).astype(np.float32)
                yield limited(table, picture.limits, self.format.ceiling).take(picture.counts)


def _index(file: BinaryIO, size: int) -> tuple[list[int], int]:
    """Where the pictures start, in the order of their numbers; and where all that is listed ends."""
    file.seek(0)
    offset, count = struct.unpack_from("<2I", file.read(_FILE_HEADER).ljust(_FILE_HEADER, b"\0"), 25)
    end = offset + count * _ENTRY.size
    if offset < _FILE_HEADER or count > MAX_FRAMES or end > size:
        raise UnreadableError(
            f"its IRB index claims {count} entries from byte {offset}, so the file is cut short or damaged. "
            + COPY_AGAIN
        )
    file.seek(offset)
    numbers: dict[int, int] = {}
    for _ in range(count):
        kind, number, start, length = _ENTRY.unpack(file.read(_ENTRY.size).ljust(_ENTRY.size, b"\0"))
        end = max(end, start + length) if kind else end
        if kind == _PICTURE:
            numbers[start] = number
    if not numbers:
        raise UnreadableError(f"it is an InfraTec IRB file whose index lists no picture. {_EXPORT}")
    return sorted(numbers, key=numbers.__getitem__), end


def _picture_at(file: BinaryIO, start: int) -> _Picture | None:
    """None if the file ends within it."""
    file.seek(start)
    if len(header := file.read(_PIXELS_AT)) < _PIXELS_AT:
        return None
    depth, compression, columns, rows, emissivity = struct.unpack_from("<4H16xf", header)
    if compression or depth != 2:
        kind = f"compressed frames (kind {compression})" if compression else f"{depth} bytes a pixel"
        raise UnreadableError(f"it is an InfraTec IRB file with {kind}, which is not supported. {_EXPORT}")
    check_size(1, rows, columns)
    kelvins = np.frombuffer(header, "<f4", 256, _TABLE_AT).astype(np.float32)
    low, high = _longest_rise(kelvins)
    if high - low < _FEWEST_STEPS:
        raise UnreadableError(f"the IRB picture at byte {start} has no rising table of kelvins. {_EXPORT}")
    if not 0 < emissivity <= 1:
        raise UnreadableError(
            f"the IRB picture at byte {start} has an emissivity of {emissivity:g}. {_EXPORT}"
        )
    if len(data := file.read(2 * rows * columns)) < 2 * rows * columns:
        return None
    counts = np.frombuffer(data, "<u2").reshape(rows, columns)
    kelvins[:low], kelvins[high:] = kelvins[low], kelvins[high]
    return _Picture(counts, kelvins, (256 * low, 256 * high), emissivity, header)


def _longest_rise(kelvins: NDArray[np.float32]) -> tuple[int, int]:
    """The first and last entry of the calibration proper. Those below it are filler, such as 1, 2, 3."""
    with np.errstate(invalid="ignore", over="ignore"):
        rises = (np.diff(kelvins) > 0) & (kelvins[:-1] > _COLDEST) & (kelvins[1:] < _HOTTEST)
    breaks = np.concatenate([[-1], np.flatnonzero(~rises), [len(rises)]])
    longest = int(np.diff(breaks).argmax())
    return int(breaks[longest]) + 1, int(breaks[longest + 1])
