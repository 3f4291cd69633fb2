"""Cameras' own files, built from their layouts."""

import io
import struct

import jpeg_ls
import numpy as np
from PIL import Image

RAW = (17000 + 37 * np.arange(4 * 5 * 6)).astype(np.uint16).reshape(4, 5, 6)
R1, R2, B, OFFSET = 21106.77, 0.012545258, 1501.0, -7340
EPOCH = 1_700_000_000


def kelvin(raw, emissivity=1.0, reflected=293.15):
    """With no air in the way."""
    glare = (1 - emissivity) * R1 / (R2 * np.expm1(B / reflected))
    return B / np.log(R1 / (R2 * (raw.astype(float) + OFFSET - glare) / emissivity) + 1)


def fff(
    raw,
    ms=0,
    order="<",
    subtype=2,
    swap=True,
    emissivity=1.0,
    distance=0.0,
    r1=R1,
    shape=None,
    *,
    reflected=293.15,
    air=293.15,
    humidity=0.5,
    window=(293.15, 1),
    limits=(0, 0),
    near=0,
):
    camera = bytearray(0x470)
    struct.pack_into(order + "H", camera, 0, 2)
    struct.pack_into(order + "6f4xf", camera, 0x20, emissivity, distance, reflected, air, *window, humidity)
    struct.pack_into(order + "3f", camera, 0x58, r1, B, 1)
    struct.pack_into(order + "5f", camera, 0x70, 0.006569, 0.01262, -0.002276, -0.00667, 1.9)
    struct.pack_into("4s", camera, 0xD4, b"T640")
    struct.pack_into(order + "if2H", camera, 0x308, OFFSET, R2, *limits)
    struct.pack_into(order + "2Ih", camera, 0x384, EPOCH + ms // 1000, ms % 1000, -60)
    pixels = raw.astype(">u2" if subtype == 1 else "<u2").tobytes()
    if subtype == 3:
        Image.fromarray(raw.byteswap() if swap else raw).save(png := io.BytesIO(), "PNG")
        pixels = png.getvalue()
    if subtype == 4:
        pixels = bytes(jpeg_ls.encode_buffer(pixels, *raw.shape, 1, 16, lossy_error=near)) + bytes(4)
    image = struct.pack(order + "3H26x", 2, *(shape or raw.shape)[::-1]) + pixels
    header = struct.pack(order + "4s16x3I32x", b"FFF", 100, 64, 2)
    entries = struct.pack(order + "2H8x2I12x", 32, 1, 128, len(camera))
    entries += struct.pack(order + "2H8x2I12x", 1, subtype, 128 + len(camera), len(image))
    return header + entries + camera + image


def seq(frames=RAW, stamps=(980, 1013, 1047, 1200), padding=b"", **options):
    return b"".join(fff(raw, ms, **options) + padding for raw, ms in zip(frames, stamps, strict=True))


def jpeg_with(parts=(), make=None, trailer=b""):
    """`parts` are markers and payloads."""
    exif = Image.Exif()
    if make:
        exif[0x10F], exif[0x8769] = make, {0x9003: "2023:11:14 22:13:20"}
        parts = [(0xE1, exif.tobytes()), *parts]
    Image.new("L", (8, 8)).save(picture := io.BytesIO(), "JPEG")
    segments = b"".join(struct.pack(">2BH", 0xFF, marker, len(data) + 2) + data for marker, data in parts)
    return b"\xff\xd8" + segments + picture.getvalue()[2:] + trailer


def jpeg(block, chunks=(2, 0, 1), make=None):
    size = len(block) // 3 + 1
    return jpeg_with(
        [(0xE1, b"FLIR\0\1" + bytes([i, 2]) + block[i * size : (i + 1) * size]) for i in chunks], make
    )


def dji(data, marker=0xE3):
    return jpeg_with([(marker, data[at : at + 65532]) for at in range(0, len(data), 65532)], "DJI")


def irb(frames=RAW, compression=0, shape=None, emissivity=1.0):
    """At 50 Hz, listed last first. From count 10240 on, kelvin = 230 + count / 256."""
    table = np.where(np.arange(256) < 40, np.arange(256) % 7 * 50, 230 + np.arange(256)).astype("<f4")
    table[39] = 400
    index, pictures = b"", b""
    for number, raw in list(enumerate(frames))[::-1]:
        header = bytearray(1728)
        struct.pack_into(
            "<4H16x3f", header, 0, 2, compression, *(shape or raw.shape)[::-1], emissivity, 1, 293
        )
        header[60:1084] = table.tobytes()
        struct.pack_into("<d", header, 1624, 25569 + (EPOCH + number / 50) / 86400)
        picture = header + raw.astype("<u2").tobytes()
        index += struct.pack("<5i12x", 1, 101, number, 64 + 32 * len(frames) + len(pictures), len(picture))
        pictures += picture
    return struct.pack("<5s20x2I31x", b"\xffIRB", 64, len(frames)) + index + pictures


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
