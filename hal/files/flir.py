"""FLIR's radiometric files: FFF blocks, alone, end to end (SEQ, CSQ) or inside a JPEG."""

import io
import math
import sys
from array import array
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from thermorig.config.errors import Notice
from thermorig.config.reading import Reading
from thermorig.hal.files import jpeg
from thermorig.hal.files.base import COPY_AGAIN, FileFilm, UnreadableError, check_size, cut_short
from thermorig.hal.files.flir_records import (
    JPEG_LS,
    MAGIC,
    OVERREACH,
    Block,
    CameraData,
    CutShortError,
    loss_of,
    read_block,
    read_counts,
)
from thermorig.hal.files.raw_range import WHOLE_RANGE, Outliers, limited
from thermorig.hal.files.stamps import times_of
from thermorig.hal.files.unread import jpeg_refusal
from thermorig.hal.frames import FrameFormat, Pixels
from thermorig.hal.radiometry import doubts_of, flaw_in, overridden
from thermorig.kernels.radiometry import View

_MOST_PADDING, _ALIGNMENT = 4096, 4


class FffFilm(FileFilm):
    """Kelvin, each frame by its own calibration; counts if the camera had none."""

    @staticmethod
    def recognises(head: bytes) -> bool:
        return head.startswith(MAGIC)

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        self._radiometry = reading.radiometry
        self._starts, stamps = array("q"), array("q")
        outliers, doubts, ceiling, loss = Outliers(), dict[str, str](), 0.0, 0
        with self._blocks() as file:
            self._size = file.seek(0, io.SEEK_END)
            for start, block in self._whole_frames(file):
                if not self._starts:
                    self._adopt(block)
                assert block.image
                view, limits = self._view_of(block, len(self._starts)), _limits_of(block)
                if limits != WHOLE_RANGE or not self._starts:  # the first shows that they can be decoded
                    outliers.add(read_counts(file, block.image), limits)
                doubts = (doubts_of(view, self._radiometry) if view else {}) | doubts
                ceiling, loss = max(ceiling, _top_of(view, limits)), max(loss, loss_of(file, block.image))
                self._starts.append(start)
                stamps.append(block.camera.stamp if block.camera else 0)
        if not self._starts:
            raise UnreadableError(
                "its FLIR data holds no thermal image. Save it again as a radiometric file."
            )
        check_size(len(self._starts), *self.format.shape)
        times, notices = times_of(path, np.array(stamps, np.int64))
        self.notices += notices + outliers.notices(path) + _doubted(path, doubts)
        dtype = "float32" if outliers.frames else self.format.dtype  # counts too then need NaN
        self.format = replace(self.format, dtype=dtype, ceiling=ceiling)
        if loss:
            self.notices += (self._lossy(loss),)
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
                file.seek(earliest := block.end - OVERREACH)
                following = file.read(OVERREACH + _MOST_PADDING)
                if MAGIC in following:
                    start = earliest + following.index(MAGIC)
                elif earliest <= self._size < block.end + _MOST_PADDING and self._is_padding(
                    following[OVERREACH:]
                ):
                    return
                else:
                    raise CutShortError
        except CutShortError:
            if not self._starts:
                raise
            self.notices = (cut_short(self.path, len(self._starts), "its last part is not a whole frame"),)

    def _is_padding(self, rest: bytes) -> bool:
        """Whether the bytes after the last block are not what is left of another."""
        return not any(rest) or (len(rest) < _ALIGNMENT and not MAGIC.startswith(rest))

    def _lossy(self, loss: int) -> Notice:
        """The loss is put in kelvin at the first frame's median."""
        with self._blocks() as file:
            block = read_block(file, self._starts[0], self._size)
            assert block.image
            usual = float(np.median(read_counts(file, block.image)))
        view = self._view_of(block, 0)
        low, high = view.temperature(np.array([usual, usual + loss])) if view else (math.nan, math.nan)
        kelvin = f", or {high - low:.2g} K at {low - 273.15:.0f} °C" if math.isfinite(high - low) else ""
        message = (
            f"{self.path} is compressed with loss: a pixel may be off by up to {loss} counts{kelvin}. "
            "Smaller contrasts may be lost or false. Record as SEQ to keep them."
        )
        return Notice("lossy", message)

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
                "air": f"{view.air.temperature - 273.15:.1f} °C, {100 * view.air.humidity:.0f} % humidity",
                "window transmission": f"{view.window_transmission:.3g}",
                "window temperature": f"{view.window_temperature - 273.15:.1f} °C",
            }
            if camera.window_unset and self._radiometry.window_transmission is None:
                self.details["window transmission"] += " (the file holds 0, taken as no window)"
                self.notes += ("The file gives a window transmission of 0, which is taken as no window.",)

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
                if self.format.dtype == "uint16":
                    yield counts.copy()
                else:
                    yield _value_by_count(view, _limits_of(block), self.format.ceiling).take(counts)


class CsqFilm(FffFilm):
    """The same blocks, with their counts in JPEG-LS."""

    @staticmethod
    def recognises(head: bytes) -> bool:
        with suppress(UnreadableError):
            image = read_block(io.BytesIO(head), 0, sys.maxsize).image
            return image is not None and image.subtype == JPEG_LS
        return False


class FlirJpegFilm(FffFilm):
    """Claims every JPEG, so that an ordinary one is refused for what it is."""

    @staticmethod
    def recognises(head: bytes) -> bool:
        return head.startswith(jpeg.MAGIC)

    def _is_padding(self, rest: bytes) -> bool:
        """There is one block, and the chunks' numbers have shown that it is whole."""
        return True

    def _blocks(self) -> BinaryIO:
        with self.path.open("rb") as file:
            parts = jpeg.segments(file)
            chunks = [
                data for marker, data in parts if marker == jpeg.APP1 and data[:5] == b"FLIR\0" and data[8:]
            ]
        if not chunks:
            raise jpeg_refusal(self.path)
        chunks.sort(key=lambda chunk: chunk[6])
        if [chunk[6] for chunk in chunks] != list(range(chunks[0][7] + 1)):
            raise UnreadableError(f"parts of this JPEG's radiometric data are missing. {COPY_AGAIN}")
        return io.BytesIO(b"".join(chunk[8:] for chunk in chunks))


def _limits_of(block: Block) -> tuple[int, int]:
    return block.camera.limits if block.camera else WHOLE_RANGE


@lru_cache(maxsize=4)
def _top_of(view: View | None, limits: tuple[int, int]) -> float:
    top = float(view.temperature(np.array(float(limits[1])))) if view else limits[1]
    return top if math.isfinite(top) else FrameFormat.ceiling


@lru_cache(maxsize=4)
def _value_by_count(view: View | None, limits: tuple[int, int], ceiling: float) -> NDArray[np.float32]:
    """Clipped pixels are the `ceiling` in every frame, whatever its calibration, for methods to find."""
    counts = np.arange(1 << 16)
    return limited(view.temperature(counts) if view else counts.astype(np.float32), limits, ceiling)


def _doubted(path: Path, doubts: dict[str, str]) -> tuple[Notice, ...]:
    if not doubts:
        return ()
    message = (
        f"{path} was recorded with {' and '.join(doubts.values())}, which is unlikely and changes every "
        f"temperature. Set {' and '.join(f'radiometry.{key}' for key in doubts)}, to mend or to confirm it."
    )
    return (Notice("unlikely_radiometry", message),)


def _identity(camera: CameraData) -> dict[str, str]:
    details = {"camera": camera.model} if camera.model else {}
    if camera.stamp:
        zone = timezone(timedelta(minutes=-camera.minutes_west)) if abs(camera.minutes_west) < 1440 else UTC
        details["date"] = datetime.fromtimestamp(camera.stamp / 1000, zone).isoformat(" ", "milliseconds")
    return details
