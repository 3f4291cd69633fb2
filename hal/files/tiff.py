"""TIFF pictures and stacks, with the times and units that ImageJ, Exif or `thermorig convert` left."""

import json
import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.config.plurals import counted
from thermorig.config.reading import Reading
from thermorig.hal.files.arrays import StoredArray
from thermorig.hal.files.base import COPY_AGAIN, UnreadableError, check_size, cut_short, library_errors
from thermorig.hal.files.local_stamps import gained_by
from thermorig.hal.files.values import DESCRIBING, Stated, StoredFilm, seconds_in, unit_named
from thermorig.hal.frames import Pixels

_PALETTE = 3
_LINES = 200  # of a description
_DATE = re.compile(r"([0-9]{4})[-:/]([0-9]{2})[-:/]([0-9]{2})[ T]([0-9:]{8})(?:[.,]([0-9]+))?(.*)")
_ZONE = re.compile(r"[-+][0-9]{2}:[0-9]{2}")
_XMP_DATE = re.compile(rb"""DateTimeOriginal(?:>|=["'])([-+0-9:.TZ ]{19,40})""")

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # damage is reported in our own words


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import tifffile

    with library_errors("TIFF"), tifffile.TiffFile(path) as file:
        yield file


def _stamp(page: Any) -> tuple[float, bool, bool] | None:
    """A page's date, whether it is that of taking the picture, and whether it is local and taken as UTC."""
    tags = {tag.name: tag.value for tag in page.tags if "Time" in tag.name}
    if isinstance(exif := page.tags.valueof("ExifTag"), dict):
        tags |= exif
    if isinstance(xmp := page.tags.valueof("XMP"), bytes) and (found := _XMP_DATE.search(xmp)):
        tags.setdefault("DateTimeOriginal", found[1].decode())
    for kind in ("Original", ""):
        if date := _DATE.match(str(tags.get(f"DateTime{kind}")).strip()):
            subsec = tags.get(f"SubsecTime{kind}") or tags.get("SubsecTimeOriginal", "")
            fraction = date[5] or str(subsec).strip("\0 ")
            zone = _ZONE.search(f"{date[6]} {tags.get(f'OffsetTime{kind}')}")
            with suppress(ValueError):
                moment = datetime.fromisoformat(
                    f"{date[1]}-{date[2]}-{date[3]}T{date[4]}{zone[0] if zone else 'Z'}"
                )
                return moment.timestamp() + float(f"0.{fraction}"), bool(kind), not (zone or "Z" in date[6])
    return None


def _stated(file: Any, described: dict[str, Any]) -> Stated:
    if imagej := file.imagej_metadata:  # its `unit` is that of lengths
        named = str(imagej.get("vunit", ""))
        if unit_named(named) in (None, "counts") or imagej.get("cf", 0) != 0:  # function 0 is a straight line
            return Stated(texts=str(imagej.get("Info", "")).splitlines()[:_LINES])
        return Stated(named, float(imagej["c1"]) if "c1" in imagej else None, float(imagej.get("c0", 0)))
    unit, scale = described.get("unit") or described.get("units"), described.get("scale")
    texts = [f"{key}: {text}" for key, text in described.items() if DESCRIBING.fullmatch(key.lower())]
    if not described:
        texts = file.pages.first.description.splitlines()[:_LINES]
    return Stated(unit and str(unit), None if scale is None else float(scale), texts=texts)


def _description(file: Any) -> dict[str, Any]:
    """In the keys that `convert` writes."""
    if imagej := file.imagej_metadata:
        if imagej.get("channels", 1) > 1 or min(imagej.get("slices", 1), imagej.get("frames", 1)) > 1:
            raise UnreadableError("it is a hyperstack. Save one channel and one slice of it.")
        count, interval = imagej.get("images", 1), imagej.get("finterval")
        return {"shape": [count, 0, 0], "interval": interval, "time_unit": imagej.get("tunit")}
    with suppress(ValueError):
        if isinstance(described := json.loads(file.pages.first.description), dict):
            return described
    return {}


def _check_page(page: Any) -> None:
    if page.samplesperpixel != 1 or page.photometric == _PALETTE:
        raise UnreadableError(
            "it is a colour picture, with no radiometric data. Export a 16-bit or floating-point grey TIFF."
        )
    check_size(1, page.imagelength, page.imagewidth)
    if page.is_tiled:
        check_size(page.tiledepth, page.tilelength * page.tiledepth, page.tilewidth)
    if page.dtype is None or page.dtype.kind not in "iuf" or len(page.shape) != 2:
        raise UnreadableError("its pixels are not plain numbers. Export a 16-bit or floating-point TIFF.")


class TiffFilm(StoredFilm):
    @staticmethod
    def recognises(head: bytes) -> bool:
        return head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"))

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        with _opened(path) as file:
            first = file.pages.first
            _check_page(first)
            described = _description(file)
            claimed = math.prod(int(size) for size in described.get("shape", ())[:-2])
            check_size(claimed, *first.shape)
            stamps, in_one_piece, cut = self._survey(file)
            count, self._array = len(stamps), None
            if in_one_piece and count:  # large or cut stacks lack the directories of their later pages
                dtype, shape = first.dtype.newbyteorder(file.byteorder), (max(count, claimed), *first.shape)
                place = first.dataoffsets[0]
                self._array = StoredArray(lambda: path.open("rb"), "the stack", place, dtype, shape, False)
                count = self._array.whole_frames(path.stat().st_size)
            if not count:
                raise UnreadableError(f"it is cut short before its first frame ends. {COPY_AGAIN}")
            if cut or count < claimed:
                self.notices += (cut_short(path, count, "its end is missing"),)
            self._set_format(first.shape, first.dtype, _stated(file, described), reading, "counts")
            self._find_times(count, described, stamps, reading)
            if model := first.tags.valueof("Model"):
                self.details["camera"] = str(model)

    def _survey(self, file: Any) -> tuple[list[float | None], bool, bool]:
        """Each whole page's date, whether the pixels lie end to end, and whether the file is cut."""
        from tifffile import TiffFileError

        first, size = file.pages.first, self.path.stat().st_size
        stamps: list[float | None] = []
        self._pages: list[int] = []
        in_one_piece, seen, index = True, set(), 0
        while True:
            try:
                page = file.pages[index]
            except (IndexError, TiffFileError):
                break
            if page.offset in seen:
                raise UnreadableError(f"its pages run in a circle. {COPY_AGAIN}")
            seen.add(page.offset)
            ends = [at + length for at, length in zip(page.dataoffsets, page.databytecounts, strict=False)]
            if not ends or max(ends) > size or len(ends) < math.prod(page.chunked):
                return stamps, in_one_piece, True
            if not page.is_reduced or index == 0:  # else a thumbnail
                _check_page(page)
                if (page.shape, page.dtype) != (first.shape, first.dtype):
                    raise UnreadableError(f"page {index + 1} is unlike the first. Save one size and type.")
                due = first.dataoffsets[0] + len(stamps) * first.nbytes
                in_one_piece = in_one_piece and page.is_final and page.dataoffsets[0] == due
                stamp, original, self.local_clock = _stamp(page) or (None, True, self.local_clock)
                stamps.append(stamp)
                self.dated_by_camera &= original
                self._pages.append(index)
            index += 1
        last = file.pages[index - 1]
        return stamps, in_one_piece, not _ends_the_chain(file, last.offset)

    def _find_times(
        self, count: int, described: dict[str, Any], stamps: list[float | None], reading: Reading
    ) -> None:
        listed, dates = described.get("time", described.get("times")), np.array(stamps, np.float64)
        if not (isinstance(listed, list) or described.get("interval")):
            dates -= gained_by(self, dates, reading)
        if isinstance(listed, list):
            if len(listed) < count or (len(listed) > count and not self.notices):
                raise UnreadableError(
                    f"it has {counted(len(listed), 'time')} for {counted(count, 'frame')}. Save one for each."
                )
            unit = seconds_in(described.get("time_unit"), reading)
            self._set_times(count, np.array(listed, np.float64).reshape(len(listed)), unit)
        elif interval := described.get("interval"):
            unit = seconds_in(described.get("time_unit"), reading)
            self._set_times(count, np.arange(count, dtype=np.float64), float(interval) * unit)
        elif len(dates) == count > 1 and (np.diff(dates) > 0).all():
            self._set_times(count, dates - dates[0])
        else:
            self._set_times(count)
            dated = len(dates) == count > 1 and np.isfinite(dates).all()
            if dated and (self.dated_by_camera or np.ptp(dates)):
                self.stamps = dates
        self._set_origin(lambda key: list(map(float, np.ravel(described.get(key, ())))))
        self.local_clock &= self.taken is None
        self.taken = self.taken or stamps[0]

    def _frames(self, start: int, stop: int) -> Iterator[Pixels]:
        stored = self._array.frames(start, stop) if self._array else self._decoded(self._pages[start:stop])
        return (self._pixels(frame) for frame in stored)

    def _decoded(self, pages: list[int]) -> Iterator[NDArray[Any]]:
        from tifffile import TIFF

        with _opened(self.path) as file:
            first = file.pages.first
            if first.compression in TIFF.DECOMPRESSORS and first.predictor in (1, 2):
                yield from (file.pages[index].asarray(maxworkers=1) for index in pages)
                return
        from PIL import Image  # for LZW, which tifffile leaves to an 80 MB library

        with library_errors("TIFF"), Image.open(self.path, formats=["TIFF"]) as image:
            for index in pages:
                image.seek(index)
                yield np.asarray(image).reshape(self.format.shape).astype(first.dtype)


def _ends_the_chain(file: Any, offset: int) -> bool:
    """Whether the directory at `offset` says that no page follows."""
    layout, handle = file.tiff, file.filehandle
    handle.seek(offset)
    tags = int.from_bytes(handle.read(layout.tagnosize), "little" if file.byteorder == "<" else "big")
    handle.seek(offset + layout.tagnosize + tags * layout.tagsize)
    return bool(handle.read(layout.offsetsize) == bytes(layout.offsetsize))
