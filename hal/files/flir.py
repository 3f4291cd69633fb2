"""FLIR's radiometric files: FFF blocks, alone, end to end (SEQ) or inside a JPEG."""

import io
from array import array
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from thermorig.config.reading import Reading
from thermorig.hal.files.base import COPY_AGAIN, FileFilm, UnreadableError, check_size, cut_short
from thermorig.hal.files.flir_records import MAGIC, Block, CameraData, CutShortError, read_block, read_counts
from thermorig.hal.files.stamps import times_of
from thermorig.hal.frames import FrameFormat, Pixels
from thermorig.hal.radiometry import flaw_in, overridden
from thermorig.kernels.radiometry import View

_MOST_PADDING = 4096
_MOST_SEGMENTS = 4096
_APP1, _START_OF_SCAN, _END_OF_IMAGE = 0xE1, 0xDA, 0xD9


class FffFilm(FileFilm):
    """Kelvin, each frame by its own calibration; counts if the camera had none."""

    @staticmethod
    def recognises(head: bytes) -> bool:
        return head.startswith(MAGIC)

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        self._radiometry = reading.radiometry
        self._starts, stamps = array("q"), array("q")
        with self._blocks() as file:
            self._size = file.seek(0, io.SEEK_END)
            for start, block in self._whole_frames(file):
                if not self._starts:
                    self._adopt(block)
                self._view_of(block, len(self._starts))
                self._starts.append(start)
                stamps.append(block.camera.stamp if block.camera else 0)
        if not self._starts:
            raise UnreadableError(
                "its FLIR data holds no thermal image. Save it again as a radiometric file."
            )
        check_size(len(self._starts), *self.format.shape)
        times, notices = times_of(path, np.array(stamps, np.int64))
        self.notices += notices
        self.timed = times is not None
        self.times = np.arange(len(stamps), dtype=np.float64) if times is None else times

    def _blocks(self) -> BinaryIO:
        return self.path.open("rb")

    def _whole_frames(self, file: BinaryIO) -> Iterator[tuple[int, Block]]:
        start = 0
        try:
            while True:
                block = read_block(file, start, self._size)
                if block.image:
                    yield start, block
                file.seek(block.end)
                following = file.read(_MOST_PADDING)
                if block.end <= self._size < block.end + _MOST_PADDING and not any(following):
                    return
                if MAGIC not in following:
                    raise CutShortError
                start = block.end + following.index(MAGIC)
        except CutShortError:
            if not self._starts:
                raise
            self.notices = (cut_short(self.path, len(self._starts), "its last part is not a whole frame"),)

    def _adopt(self, first: Block) -> None:
        """Take the format and the details from the first frame."""
        assert first.image
        camera, shape = first.camera, first.image.shape
        self.format = FrameFormat(shape, "uint16", 1.0, "counts")
        if camera is None:
            return
        self.taken = camera.stamp / 1000 if camera.stamp else None
        self.details = _identity(camera)
        if camera.view:
            self.format = FrameFormat(shape, "float32", 1.0, corrected=True)
            view = overridden(camera.view, self._radiometry)
            self.details |= {
                "emissivity": f"{view.emissivity:.3g}",
                "reflected temperature": f"{view.reflected_temperature - 273.15:.1f} °C",
                "distance": f"{view.distance:.3g} m",
            }

    def _view_of(self, block: Block, number: int) -> View | None:
        view = block.camera.view if block.camera else None
        if not block.image or block.image.shape != self.format.shape or bool(view) != self.format.corrected:
            raise UnreadableError(
                f"frame {number} differs from the first in size or in having a calibration. "
                "Export each recording by itself."
            )
        if view is None:
            return None
        view = overridden(view, self._radiometry)
        if flaw := flaw_in(view):
            raise UnreadableError(f"frame {number} gives no temperatures: {flaw}")
        return view

    def _frames(self, start: int, stop: int) -> Iterator[Pixels]:
        with self._blocks() as file:
            for number in range(start, stop):
                block = read_block(file, self._starts[number], self._size)
                view = self._view_of(block, number)
                assert block.image
                counts = read_counts(file, block.image)
                yield _kelvin_by_count(view).take(counts) if view else counts


class FlirJpegFilm(FffFilm):
    """Claims every JPEG, so that an ordinary one is refused for what it is."""

    @staticmethod
    def recognises(head: bytes) -> bool:
        return head.startswith(b"\xff\xd8\xff")

    def _blocks(self) -> BinaryIO:
        with self.path.open("rb") as file:
            chunks = [payload for payload in _app1_payloads(file) if payload[:5] == b"FLIR\0" and payload[8:]]
        if not chunks:
            raise UnreadableError(
                "it is a JPEG picture with no FLIR radiometric data: colours are not temperatures. "
                "Use the camera's original file, since editors and messaging apps strip that data."
            )
        chunks.sort(key=lambda chunk: chunk[6])
        if [chunk[6] for chunk in chunks] != list(range(chunks[0][7] + 1)):
            raise UnreadableError(f"parts of this JPEG's radiometric data are missing. {COPY_AGAIN}")
        return io.BytesIO(b"".join(chunk[8:] for chunk in chunks))


def _app1_payloads(file: BinaryIO) -> Iterator[bytes]:
    file.seek(2)
    for _ in range(_MOST_SEGMENTS):
        head = file.read(4)
        if len(head) < 4 or head[0] != 0xFF or head[1] in (_START_OF_SCAN, _END_OF_IMAGE):
            return
        length = max(int.from_bytes(head[2:]) - 2, 0)
        if head[1] == _APP1:
            yield file.read(length)
        else:
            file.seek(-3 if head[1] == 0xFF else length, io.SEEK_CUR)  # a marker may be padded with FF


@lru_cache(maxsize=4)
def _kelvin_by_count(view: View) -> NDArray[np.float32]:
    return view.temperature(np.arange(1 << 16))


def _identity(camera: CameraData) -> dict[str, str]:
    details = {"camera": camera.model} if camera.model else {}
    if camera.stamp:
        zone = timezone(timedelta(minutes=-camera.minutes_west)) if abs(camera.minutes_west) < 1440 else UTC
        details["date"] = datetime.fromtimestamp(camera.stamp / 1000, zone).isoformat(" ", "milliseconds")
    return details
