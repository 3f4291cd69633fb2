"""DJI's radiometric JPEG: the detector's counts, spread over segments of one kind."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from thermorig.config.errors import Notice
from thermorig.config.reading import Reading
from thermorig.hal.files import jpeg
from thermorig.hal.files.base import COPY_AGAIN, FileFilm, UnreadableError
from thermorig.hal.files.flir_records import smoother_order
from thermorig.hal.frames import FrameFormat, Pixels

_APP3, _APP4 = 0xE3, 0xE4
_SHAPES = {2 * rows * columns: (rows, columns) for rows, columns in ((512, 640), (1024, 1280))}


class DjiFilm(FileFilm):
    @staticmethod
    def recognises(head: bytes) -> bool:
        return head.startswith(jpeg.MAGIC)

    @staticmethod
    def confirms(path: Path) -> bool:
        """DJI's cameras with a FLIR core write FLIR's format, and have no such segments."""
        parts = _parts_of(path)
        return _counts_in(parts) is not None and jpeg.exif_in(parts).make.upper().startswith("DJI")

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        exif = jpeg.exif_in(_parts_of(path))
        self.format = FrameFormat(self._counts().shape, "uint16", 1.0, "counts")
        self.times, self.timed = np.zeros(1), False
        self.details = {"camera": f"{exif.make} {exif.model}".strip()}
        if exif.taken:
            self.taken, self.local_clock = exif.taken.timestamp(), True
            self.details["date"] = exif.taken.replace(tzinfo=None).isoformat(" ")
        message = (
            f"{path} is read as counts, not temperatures, since DJI does not publish its calibration. "
            "For temperatures, convert it with DJI's Thermal SDK and save them as TIFF."
        )
        self.notices = (Notice("uncalibrated", message),)

    def _frames(self, start: int, stop: int) -> Iterator[Pixels]:
        yield smoother_order(self._counts())

    def _counts(self) -> NDArray[np.uint16]:
        if (counts := _counts_in(_parts_of(self.path))) is None:
            raise UnreadableError(f"parts of this JPEG's radiometric data are missing. {COPY_AGAIN}")
        return counts


def _parts_of(path: Path) -> list[tuple[int, bytes]]:
    with path.open("rb") as file:
        return list(jpeg.segments(file))


def _counts_in(parts: list[tuple[int, bytes]]) -> NDArray[np.uint16] | None:
    """The visible picture may be enlarged, so only the data's length tells the detector's size."""
    for kind in (_APP3, _APP4):
        data = b"".join(payload for marker, payload in parts if marker == kind)
        if shape := _SHAPES.get(len(data)):
            return np.frombuffer(data, "<u2").reshape(shape).astype(np.uint16)
    return None
