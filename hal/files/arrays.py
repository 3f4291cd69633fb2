"""NumPy's array layout, read a frame at a time. The header is matched as text, never evaluated."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from io import BufferedIOBase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.config.plurals import counted
from thermorig.hal.files.base import COPY_AGAIN, UnreadableError, check_size, check_time_axis

MAGIC = b"\x93NUMPY"
BLOCK_SIZE = 64 << 20
"""Bytes of a Fortran-ordered film that are gathered at once."""

_NARROWEST_PICTURE = 8
_MAX_HEADER = 65536
_TYPE = re.compile(r"""['"]descr['"]\s*:\s*(?:['"]([^'"]{1,20})['"]|\[)""")
_NUMBER_TYPE = re.compile(rf"[<>|=]?(?:[iu][1248]|f[248]|f{np.dtype(np.longdouble).itemsize})")
_ORDER = re.compile(r"""['"]fortran_order['"]\s*:\s*(True|False)""")
_SHAPE = re.compile(r"""['"]shape['"]\s*:\s*\(((?: *[0-9]{1,30}L? *(?:,|(?=\))))*) *\)""")


@dataclass(frozen=True)
class StoredArray:
    """An array of real numbers in a stream."""

    open: Callable[[], BufferedIOBase]
    name: str
    """What messages call it."""
    offset: int
    """Where its first number is in the stream."""
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    fortran_order: bool
    transposed: bool = False
    """Each frame is given with its rows and columns exchanged."""

    @property
    def end(self) -> int:
        return self.offset + math.prod(self.shape) * self.dtype.itemsize

    def load(self) -> NDArray[np.float64]:
        """All the numbers in stored order, for an array whose size has been checked."""
        with self.open() as stream, np.errstate(all="ignore"):
            return self.read_from(stream).astype(np.float64)

    def read_from(self, stream: BufferedIOBase) -> NDArray[Any]:
        """The same in their stored type, from a stream that has not yet passed them."""
        stream.seek(self.offset)
        return self._fill(np.empty(math.prod(self.shape), self.dtype), stream, "its end")

    def as_film(self, time_axis: str | None) -> "StoredArray":
        """The same numbers with time first, a picture being one frame. Refuses what cannot be a film."""
        if len(self.shape) == 2 and min(self.shape) >= _NARROWEST_PICTURE:
            return replace(self, shape=(1, *self.shape)).as_film("first")
        if len(self.shape) != 3:
            raise UnreadableError(
                f"{self.name} has the shape {self.shape}. Save it with three dimensions: time, row, column."
            )
        if time_axis == "last":
            turned = replace(
                self, shape=self.shape[::-1], fortran_order=not self.fortran_order, transposed=True
            )
            return turned.as_film("first")
        check_size(*self.shape)
        if time_axis is None and min(self.shape) >= _NARROWEST_PICTURE:
            check_time_axis(self.shape, 0, f"{self.name}, of shape {self.shape}")
        return self

    @property
    def frame_shape(self) -> tuple[int, int]:
        _, rows, columns = self.shape
        return (columns, rows) if self.transposed else (rows, columns)

    @property
    def usual_unit(self) -> str:
        """Where nothing says. No camera measures in whole kelvins."""
        return "K" if self.dtype.kind == "f" else "counts"

    def whole_frames(self, stream_size: int) -> int:
        """How many frames a stream of this size holds: at least one, or the film is refused."""
        count, rows, columns = self.shape
        if stream_size >= self.end:
            return count
        whole = (stream_size - self.offset) // (rows * columns * self.dtype.itemsize)
        if whole < 1 or self.fortran_order:
            raise UnreadableError(
                f"{self.name} claims {counted(count, 'frame')} of {rows} x {columns} pixels, but stops "
                f"after {stream_size} of {self.end} bytes with no frame whole. {COPY_AGAIN}"
            )
        return whole

    def frames(self, start: int, stop: int) -> Iterator[NDArray[Any]]:
        """As stored. Each may be overwritten by the next."""
        frames = self._gathered(start, stop) if self.fortran_order else self._in_sequence(start, stop)
        return (frame.T if self.transposed else frame for frame in frames)

    def _in_sequence(self, start: int, stop: int) -> Iterator[NDArray[Any]]:
        frame = np.empty(self.shape[1:], self.dtype)
        with self.open() as stream:
            stream.seek(self.offset + start * frame.nbytes)
            for index in range(start, stop):
                yield self._fill(frame, stream, f"the end of frame {index}")

    def _gathered(self, start: int, stop: int) -> Iterator[NDArray[Any]]:
        """Fortran order stores each pixel's history in one run, so frames are gathered a block at a time."""
        count, rows, columns = self.shape
        step = min(stop - start, max(1, BLOCK_SIZE // (rows * columns * self.dtype.itemsize)))
        room = np.empty((columns * rows, step), self.dtype)
        for first in range(start, stop, step):
            block = room[:, : stop - first]
            with self.open() as stream:
                for pixel, history in enumerate(block):
                    stream.seek(self.offset + (pixel * count + first) * self.dtype.itemsize)
                    self._fill(history, stream, "its end")
            yield from (frame.reshape(columns, rows).T for frame in block.T)

    def _fill(self, numbers: NDArray[Any], stream: BufferedIOBase, goal: str) -> NDArray[Any]:
        if stream.readinto(numbers.view(np.uint8).data) < numbers.nbytes:
            raise UnreadableError(f"{self.name} stops before {goal}. {COPY_AGAIN}")
        return numbers


def stored_array(open_stream: Callable[[], BufferedIOBase], name: str) -> StoredArray:
    """The array whose header stands where a newly opened stream does."""
    with open_stream() as stream:
        lead = stream.read(len(MAGIC) + 2)
        length = int.from_bytes(stream.read(2 if lead[-2:] == b"\1\0" else 4), "little")
        header = stream.read(min(length, _MAX_HEADER)).decode("latin-1")
        offset = stream.tell()
    kind, order, shape = _TYPE.search(header), _ORDER.search(header), _SHAPE.search(header)
    if not (
        lead.startswith(MAGIC) and len(header) == length and header[-1:] == "\n" and kind and order and shape
    ):
        raise UnreadableError(f"the header of {name} is damaged or cut short. {COPY_AGAIN}")
    if not _NUMBER_TYPE.fullmatch(kind[1] or ""):
        held = {None: "records", "|O": "Python objects, which are never loaded"}.get(
            kind[1], f"values of type {kind[1]!r}"
        )
        raise UnreadableError(f"{name} holds {held}. Save it as plain integers or floats.")
    sizes = tuple(int(size) for size in re.findall("[0-9]+", shape[1]))
    return StoredArray(open_stream, name, offset, np.dtype(kind[1]), sizes, order[1] == "True")
