"""The parts of `linux/videodev2.h` and `linux/uvcvideo.h` in use. A test compares them with the headers."""

from ctypes import Structure, Union, c_char, c_int, c_long, c_ulong, c_void_p, sizeof
from ctypes import c_uint8 as u8
from ctypes import c_uint16 as u16
from ctypes import c_uint32 as u32

V4L2_CAP_VIDEO_CAPTURE = 0x1
V4L2_CAP_STREAMING = 0x4000000
V4L2_BUF_TYPE_VIDEO_CAPTURE = 1
V4L2_MEMORY_MMAP = 1
V4L2_BUF_FLAG_ERROR = 0x40
V4L2_BUF_FLAG_TIMESTAMP_MASK = 0xE000
V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC = 0x2000
UVC_SET_CUR, UVC_GET_CUR, UVC_GET_LEN = 0x01, 0x81, 0x85


def _words(names: str) -> list[tuple[str, type[u32]]]:
    return [(name, u32) for name in names.split()]


class Capability(Structure):
    _fields_ = (
        ("driver", c_char * 16),
        ("card", c_char * 32),
        ("bus_info", c_char * 32),
        *_words("version capabilities device_caps"),
        ("reserved", u32 * 3),
    )


class FrameSize(Structure):
    """Of the union, only the discrete size is named: USB cameras have no other kind."""

    _fields_ = (*_words("index pixel_format type width height"), ("_rest", u32 * 6))


class PixFormat(Structure):
    _fields_ = _words("width height pixelformat field bytesperline sizeimage")


class _Formats(Union):
    _fields_ = (("pix", PixFormat), ("raw_data", u8 * 200), ("_alignment", c_void_p))


class Format(Structure):
    _fields_ = (("type", u32), ("fmt", _Formats))


class StreamParameters(Structure):
    _fields_ = (*_words("type capability capturemode numerator denominator"), ("_rest", u8 * 184))


class RequestBuffers(Structure):
    _fields_ = (*_words("count type memory"), ("_rest", u32 * 2))


class _Place(Union):
    _fields_ = (("offset", u32), ("userptr", c_ulong))


class Buffer(Structure):
    _fields_ = (
        *_words("index type bytesused flags field"),
        ("tv_sec", c_long),
        ("tv_usec", c_long),
        ("timecode", u32 * 4),
        *_words("sequence memory"),
        ("m", _Place),
        *_words("length reserved2 request_fd"),
    )


class ControlQuery(Structure):
    _fields_ = (("unit", u8), ("selector", u8), ("query", u8), ("size", u16), ("data", c_void_p))


_WRITE, _READ, _BOTH = 1, 2, 3


def _request(direction: int, number: int, argument: type[Structure | c_int], group: str = "V") -> int:
    return direction << 30 | sizeof(argument) << 16 | ord(group) << 8 | number


VIDIOC_QUERYCAP = _request(_READ, 0, Capability)
VIDIOC_S_FMT = _request(_BOTH, 5, Format)
VIDIOC_REQBUFS = _request(_BOTH, 8, RequestBuffers)
VIDIOC_QUERYBUF = _request(_BOTH, 9, Buffer)
VIDIOC_QBUF = _request(_BOTH, 15, Buffer)
VIDIOC_DQBUF = _request(_BOTH, 17, Buffer)
VIDIOC_STREAMON = _request(_WRITE, 18, c_int)
VIDIOC_STREAMOFF = _request(_WRITE, 19, c_int)
VIDIOC_S_PARM = _request(_BOTH, 22, StreamParameters)
VIDIOC_ENUM_FRAMESIZES = _request(_BOTH, 74, FrameSize)
UVCIOC_CTRL_QUERY = _request(_BOTH, 0x21, ControlQuery, "u")


def fourcc(code: str) -> int:
    return int.from_bytes(code.encode("ascii"), "little")
