"""FLIR and Cedip files, built from their layouts."""

import io
import struct

import numpy as np
from PIL import Image

RAW = (17000 + 37 * np.arange(4 * 5 * 6)).astype(np.uint16).reshape(4, 5, 6)
R1, R2, B, OFFSET = 21106.77, 0.012545258, 1501.0, -7340
EPOCH = 1_700_000_000


def kelvin(raw, emissivity=1.0, reflected=293.15):
    """With no air in the way."""
    glare = (1 - emissivity) * R1 / (R2 * np.expm1(B / reflected))
    return B / np.log(R1 / (R2 * (raw.astype(float) + OFFSET - glare) / emissivity) + 1)


def fff(raw, ms=0, order="<", subtype=2, swap=True, emissivity=1.0, distance=0.0, r1=R1, shape=None):
    camera = bytearray(0x470)
    struct.pack_into(order + "H", camera, 0, 2)
    struct.pack_into(order + "6f4xf", camera, 0x20, emissivity, distance, 293.15, 293.15, 293.15, 1, 0.5)
    struct.pack_into(order + "3f", camera, 0x58, r1, B, 1)
    struct.pack_into(order + "5f", camera, 0x70, 0.006569, 0.01262, -0.002276, -0.00667, 1.9)
    struct.pack_into("4s", camera, 0xD4, b"T640")
    struct.pack_into(order + "if", camera, 0x308, OFFSET, R2)
    struct.pack_into(order + "2Ih", camera, 0x384, EPOCH + ms // 1000, ms % 1000, -60)
    pixels = raw.astype(">u2" if subtype == 1 else "<u2").tobytes()
    if subtype == 3:
        Image.fromarray(raw.byteswap() if swap else raw).save(png := io.BytesIO(), "PNG")
        pixels = png.getvalue()
    image = struct.pack(order + "3H26x", 2, *(shape or raw.shape)[::-1]) + pixels
    header = struct.pack(order + "4s16x3I32x", b"FFF", 100, 64, 2)
    entries = struct.pack(order + "2H8x2I12x", 32, 1, 128, len(camera))
    entries += struct.pack(order + "2H8x2I12x", 1, subtype, 128 + len(camera), len(image))
    return header + entries + camera + image


def seq(frames=RAW, stamps=(980, 1013, 1047, 1200), padding=b"", **options):
    return b"".join(fff(raw, ms, **options) + padding for raw, ms in zip(frames, stamps, strict=True))


def jpeg(block, chunks=(2, 0, 1)):
    Image.new("L", (8, 8)).save(picture := io.BytesIO(), "JPEG")
    size, segments = len(block) // 3 + 1, b""
    for i in chunks:
        payload = b"FLIR\0\1" + bytes([i, 2]) + block[i * size : (i + 1) * size]
        segments += b"\xff\xe1" + struct.pack(">H", len(payload) + 2) + payload
    return b"\xff\xd8" + segments + picture.getvalue()[2:]


def ptw(stamps=(1000, 1031, 1062, 1100), count=None, shape=RAW.shape[1:]):
    """`stamps` are milliseconds from a midnight."""
    data, words = bytearray(b"CED".ljust(500, b"\0")), shape[0] * shape[1]
    struct.pack_into("<5I", data, 11, 500, 200, words + 100, words, count or len(stamps))
    struct.pack_into("<H2B", data, 35, 2011, 8, 2)
    struct.pack_into("<2H", data, 377, *shape[::-1])
    for i, ms in enumerate(stamps):
        clock = (ms // 60_000 % 60, ms // 3_600_000 % 24, ms // 10 % 100, ms // 1000 % 60, ms % 10)
        data += struct.pack("80x4B76xB39x", *clock) + RAW[i % len(RAW)].astype("<u2").tobytes()
    return bytes(data)
