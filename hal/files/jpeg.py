"""A JPEG's segments, in which thermal cameras keep their data, and what its EXIF says of its maker."""

import io
import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import BinaryIO, NamedTuple

MAGIC = b"\xff\xd8\xff"
APP1, START_OF_SCAN, END_OF_IMAGE = 0xE1, 0xDA, 0xD9
_MOST_SEGMENTS, _MOST_BYTES = 4096, 64 << 20
_MAKE, _MODEL, _SOFTWARE, _EXIF_PART, _TAKEN = 0x10F, 0x110, 0x131, 0x8769, 0x9003


class Exif(NamedTuple):
    make: str = ""
    model: str = ""
    software: str = ""
    taken: datetime | None = None
    """In whole seconds. The clock's zone is not recorded, and is taken as UTC."""


def segments(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Each marker and its payload, up to the header of the first scan."""
    file.seek(2)
    for _ in range(_MOST_SEGMENTS):
        head = file.read(4)
        if len(head) < 4 or head[0] != 0xFF or head[1] == END_OF_IMAGE or file.tell() > _MOST_BYTES:
            return
        if head[1] == 0xFF:  # a marker may be padded with FF
            file.seek(-3, io.SEEK_CUR)
            continue
        yield head[1], file.read(max(int.from_bytes(head[2:]) - 2, 0))
        if head[1] == START_OF_SCAN:
            return


def trailer(file: BinaryIO) -> bytes:
    """What follows the picture, in a file whose `segments` have just been read."""
    return file.read(_MOST_BYTES).partition(bytes([0xFF, END_OF_IMAGE]))[2]


def exif_in(parts: list[tuple[int, bytes]]) -> Exif:
    """Whatever is missing or damaged is left empty."""
    from PIL import Image

    found, tags = Exif(), Image.Exif()
    with suppress(Exception), warnings.catch_warnings(action="ignore"):  # Pillow documents no narrower kind
        tags.load(next(data for marker, data in parts if marker == APP1 and data.startswith(b"Exif\0")))
        make, model, software = (_words(tags.get(tag, "")) for tag in (_MAKE, _MODEL, _SOFTWARE))
        found = Exif(make, model, software)
        taken = datetime.strptime(_words(tags.get_ifd(_EXIF_PART)[_TAKEN]), "%Y:%m:%d %H:%M:%S")
        found = found._replace(taken=taken.replace(tzinfo=UTC))
    return found


def _words(value: object) -> str:
    return "".join(filter(str.isprintable, str(value)[:64])).strip()
