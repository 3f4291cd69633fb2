"""FLIR's FFF block: a directory of records, among them one raw image and the camera's data."""

import io
import math
import struct
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermorig.config.plurals import counted
from thermorig.hal.files import csq_frames
from thermorig.hal.files.base import COPY_AGAIN, UnreadableError, check_size
from thermorig.hal.files.raw_range import WHOLE_RANGE
from thermorig.kernels.radiometry import Air, Planck, View

MAGIC = b"FFF\0"
_HEADER, _ENTRY, _IMAGE_HEADER, _CAMERA_FIELDS = 64, 32, 32, 0x38E
_MOST_ENTRIES = 1024
_RAW_IMAGE, _CAMERA_DATA = 1, 32
_BIG_ENDIAN, _LITTLE_ENDIAN, _PNG, JPEG_LS = 1, 2, 3, 4
_PNG_MAGIC = b"\x89PNG\r\n\x1a\n"
OVERREACH = 4
"""By how many bytes a block's directory may reach past its true end."""


class CutShortError(UnreadableError):
    def __init__(self) -> None:
        super().__init__(f"its FLIR data is cut short before the end of a frame. {COPY_AGAIN}")


class RawImage(NamedTuple):
    subtype: int
    shape: tuple[int, int]
    offset: int
    length: int


class CameraData(NamedTuple):
    view: View | None
    """None if the camera has no calibration."""
    model: str
    stamp: int
    """Unix milliseconds; 0 if the clock was not read."""
    minutes_west: int
    limits: tuple[int, int]
    """The lowest and the highest count that is a reading."""
    window_unset: bool = False
    """The window's transmission is stored as 0, and the view has 1 in its place."""


class Block(NamedTuple):
    image: RawImage | None
    camera: CameraData | None
    end: int


def name_in(field: bytes) -> str:
    return "".join(filter(str.isprintable, field.partition(b"\0")[0].decode("latin-1"))).strip()


def read_block(file: BinaryIO, start: int, size: int) -> Block:
    """The block at `start` in a file of `size` bytes, without its pixels."""
    header = _bytes_at(file, start, _HEADER)
    order = next((o for o in "<>" if 100 <= struct.unpack_from(o + "I", header, 20)[0] < 200), None)
    if order is None or not header.startswith(MAGIC):
        raise _damaged(start, "is of no known version")
    directory, entries = struct.unpack_from(order + "2I", header, 24)
    if directory < _HEADER or not 0 < entries <= _MOST_ENTRIES:
        raise _damaged(start, f"claims {counted(entries, 'record')}, listed from byte {directory}")
    image, camera, end = None, None, start + directory + entries * _ENTRY
    listing = _bytes_at(file, start + directory, entries * _ENTRY)
    for kind, subtype, offset, length in struct.iter_unpack(order + "2H8x2I12x", listing):
        if kind:
            end = max(end, start + offset + length)
        if kind == _RAW_IMAGE and image is None:
            image = _raw_image(file, subtype, start + offset, length)
        elif kind == _CAMERA_DATA and camera is None:
            camera = _camera_data(_bytes_at(file, start + offset, min(length, _CAMERA_FIELDS)), start)
    if image and (lacking := image.offset + image.length - size) > 0:
        padded = image.subtype == JPEG_LS and lacking <= OVERREACH
        if not (padded and csq_frames.END in _bytes_at(file, size - 16, 16)):
            raise CutShortError
        image = image._replace(length=max(size - image.offset, 0))
    return Block(image, camera, end)


def read_counts(file: BinaryIO, image: RawImage) -> NDArray[np.uint16]:
    data = _bytes_at(file, image.offset, image.length)
    if image.subtype == _PNG:
        return smoother_order(_decode_png(data, image))
    if image.subtype == JPEG_LS:
        return csq_frames.decode(data, image.shape)
    order = ">" if image.subtype == _BIG_ENDIAN else "<"
    return np.frombuffer(data, order + "u2").reshape(image.shape).astype(np.uint16)


def loss_of(file: BinaryIO, image: RawImage) -> int:
    """By how many counts compression may have changed a pixel."""
    if image.subtype != JPEG_LS:
        return 0
    return csq_frames.tolerance(_bytes_at(file, image.offset, min(image.length, 4096)))


def _bytes_at(file: BinaryIO, offset: int, length: int) -> bytes:
    file.seek(offset)
    if len(data := file.read(length)) < length:
        raise CutShortError
    return data


def _damaged(offset: int, how: str) -> UnreadableError:
    return UnreadableError(f"the FLIR data at byte {offset} {how}, so the file is damaged. {COPY_AGAIN}")


def _own_order(record: bytes, offset: int) -> str:
    if record[:2] not in (b"\2\0", b"\0\2"):
        raise _damaged(offset, "has no byte-order mark")
    return "<" if record[0] else ">"


def _raw_image(file: BinaryIO, subtype: int, offset: int, length: int) -> RawImage:
    header = _bytes_at(file, offset, _IMAGE_HEADER + len(_PNG_MAGIC))
    room, opening = length - _IMAGE_HEADER, header[_IMAGE_HEADER:]
    columns, rows = struct.unpack_from(_own_order(header, offset) + "2H", header, 2)
    check_size(1, rows, columns)
    if opening == _PNG_MAGIC or opening.startswith(csq_frames.MAGIC):
        subtype = _PNG if opening == _PNG_MAGIC else JPEG_LS
    plain, packed = 2 * rows * columns, subtype in (_PNG, JPEG_LS)
    if not (packed or subtype in (_BIG_ENDIAN, _LITTLE_ENDIAN)):
        raise UnreadableError(
            f"its FLIR image is of subtype {subtype}, which is not supported. Export it as SEQ."
        )
    if not (0 < room <= 2 * plain + 4096 if packed else plain <= room < plain + 2 * min(rows, columns) + 4):
        raise _damaged(offset, f"claims {rows} x {columns} pixels in {room} bytes")
    return RawImage(subtype, (rows, columns), offset + _IMAGE_HEADER, room if packed else plain)


def _camera_data(record: bytes, offset: int) -> CameraData:
    order = _own_order(record, offset)
    record = record.ljust(_CAMERA_FIELDS, b"\0")
    emissivity, distance, reflected, air, window, clear, humidity = struct.unpack_from(
        order + "6f4xf", record, 0x20
    )
    r1, b, f = struct.unpack_from(order + "3f", record, 0x58)
    o, r2, low, high = struct.unpack_from(order + "if2H", record, 0x308)
    seconds, milliseconds, west = struct.unpack_from(order + "2Ih", record, 0x384)
    view = None
    if all(0 < constant < math.inf for constant in (r1, r2, b)) and math.isfinite(f):
        humidity = humidity / 100 if humidity > 2 else humidity  # some cameras store a percentage
        between = Air(air, humidity, *struct.unpack_from(order + "5f", record, 0x70))
        view = View(Planck(r1, r2, b, f, o), emissivity, reflected, distance, between, clear or 1.0, window)
    stamp, limits = seconds * 1000 + (milliseconds & 0xFFFF), (low, high) if low < high else WHOLE_RANGE
    return CameraData(view, name_in(record[0xD4:0xF4]), stamp, west, limits, clear == 0)


def _decode_png(data: bytes, image: RawImage) -> NDArray[np.uint16]:
    from PIL.PngImagePlugin import PngImageFile

    rows, columns = image.shape
    if data[12:26] != b"IHDR" + struct.pack(">2I2B", columns, rows, 16, 0):
        raise _damaged(image.offset, f"is not a 16-bit PNG of {rows} x {columns} pixels")
    try:
        with PngImageFile(io.BytesIO(data)) as png:
            png.verify()
        with PngImageFile(io.BytesIO(data)) as png:
            return np.array(png).astype(np.uint16).reshape(image.shape)
    except (OSError, SyntaxError, ValueError, IndexError, EOFError, struct.error):
        raise _damaged(image.offset, "is a PNG that cannot be decoded") from None


def smoother_order(counts: NDArray[np.uint16]) -> NDArray[np.uint16]:
    """Cameras differ in the order of a pixel's bytes, and none says which it uses. The wrong way is noise."""

    def roughness(pixels: NDArray[np.uint16]) -> int:
        return int(np.abs(np.diff(pixels.ravel().astype(np.int64))).sum())

    return min(counts.byteswap(), counts, key=roughness)
