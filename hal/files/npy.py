"""NumPy `.npy`: one array (time, row, column), with no times and no scale."""

from collections.abc import Iterator
from pathlib import Path

from thermorig.config.reading import Reading
from thermorig.hal.files.arrays import MAGIC, stored_array
from thermorig.hal.files.base import cut_short
from thermorig.hal.files.values import Stated, StoredFilm
from thermorig.hal.frames import Pixels


class NpyFilm(StoredFilm):
    @staticmethod
    def recognises(head: bytes) -> bool:
        return head.startswith(MAGIC)

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        self._array = stored_array(lambda: path.open("rb"), "the array").as_film(reading.time_axis)
        self.seeks = not self._array.fortran_order
        count = self._array.whole_frames(path.stat().st_size)
        self._set_format(
            self._array.frame_shape, self._array.dtype, Stated(), reading, self._array.usual_unit
        )
        self._set_times(count)
        self._doubt_kelvin()
        if count < self._array.shape[0]:
            self.notices += (cut_short(path, count, f"it should hold {self._array.shape[0]} frames"),)

    def _frames(self, start: int, stop: int) -> Iterator[Pixels]:
        return (self._pixels(frame) for frame in self._array.frames(start, stop))
