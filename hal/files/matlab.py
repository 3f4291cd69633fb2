"""MATLAB v5 to v7 files. They are walked here, since `scipy.io.loadmat` holds whole arrays in memory."""

import math
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from io import BufferedIOBase
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.config.reading import Reading
from thermorig.hal.files.archive import Member
from thermorig.hal.files.arrays import BLOCK_SIZE, StoredArray
from thermorig.hal.files.base import COPY_AGAIN, UnreadableError, cut_short
from thermorig.hal.files.variables import MAX_VARIABLES, Variable, VariablesFilm, film_shape, too_many

_HEADER_SIZE = 128
_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}
_MATRIX, _COMPRESSED = 14, 15
_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CELL, _STRUCT, _CHAR = 1, 2, 4
_CLASSES = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], 6))
_COMPLEX_OR_LOGICAL = 0x0A00
_MAX_DEPTH = 16
_MAX_FIELD = 1 << 20
_MAX_PASSES = 4


def _damaged() -> UnreadableError:
    return UnreadableError(f"its MATLAB structure is damaged. {COPY_AGAIN}")


class _Matrix(Variable):
    """Columns come first in the file, so with time last each frame is in one piece."""

    def __init__(self, array: StoredArray, dtype: np.dtype[Any], stream_size: int, packed: bool) -> None:
        self.array, self._stream_size, self._packed = array, stream_size, packed
        self.name, self.shape, self.dtype = array.name, array.shape, dtype

    def load(self) -> NDArray[np.float64]:
        return self.array.load()

    def whole_frames(self, axis: int) -> int:
        if axis == 0 and self._packed and self.array.end > _MAX_PASSES * BLOCK_SIZE:
            raise UnreadableError(
                f"{self.name!r:.80} is compressed with time first, and too large to be read that way. "
                "Save permute(film, [2 3 1]), or save it with -v7.3."
            )
        return self._film(axis).whole_frames(self._stream_size)

    def frames(self, axis: int, start: int, stop: int) -> Iterator[NDArray[Any]]:
        return (frame.T if axis else frame for frame in self._film(axis).frames(start, stop))

    def _film(self, axis: int) -> StoredArray:
        if axis == 0:
            return self.array
        return replace(self.array, shape=(*self.shape, 1)[2::-1], fortran_order=False)


class _Cells(Variable):
    """A cell array or a struct array of pictures."""

    stacked = True

    def __init__(self, name: str, cells: list[_Matrix], claimed: int, stream_size: int) -> None:
        self._arrays = [cell.array for cell in cells if cell.array.end <= stream_size]
        self.name, self.shape = name, (*cells[0].shape, claimed)
        self.dtype = np.result_type(*{cell.dtype for cell in cells})

    def load(self) -> NDArray[np.float64]:
        return np.array([frame.item() for frame in self.frames(2, 0, self.shape[2])], np.float64)

    def whole_frames(self, axis: int) -> int:
        return len(self._arrays)

    def frames(self, axis: int, start: int, stop: int) -> Iterator[NDArray[Any]]:
        if stop > len(self._arrays):
            raise UnreadableError(f"{self.name!r:.80} is cut short. {COPY_AGAIN}")
        with self._arrays[0].open() as stream:
            for array in self._arrays[start:stop]:
                yield array.read_from(stream).reshape(array.shape, order="F")


class _Walk:
    """One pass through one of the file's variables, which notes where its arrays are."""

    def __init__(self, path: Path, order: str, member: Member | None) -> None:
        self._order, self._packed = order, member is not None
        self._open: Callable[[], BufferedIOBase] = member.open if member else lambda: path.open("rb")
        self._size = _unpacked_size(member) if member else path.stat().st_size
        self._parts = 0
        self.notes: dict[str, Any] = {}

    def variables(self, offset: int) -> list[Variable]:
        with self._open() as self._stream:
            self._stream.seek(offset)
            return self._element(None, 0)

    def _take(self, size: int) -> bytes:
        if size > _MAX_FIELD:
            raise _damaged()
        if len(data := self._stream.read(size)) < size:
            raise EOFError
        return data

    def _tag(self) -> tuple[int, int, int]:
        """The type and size of the data that follows, and the padding after it."""
        (word,) = struct.unpack(f"{self._order}I", self._take(4))
        if word >> 16:
            return word & 0xFFFF, word >> 16, -(word >> 16) % 4
        (size,) = struct.unpack(f"{self._order}I", self._take(4))
        return word, size, -size % 8

    def _field(self) -> bytes:
        _, size, padding = self._tag()
        return self._take(size + padding)[:size]

    def _integers(self) -> list[int]:
        data = self._field()
        if not data or len(data) % 4:
            raise _damaged()
        return [int(number) for number in np.frombuffer(data, f"{self._order}u4")]

    def _element(self, name: str | None, depth: int) -> list[Variable]:
        self._parts += 1
        if self._parts > MAX_VARIABLES:
            raise too_many()
        try:
            kind, size, _ = self._tag()
            end = self._stream.tell() + size
            if kind != _MATRIX:
                raise _damaged()
            found = self._matrix(name, depth, end) if size and depth < _MAX_DEPTH else []
        except EOFError:
            return []
        if self._stream.tell() > end:
            raise _damaged()
        if depth:
            self._stream.seek(end)
        return found

    def _matrix(self, name: str | None, depth: int, end: int) -> list[Variable]:
        flags = self._integers()[0]
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, _CHAR, *_CLASSES) or flags & _COMPLEX_OR_LOGICAL:
            return []
        shape, own_name = film_shape(self._integers()[:32]), self._field().decode("latin-1")
        name, count = name or own_name, math.prod(shape)
        if kind == _CELL:
            return self._children([name], count, depth)
        if kind == _STRUCT:
            width, names = max(1, self._integers()[0]), self._field().decode("latin-1")
            fields = [names[at : at + width].partition("\0")[0] for at in range(0, len(names), width)]
            return self._children([f"{name}/{field}" for field in fields], count, depth)
        stored, size, _ = self._tag()
        if kind == _CHAR:
            wide = "utf-16-le" if self._order == "<" else "utf-16-be"
            if size <= _MAX_FIELD:
                self.notes[name] = self._take(size).decode(wide if stored in (4, 17) else "utf-8", "replace")
            return []
        if stored not in _STORED:
            raise _damaged()
        dtype, held = np.dtype(_CLASSES[kind]), np.dtype(self._order + _STORED[stored])
        array = StoredArray(self._open, name, self._stream.tell(), held, shape, fortran_order=True)
        if count * held.itemsize != size or array.end > end or len(shape) < 2:
            raise _damaged()
        if count == 1:
            self.notes[name] = np.frombuffer(self._take(size), held)[0]
        return [_Matrix(array, np.promote_types(dtype, held), self._size, self._packed)] if name else []

    def _children(self, names: list[str], count: int, depth: int) -> list[Variable]:
        """Like matrices that repeat along a cell array or a struct array become one variable."""
        series: dict[str, list[list[Variable]]] = {name: [] for name in names}
        for index in range(count * len(names)):
            if self._stream.tell() >= self._size:
                break
            name = names[index % len(names)]
            series[name].append(self._element(name, depth + 1))
        found: list[Variable] = []
        for name, items in series.items():
            flat = [variable for item in items for variable in item]
            cells = [v for v in flat if isinstance(v, _Matrix) and v.name == name and len(v.shape) == 2]
            alike = len({cell.shape for cell in cells}) == 1 and all(items[:-1]) and len(cells) == len(flat)
            if count > 1 and alike and (items[-1] or self._stream.tell() >= self._size):
                found.append(_Cells(name, cells, count, self._size))
                continue
            for number, item in enumerate(items, 1):
                for variable in item if count > 1 else ():
                    variable.name = f"{name}/{number}{variable.name.removeprefix(name)}"
            found += flat
        return found


def _unpacked_size(member: Member) -> int:
    size, checksum = 0, zlib.adler32(b"")
    with member.open() as content:
        while chunk := content.read(1 << 16):
            size, checksum = size + len(chunk), zlib.adler32(chunk, checksum)
    if member.crc not in (None, checksum):
        raise UnreadableError(f"{member.name} is damaged: it fails its checksum. {COPY_AGAIN}")
    return size


class MatlabFilm(VariablesFilm):
    seeks = False

    @staticmethod
    def recognises(head: bytes) -> bool:
        return head.startswith(b"MATLAB") and head[_HEADER_SIZE - 4 : _HEADER_SIZE] in _ORDERS

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        variables: list[Variable] = []
        notes: dict[str, Any] = {}
        offset, file_size = _HEADER_SIZE, path.stat().st_size
        with path.open("rb") as file:
            order = _ORDERS[file.read(_HEADER_SIZE)[-4:]]
            while offset + 8 <= file_size:
                file.seek(offset)
                kind, size = struct.unpack(f"{order}II", file.read(8))
                end, member = offset + 8 + size, None
                if kind == _COMPRESSED:  # zlib: two bytes, the deflated data, then its checksum
                    file.seek(end - 4)
                    checksum = int.from_bytes(file.read(4)) if end <= file_size else None
                    name = f"the variable at byte {offset}"
                    member = Member(path, name, 0, zipfile.ZIP_DEFLATED, offset + 10, size - 2, checksum)
                walk = _Walk(path, order, member)
                variables += walk.variables(0 if member else offset)
                notes |= walk.notes
                offset = end
        if offset != file_size and not variables:
            raise UnreadableError(f"it is cut short before any film. {COPY_AGAIN}")
        self._settle([v for v in variables if math.prod(v.shape) != 1], notes, 2, reading)
        if offset != file_size and not any(notice.code == "truncated" for notice in self.notices):
            self.notices += (cut_short(path, len(self), "its last variable is not whole"),)
