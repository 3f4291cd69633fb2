"""JPEG-LS, in which FLIR's CSQ keeps its counts. The decoder is an optional extra."""

import io
import struct

import numpy as np
from numpy.typing import NDArray

from thermorig.hal.files import jpeg
from thermorig.hal.files.base import COPY_AGAIN, UnreadableError, library_errors

MAGIC, END = b"\xff\xd8\xff\xf7", b"\xff\xd9"
_START_OF_FRAME = 0xF7


def tolerance(data: bytes) -> int:
    """The standard's NEAR: by how many counts a decoded pixel may differ from the recorded one."""
    return int.from_bytes(dict(jpeg.segments(io.BytesIO(data))).get(jpeg.START_OF_SCAN, b"")[3:4])


def decode(data: bytes, shape: tuple[int, int]) -> NDArray[np.uint16]:
    """The stream's own size is checked first, since the decoder allocates whatever it claims."""
    frames = [part for marker, part in jpeg.segments(io.BytesIO(data)) if marker == _START_OF_FRAME]
    if [(8 < int.from_bytes(part[:1]) <= 16, part[1:6]) for part in frames] != [
        (True, struct.pack(">2HB", *shape, 1))
    ] or END not in data:
        raise UnreadableError(
            f"a CSQ frame is not a whole JPEG-LS picture of {shape[0]} x {shape[1]} counts. {COPY_AGAIN}"
        )
    try:
        from jpeg_ls import decode_buffer
    except ImportError:
        raise UnreadableError(
            "it is a FLIR CSQ file, whose JPEG-LS frames need a decoder. Install thermorig with its [csq] "
            "extra (pip install 'thermorig[csq]'), or export the film as SEQ."
        ) from None
    with library_errors("FLIR CSQ"):
        return np.frombuffer(decode_buffer(data)[0], np.uint16).reshape(shape)
