"""NumPy `.npy`: one array (time, row, column), with no times and no scale."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from thermorig.config.reading import Reading
from thermorig.hal.files.arrays import MAGIC, stored_array
from thermorig.hal.files.base import FileFilm, cut_short
from thermorig.hal.frames import Pixels


class NpyFilm(FileFilm):
    timed = False

    @staticmethod
    def recognises(head: bytes) -> bool:
        return head.startswith(MAGIC)

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        self._array = stored_array(lambda: path.open("rb"), "the array")
        self._array.check_film()
        count = self._array.whole_frames(path.stat().st_size)
        self.format = self._array.frame_format(scale=None)
        self.times = np.arange(count, dtype=np.float64)
        if count < self._array.shape[0]:
            self.notices = (cut_short(path, count, f"it should hold {self._array.shape[0]} frames"),)

    def _frames(self, start: int, stop: int) -> Iterator[Pixels]:
        return self._array.frames(start, stop)
