"""HDF5, and MATLAB v7.3, which is HDF5 with the axes reversed. No other file is ever followed into."""

import io
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.config.reading import Reading
from thermorig.hal.files.base import COPY_AGAIN, UnreadableError, cut_short, library_errors
from thermorig.hal.files.pythermondt import film_and_clock
from thermorig.hal.files.variables import MAX_VARIABLES, Variable, VariablesFilm, film_shape, too_many

SIGNATURE = b"\x89HDF\r\n\x1a\n"
MAX_CHUNK = 128 << 20
"""Bytes. The library unpacks a whole chunk to give any part of it."""

_BLOCK = 32 << 20
_LONGEST_TEXT = 256


class _Endless(io.FileIO):
    """A file followed by zeros, since the library refuses one that is shorter than its header says."""

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        return super().seek(1 << 40) if whence == io.SEEK_END else super().seek(offset, whence)

    def readinto(self, buffer: Any, /) -> int:
        view = memoryview(buffer).cast("B")
        filled = super().readinto(view) or 0
        view[filled:] = bytes(len(view) - filled)
        return len(view)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import h5py

    with library_errors("HDF5"), ExitStack() as stack:
        try:
            file = h5py.File(path, "r", locking=False)
        except OSError as error:
            if "truncated file" not in str(error):
                raise
            file = h5py.File(stack.enter_context(_Endless(path)), "r")
        yield stack.enter_context(file)


def _labels(item: Any) -> dict[str, Any]:
    return {str(key).lower(): _plain(item.attrs[key]) for key in item.attrs if _is_simple(item, key)}


def _is_simple(item: Any, key: str) -> bool:
    dtype = item.attrs.get_id(key).dtype
    return dtype.kind in "iufS" or (dtype.metadata or {}).get("vlen") in (str, bytes)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return value.decode("latin-1")
    return value


def _is_local(dataset: Any) -> bool:
    return dataset.shape is not None and not dataset.is_virtual and not dataset.external


def _check_chunks(dataset: Any) -> None:
    if dataset.chunks and math.prod(dataset.chunks) * dataset.dtype.itemsize > MAX_CHUNK:
        raise UnreadableError(
            f"{dataset.name!r:.80} is stored in chunks of over {MAX_CHUNK >> 20} MiB. "
            "Save it with one frame to a chunk, or use h5repack."
        )


def _written(dataset: Any, axis: int, file_size: int) -> int:
    """How far along `axis` the file holds all the data. The library would make up the rest."""
    _check_chunks(dataset)
    length: int = dataset.shape[axis]
    if dataset.chunks is None:
        offset, size = dataset.id.get_offset() or 0, dataset.id.get_storage_size()
        held = max(0, min(size, file_size - offset))
        if held >= dataset.nbytes:
            return length
        return 0 if math.prod(dataset.shape[:axis]) > 1 else int(held * length // dataset.nbytes)
    held_at: Counter[int] = Counter()
    dataset.id.chunk_iter(
        lambda chunk: held_at.update(
            [chunk.chunk_offset[axis]] * (chunk.byte_offset + chunk.size <= file_size)
        )
    )
    across = [-(-size // step) for size, step in zip(dataset.shape, dataset.chunks, strict=True)]
    needed = math.prod(across) // across[axis]
    return next((at for at in range(0, length, dataset.chunks[axis]) if held_at[at] < needed), length)


class _Dataset(Variable):
    def __init__(self, path: Path, name: str, dataset: Any, matlab: bool) -> None:
        self._path, self._matlab = path, matlab
        self.name, self.dtype, self.labels = name, dataset.dtype, _labels(dataset)
        self._stored_shape = film_shape(dataset.shape)
        self.shape = self._stored_shape[::-1] if matlab else self._stored_shape

    def load(self) -> NDArray[np.float64]:
        with _opened(self._path) as file:
            dataset = file[self.name]
            if _written(dataset, int(np.argmax(dataset.shape)), self._path.stat().st_size) < dataset.size:
                raise UnreadableError(f"{self.name!r:.80} is cut short or was never filled. {COPY_AGAIN}")
            return np.ravel(dataset[()]).astype(np.float64)

    def whole_frames(self, axis: int) -> int:
        with _opened(self._path) as file:
            dataset, size = file[self.name], self._path.stat().st_size
            if len(self.shape) == 2:
                return int(_written(dataset, 0, size) == len(dataset))
            return _written(dataset, self._stored_axis(dataset, axis), size)

    def frames(self, axis: int, start: int, stop: int) -> Iterator[NDArray[Any]]:
        with _opened(self._path) as file:
            for frame in self._stored_frames(file[self.name], axis, start, stop):
                yield frame.T if self._matlab else frame

    def _stored_frames(self, dataset: Any, axis: int, start: int, stop: int) -> Iterator[NDArray[Any]]:
        if len(self.shape) == 2:
            yield dataset[()]
            return
        along = self._stored_axis(dataset, axis)
        shape = self._stored_shape[:2] if self._time_is_last(axis) else self._stored_shape[1:]
        room = max(1, _BLOCK // (math.prod(shape) * self.dtype.itemsize))
        depth = dataset.chunks[along] if dataset.chunks else 1
        step = room if along else min(room, depth * max(1, room // 16 // depth))
        for first in range(start - start % step, stop, step):
            block = dataset[(slice(None),) * along + (slice(max(first, start), min(first + step, stop)),)]
            yield from (frame.reshape(shape) for frame in np.moveaxis(block, along, 0))

    def _time_is_last(self, axis: int) -> bool:
        return bool(axis) != self._matlab

    def _stored_axis(self, dataset: Any, axis: int) -> int:
        shape: tuple[int, ...] = dataset.shape
        if self._time_is_last(axis):
            return len(shape) - 1 - shape[::-1].index(self._stored_shape[2])
        return shape.index(self._stored_shape[0])


class _Cells(Variable):
    """A MATLAB cell array of pictures."""

    stacked = True

    def __init__(self, path: Path, name: str, count: int, first: Any) -> None:
        self._path = path
        self.name, self.dtype, self.shape = name, first.dtype, (*first.shape[::-1], count)

    def load(self) -> NDArray[np.float64]:
        return np.array([frame.item() for frame in self.frames(2, 0, self.shape[2])], np.float64)

    def whole_frames(self, axis: int) -> int:
        return self.shape[2]

    def frames(self, axis: int, start: int, stop: int) -> Iterator[NDArray[Any]]:
        with _opened(self._path) as file:
            for index, reference in enumerate(np.ravel(file[self.name][()])[start:stop], start + 1):
                cell = file[reference]
                alike = _is_picture(cell) and (cell.shape[::-1], cell.dtype) == (self.shape[:2], self.dtype)
                if not alike or _written(cell, 0, self._path.stat().st_size) < len(cell):
                    raise UnreadableError(
                        f"cell {index} of {self.name!r:.80} is cut or unlike the first. "
                        "Save pictures of one size and type."
                    )
                yield cell[()].T


def _is_picture(item: Any) -> bool:
    return getattr(item, "ndim", 0) == 2 and _is_local(item) and item.dtype.kind in "iuf" and item.size > 1


class Hdf5Film(VariablesFilm):
    @staticmethod
    def recognises(head: bytes) -> bool:
        return any(head.startswith(SIGNATURE, offset) for offset in (0, 512, 1024, 2048, 4096))

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        with path.open("rb") as start:
            self._matlab = start.read(6) == b"MATLAB"
        self._variables: list[Variable] = []
        with _opened(path) as file:
            cut = file.driver == "fileobj"
            self._notes = _labels(file)
            self._seen = 0
            file.visititems(self._note)  # it takes hard links only
        if found := film_and_clock(self._variables, reading.dataset):
            self._settle(found[:1], self._notes, 2, reading, found[1])
            self.details["layout"] = "pyThermoNDT"
        else:
            self._settle(self._variables, self._notes, 2 if self._matlab else 0, reading)
        if cut and not any(notice.code == "truncated" for notice in self.notices):
            self.notices += (cut_short(path, len(self), "its end is missing"),)

    def _note(self, name: str, item: Any) -> None:
        if name.startswith("#refs#"):  # MATLAB's cells, which are reached through their arrays
            return
        self._seen += 1
        if self._seen > MAX_VARIABLES:
            raise too_many()
        if not hasattr(item, "shape"):
            self._notes |= {f"{name}/{key}": value for key, value in _labels(item).items()}
        elif _is_local(item):
            self._note_dataset(name, item)

    def _note_dataset(self, name: str, dataset: Any) -> None:
        kind = _plain(dataset.attrs.get("MATLAB_class"))
        if kind == "cell":
            if 0 < dataset.size <= MAX_VARIABLES and dataset.size in dataset.shape:
                _check_chunks(dataset)
                if _is_picture(first := dataset.file[dataset[(0,) * dataset.ndim]]):
                    self._variables.append(_Cells(self.path, name, dataset.size, first))
        elif kind == "char":
            if dataset.size <= _LONGEST_TEXT and not dataset.chunks:
                self._notes[name] = "".join(map(chr, np.ravel(dataset[()])))
        elif dataset.size == 1 and dataset.dtype.itemsize <= _LONGEST_TEXT:
            _check_chunks(dataset)
            self._notes[name] = _plain(dataset[()])
        elif dataset.dtype.kind in "iuf" and kind != "logical":
            self._variables.append(_Dataset(self.path, name, dataset, self._matlab))
