"""Grey pictures of counts: PGM, as text or binary, and 16-bit PNG. Other such files are renderings."""

import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from thermorig.config.errors import Notice
from thermorig.config.plurals import counted
from thermorig.config.reading import Reading
from thermorig.hal.files.base import (
    COPY_AGAIN,
    UnreadableError,
    check_size,
    cut_short,
    head_of,
    library_errors,
)
from thermorig.hal.files.values import Stated, StoredFilm
from thermorig.hal.frames import Pixels

_LONGEST_HEADER = 16384
_MAX_TEXT_PIXELS = 2048 * 2048
_TEXT_BYTES = 16  # for a pixel, at the most
_GAP = rb"(?:\s|#[^\r\n]*+)++"
_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*+P([1-6])" + _GAP + rb"[0-9]++" + _GAP + rb"[0-9]")
_HEADER = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*+P([25])" + (_GAP + rb"([0-9]{1,12})") * 3 + rb"(?:#[^\r\n]*+)?\s"
)
_COMMENT = re.compile(rb"#[^\r\n]*")
_TEXT_BODY = re.compile(rb"(?:[^P#]++|#[^\r\n]*+)*+")
_PADDING = b" \t\r\n\v\f\0\x1a"
_UTF16 = (b"\xff\xfe", b"\xfe\xff")
_PNG = b"\x89PNG\r\n\x1a\n"
_OTHER_RENDERINGS = {
    "a GIF picture": re.compile(rb"GIF8[79]a"),
    "a WebP picture": re.compile(rb"RIFF.{4}WEBP", re.DOTALL),
}


def refuse_rendering(head: bytes) -> None:
    """Raise `UnreadableError` if a file that no reader recognises is a picture made for the eye."""
    for name, start in _OTHER_RENDERINGS.items():
        if start.match(head):
            raise _rendering(name)
    if head.startswith(_PNG):
        if len(head) < 26 or head[12:16] != b"IHDR":
            raise UnreadableError(f"its PNG header is damaged or cut short. {COPY_AGAIN}")
        bits, colour = head[24:26]
        grey = "a PNG with transparency" if bits == 16 else f"a PNG of {counted(bits, 'bit')} a pixel"
        raise _rendering("a colour PNG" if colour & 2 else grey)


def _rendering(name: str) -> UnreadableError:
    return UnreadableError(
        f"it is {name}: a rendering, with no radiometric data. Use the camera's original file, or export "
        "temperatures as CSV, or counts as a 16-bit grey TIFF, PNG or PGM."
    )


def _is_swapped(pixels: NDArray[np.uint16]) -> bool:
    """Cameras' tools often write the low byte first, against the standard. That makes a picture noise."""
    as_is, swapped = (np.abs(np.diff(each.astype(np.int32))).sum() for each in (pixels, pixels.byteswap()))
    return bool(as_is > 8 * swapped and pixels.size >= 16 and (pixels & 0xFF).any() and np.ptp(pixels) > 4096)


class _GreyFilm(StoredFilm):
    _text = _swapped = False

    def _settle(self, first: NDArray[Any], count: int, texts: list[str], reading: Reading) -> None:
        if not self._text and _is_swapped(first):
            self._swapped = True
            message = f"{self.path} has the two bytes of each pixel in the wrong order, so they were swapped."
            self.notices += (Notice("bytes_swapped", f"{message} Check that its values are as you expect."),)
        self._set_times(count)
        self._set_format(first.shape, first.dtype, Stated(texts=texts), reading, "counts")


class PgmFilm(_GreyFilm):
    """The pictures of a file lie end to end, each with its header. Values are not scaled by the maximum."""

    @staticmethod
    def recognises(head: bytes) -> bool:
        return _START.match(head[2:].replace(b"\0", b"") if head.startswith(_UTF16) else head) is not None

    def __init__(self, path: Path, reading: Reading) -> None:
        super().__init__(path, reading)
        head = head_of(path)[:_LONGEST_HEADER]
        if head.startswith(_UTF16):
            raise UnreadableError("it is a PGM that was saved as UTF-16. Save it as ASCII or UTF-8.")
        if (start := _START.match(head)) and start[1] not in b"25":
            raise _rendering("a colour PPM" if start[1] in b"36" else "a black-and-white PBM")
        if not (header := _HEADER.match(head)):
            raise UnreadableError(f"its PGM header is damaged or cut short. {COPY_AGAIN}")
        self._text, self._shape, top = header[1] == b"2", (int(header[3]), int(header[2])), int(header[4])
        check_size(1, *self._shape)
        self._size, self._dtype = self._shape[0] * self._shape[1], np.dtype(">u2" if top > 255 else "u1")
        if self._text and self._size > _MAX_TEXT_PIXELS:
            raise UnreadableError(f"it claims over {_MAX_TEXT_PIXELS} pixels as text. Save it as binary PGM.")
        with path.open("rb") as file:
            self._places = self._survey(file)
            first = self._picture(file, 0)
        comments = [comment[1:].decode("utf-8", "replace") for comment in _COMMENT.findall(header[0])]
        self._settle(first, len(self._places), comments, reading)
        if self.format.dtype == "uint16" and top >= 255 and not top & (top + 1):  # else just the highest seen
            self.format = replace(self.format, ceiling=top)
        if top <= 255:
            cause = f"{path} has only 8 bits a pixel, and may be a rendering whose contrast was adjusted."
            self.notices += (Notice("eight_bits", f"{cause} Export 16-bit counts if you can."),)

    def _survey(self, file: BinaryIO) -> list[tuple[int, int, int]]:
        """Where each whole picture's pixels start and end, and the highest value that they may have."""
        places: list[tuple[int, int, int]] = []
        at, size = 0, self.path.stat().st_size
        while True:
            file.seek(at)
            head, name = file.read(_LONGEST_HEADER), f"picture {len(places) + 1}"
            if not head.strip(_PADDING) and at + len(head) == size:
                return places
            if not (header := _HEADER.match(head)):
                if re.fullmatch(rb"\s*+P(?:[25](?:[\s0-9]|#[^\r\n]*+)*+)?", head):
                    break
                raise UnreadableError(f"picture {len(places)} is longer than its header says. {COPY_AGAIN}")
            top, shape = int(header[4]), (int(header[3]), int(header[2]))
            if not 0 < top <= 0xFFFF:
                raise UnreadableError(f"{name} claims values up to {top}, not 1 to 65535. {COPY_AGAIN}")
            deeper = not self._text and (top > 255) != (self._dtype.itemsize == 2)
            if (header[1] == b"2", shape) != (self._text, self._shape) or deeper:
                raise UnreadableError(f"{name} is unlike the first. Save one size and type.")
            from_windows = b"\r\n" in header[0] and head[header.end() - 1 :].startswith(b"\r\n")
            start = at + header.end() + from_windows
            at = start + self._size * self._dtype.itemsize
            at = self._end_of_text(file, start, name) if self._text else at
            if at > size:
                break
            places.append((start, at, top))
            check_size(len(places), *shape)
        if not places:
            raise UnreadableError(f"it is cut short before its first picture ends. {COPY_AGAIN}")
        self.notices += (cut_short(self.path, len(places), "its last picture is not whole"),)
        return places

    def _end_of_text(self, file: BinaryIO, start: int, name: str) -> int:
        """It lies beyond the file's end if that comes too soon, even inside the last number."""
        file.seek(start)
        text = file.read(limit := self._size * _TEXT_BYTES + _LONGEST_HEADER)
        length = body.end() if (body := _TEXT_BODY.match(text)) else 0
        numbers = _numbers(text[:length], name)
        if length == len(text) < limit:
            digits = np.log10(np.maximum(numbers, 1)).astype(int)
            shortened = text[-1:].isdigit() and len(digits) > 1 and digits[-1] < digits[:-1].min()
            if len(numbers) < self._size or shortened:
                return start + length + 1
        if len(numbers) != self._size:
            raise UnreadableError(
                f"{name} has {counted(len(numbers), 'value')}, where its header claims "
                f"{self._shape[0]} x {self._shape[1]}. {COPY_AGAIN}"
            )
        return start + length

    def _picture(self, file: BinaryIO, index: int) -> NDArray[np.uint16]:
        start, end, _ = self._places[index]
        file.seek(start)
        content, name = file.read(end - start), f"picture {index + 1}"
        if len(content) == end - start:
            numbers = _numbers(content, name) if self._text else np.frombuffer(content, self._dtype)
            if len(numbers) == self._size:
                return numbers.astype(np.uint16).reshape(self._shape)
        raise UnreadableError(f"{name} is cut short. {COPY_AGAIN}")

    def _frames(self, start: int, stop: int) -> Iterator[Pixels]:
        with self.path.open("rb") as file:
            for index in range(start, stop):
                pixels = self._picture(file, index)
                pixels = pixels.byteswap() if self._swapped else pixels
                if not self._text and pixels.max() > (top := self._places[index][2]):
                    raise UnreadableError(
                        f"picture {index + 1} has a value of {pixels.max()}, over its stated maximum of "
                        f"{top}. {COPY_AGAIN}"
                    )
                yield self._pixels(pixels)


def _numbers(text: bytes, name: str) -> NDArray[np.float64]:
    text = _COMMENT.sub(b"", text).strip(_PADDING)
    if stray := re.search(rb"[^0-9\s]", text):
        raise UnreadableError(f"{name} has {stray[0].decode('latin-1')!r} among its counts. {COPY_AGAIN}")
    numbers = np.fromstring(text, sep=" ") if text else np.empty(0)
    if numbers.max(initial=0) > 0xFFFF:
        raise UnreadableError(f"{name} has a value over 65535, which no PGM holds. {COPY_AGAIN}")
    return numbers


class PngFilm(_GreyFilm):
    @staticmethod
    def recognises(head: bytes) -> bool:
        return head.startswith(_PNG) and head[12:16] == b"IHDR" and head[24:26] == b"\x10\0"  # 16-bit grey

    def __init__(self, path: Path, reading: Reading) -> None:
        from PIL import Image

        super().__init__(path, reading)
        columns, rows = struct.unpack_from(">2I", head_of(path), 16)
        check_size(1, rows, columns)
        with library_errors("PNG"), Image.open(path, formats=["PNG"]) as image:
            if getattr(image, "n_frames", 1) > 1:
                raise UnreadableError("it is an animated PNG. Save each frame as a file, in one folder.")
            texts = [f"{key}: {text}" for key, text in image.info.items() if isinstance(text, str)]
            image.verify()  # decoding alone skips the checksums
        self._settle(self._picture(), 1, texts, reading)

    def _picture(self) -> NDArray[np.uint16]:
        from PIL import Image

        with library_errors("PNG"), Image.open(self.path, formats=["PNG"]) as image:
            return np.asarray(image).astype(np.uint16)

    def _frames(self, start: int, stop: int) -> Iterator[Pixels]:
        pixels = self._picture()
        yield self._pixels(pixels.byteswap() if self._swapped else pixels)
