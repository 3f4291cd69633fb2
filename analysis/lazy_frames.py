"""A film's frames as something that is indexed like an array, and reads only what is asked for."""

from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike, NDArray

from thermorig.hal.frames import Film


class LazyFrames(NDArrayOperatorsMixin):
    """(time, row, column), in the film's unit. An index or arithmetic gives a new NumPy array."""

    ndim = 3
    dtype = np.dtype(np.float64)

    def __init__(self, film: Film) -> None:
        self._film = film
        self.shape: tuple[int, int, int] = (len(film), *film.format.shape)
        self.size = self.shape[0] * self.shape[1] * self.shape[2]

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[NDArray[np.float64]]:
        return map(self._scaled, self._film.read())

    def __getitem__(self, index: Any) -> NDArray[np.float64]:
        # NumPy itself works out which frame each value comes from, on arrays that take no memory.
        if _is_basic(index):
            return self._sliced(index if isinstance(index, tuple) else (index,))
        numbers, rows, columns = (
            np.broadcast_to(axis, self.shape)[index] for axis in np.indices(self.shape, np.int32, sparse=True)
        )
        values = np.empty(numbers.size)
        order = np.argsort(numbers, axis=None, kind="stable")
        wanted, firsts = np.unique(numbers.ravel()[order], return_index=True)
        for pixels, places in zip(self._read(wanted), np.split(order, firsts[1:]), strict=False):
            values[places] = self._scaled(pixels[rows.flat[places], columns.flat[places]])
        return values.reshape(numbers.shape)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("These frames are in a file, so an array of them is always a copy.")
        whole = np.empty(self.shape, self.dtype if dtype is None else dtype)
        for number, frame in enumerate(self):
            whole[number] = frame
        return whole

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(each, LazyFrames) for each in options.get("out", ())):
            raise ValueError("These frames are in a file, and cannot be changed. Change frames[:], a copy.")
        arrays = (np.asarray(each) if isinstance(each, LazyFrames) else each for each in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and hasattr(np.ndarray, name):
            raise AttributeError(f"These frames are still in their file. Read them first: frames[:].{name}")
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __repr__(self) -> str:
        return f"<frames of shape {self.shape}, in {self._film.format.unit}, read when indexed>"

    def _sliced(self, index: tuple[Any, ...]) -> NDArray[np.float64]:
        """Whole numbers and slices, of which the first is in time."""
        shape = np.broadcast_to(0.0, self.shape)[index].shape  # raises NumPy's own IndexError
        if ... in index:
            at = index.index(...)
            index = (*index[:at], *[slice(None)] * (4 - len(index)), *index[at + 1 :])
        in_time, *within = index or (slice(None),)
        numbers = np.atleast_1d(np.arange(len(self))[in_time])
        order = np.argsort(numbers)
        values = np.empty((len(numbers), *shape[isinstance(in_time, slice) :]))
        for place, pixels in zip(order, self._read(numbers[order]), strict=True):
            values[place] = self._scaled(pixels[tuple(within)])
        return values.reshape(shape)[()]

    def _read(self, numbers: NDArray[Any]) -> Iterator[NDArray[Any]]:
        """These frames, whose numbers increase. Gaps are skipped where the film can seek."""
        if numbers.size and not self._film.seeks:
            span = np.arange(numbers[0], numbers[-1] + 1)
            yield from compress(self._film.read(int(span[0]), int(span[-1]) + 1), np.isin(span, numbers))
            return
        for run in np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1):
            if run.size:
                yield from self._film.read(int(run[0]), int(run[-1]) + 1)

    def _scaled(self, pixels: NDArray[Any]) -> NDArray[np.float64]:
        scaled: NDArray[np.float64] = np.multiply(pixels, self._film.format.scale, dtype=np.float64)
        return scaled


def _is_basic(index: Any) -> bool:
    parts = index if isinstance(index, tuple) else (index,)
    return all(part is ... or type(part) in (int, slice) or isinstance(part, np.integer) for part in parts)
