"""One USB camera's capture node: its 16-bit pictures through mapped buffers, and its extension units."""

import ctypes
import errno
import fcntl
import itertools
import math
import mmap
import os
import select
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from thermorig.config.errors import DeviceError
from thermorig.hal.frames import Pixels
from thermorig.hal.video import abi
from thermorig.hal.video.nodes import Node, UsbId, video_nodes

_BUFFERS = 16
_CAPTURE, _MAPPED = abi.V4L2_BUF_TYPE_VIDEO_CAPTURE, abi.V4L2_MEMORY_MMAP
_NEEDED = abi.V4L2_CAP_VIDEO_CAPTURE | abi.V4L2_CAP_STREAMING
_REMEDIES: dict[int | None, str] = {
    errno.EACCES: "This user may not open the {name} camera. Join the group video "
    "(sudo usermod -aG video $USER), and log in again.",
    errno.EBUSY: "Another program is using the {name} camera. Close that program.",
    errno.ENODEV: "The {name} camera was unplugged. Check its cable and plug it in again.",
    errno.ENOSPC: "The USB bus has no room for the {name} camera's video. "
    "Plug it into another port, away from other cameras.",
}


@dataclass(frozen=True)
class Mode:
    """A format of two bytes a pixel."""

    fourcc: str
    shape: tuple[int, int]
    rate: float | None = None
    """Asked of the camera, which takes the nearest that it has. None leaves it as it is."""


@dataclass(frozen=True)
class Picture:
    words: Pixels
    """The whole buffer (row, column) as uint16, copied."""
    stamp: float
    """When the kernel saw its first bytes, on the monotonic clock."""
    arrival: float
    lost: int
    """Pictures since the last good one that found no buffer or were damaged."""


class VideoDevice:
    """The first camera with one of `usb_ids`, opened. `name` is for messages. Faults are `DeviceError`s."""

    node: Node

    def __init__(self, usb_ids: Collection[UsbId], name: str) -> None:
        self._name = name
        self._descriptor: int | None = None
        self._maps: list[mmap.mmap] = []
        self._sequence: int | None = None
        self._shape, self._stride = (0, 0), 0
        self._poller = select.poll()
        try:
            self._open(usb_ids)
        except BaseException:
            self.close()
            raise

    def shapes(self, fourcc: str) -> list[tuple[int, int]]:
        """The (rows, columns) offered in this format."""
        found = []
        with self._explained("list its formats"):
            for index in itertools.count():
                try:
                    size = self._ask(abi.VIDIOC_ENUM_FRAMESIZES, abi.FrameSize(index, abi.fourcc(fourcc)))
                except OSError as error:
                    if error.errno == errno.EINVAL:
                        break
                    raise
                found.append((size.height, size.width))
        return found

    def start(self, mode: Mode) -> float | None:
        """Stream in exactly this format. Returns the rate granted, if one was asked for."""
        with self._explained("start its video"):
            self._set_format(mode)
            rate = self._set_rate(mode.rate) if mode.rate else None
            granted = self._ask(abi.VIDIOC_REQBUFS, abi.RequestBuffers(_BUFFERS, _CAPTURE, _MAPPED))
            for index in range(granted.count):
                buffer = self._ask(abi.VIDIOC_QUERYBUF, abi.Buffer(index, _CAPTURE, memory=_MAPPED))
                self._maps.append(mmap.mmap(self._handle(), buffer.length, offset=buffer.m.offset))
                self._ask(abi.VIDIOC_QBUF, buffer)
            self._ask(abi.VIDIOC_STREAMON, ctypes.c_int(_CAPTURE))
        return rate

    def read(self, timeout: float) -> Picture | None:
        """The next whole picture, or None if none came in `timeout` seconds."""
        deadline = time.monotonic() + timeout
        self._handle()
        with self._explained("send video"):
            while self._poller.poll(math.ceil(max(deadline - time.monotonic(), 0) * 1000)):
                if picture := self._take():
                    return picture
                if time.monotonic() >= deadline:
                    break
        return None

    def get_control(self, unit: int, selector: int) -> bytes:
        """An extension unit's control, at the length that the camera states."""
        length = int.from_bytes(self._query(unit, selector, abi.UVC_GET_LEN, bytes(2)), "little")
        return self._query(unit, selector, abi.UVC_GET_CUR, bytes(length))

    def set_control(self, unit: int, selector: int, value: bytes) -> None:
        """The kernel refuses a `value` of any length but the control's own."""
        self._query(unit, selector, abi.UVC_SET_CUR, value)

    def close(self) -> None:
        """Never raises. Closing twice is harmless."""
        if self._descriptor is None:
            return
        if self._maps:
            with suppress(OSError):
                self._ask(abi.VIDIOC_STREAMOFF, ctypes.c_int(_CAPTURE))
        while self._maps:
            self._maps.pop().close()
        with suppress(OSError):
            os.close(self._descriptor)
        self._descriptor = None

    @contextmanager
    def _explained(self, task: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            other = (
                f"The {{name}} camera failed to {task} ({error.strerror}). Unplug it and plug it in again."
            )
            raise DeviceError(_REMEDIES.get(error.errno, other).format(name=self._name)) from None

    def _handle(self) -> int:
        if self._descriptor is None:
            raise DeviceError(f"The {self._name} camera is closed. Open a new one.")
        return self._descriptor

    def _ask(self, request: int, argument: Any) -> Any:
        fcntl.ioctl(self._handle(), request, argument)
        return argument

    def _open(self, usb_ids: Collection[UsbId]) -> None:
        for node in video_nodes():
            if node.usb_id not in usb_ids:
                continue
            with self._explained("open"):
                self._descriptor = os.open(node.path, os.O_RDWR | os.O_NONBLOCK)
                if self._ask(abi.VIDIOC_QUERYCAP, abi.Capability()).device_caps & _NEEDED == _NEEDED:
                    self.node = node
                    self._poller.register(self._descriptor, select.POLLIN)
                    return
            self.close()
        ids = " or ".join(f"{vendor:04x}:{product:04x}" for vendor, product in usb_ids)
        raise DeviceError(
            f"No {self._name} camera is plugged in. Check that lsusb lists {ids}. "
            "If it does, load its kernel driver: sudo modprobe uvcvideo"
        )

    def _set_format(self, mode: Mode) -> None:
        """The kernel answers a format that it lacks with another, and no error."""
        rows, columns = mode.shape
        wanted = abi.Format(_CAPTURE)
        wanted.fmt.pix = abi.PixFormat(columns, rows, abi.fourcc(mode.fourcc))
        given = self._ask(abi.VIDIOC_S_FMT, wanted).fmt.pix
        if (given.height, given.width, given.pixelformat) != (rows, columns, abi.fourcc(mode.fourcc)):
            code = given.pixelformat.to_bytes(4, "little").decode(errors="replace")
            raise DeviceError(
                f"The {self._name} camera gives {given.width} x {given.height} {code.strip()}, not the "
                f"{columns} x {rows} {mode.fourcc.strip()} that holds its measurements. "
                "Check its model and its firmware."
            )
        self._shape, self._stride = mode.shape, max(given.bytesperline, 2 * columns)

    def _set_rate(self, rate: float) -> float | None:
        wanted = abi.StreamParameters(_CAPTURE, numerator=1000, denominator=round(rate * 1000))
        given = self._ask(abi.VIDIOC_S_PARM, wanted)
        return given.denominator / given.numerator if given.numerator else None

    def _take(self) -> Picture | None:
        try:
            buffer = self._ask(abi.VIDIOC_DQBUF, abi.Buffer(type=_CAPTURE, memory=_MAPPED))
        except BlockingIOError:
            return None
        size = self._shape[0] * self._stride
        whole = buffer.bytesused == size and not buffer.flags & abi.V4L2_BUF_FLAG_ERROR
        picture = self._picture(buffer, self._maps[buffer.index][:size]) if whole else None
        self._ask(abi.VIDIOC_QBUF, buffer)
        return picture

    def _picture(self, buffer: abi.Buffer, data: bytes) -> Picture:
        arrival = time.monotonic()
        stamp = buffer.tv_sec + buffer.tv_usec / 1e6
        monotonic = buffer.flags & abi.V4L2_BUF_FLAG_TIMESTAMP_MASK == abi.V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC
        # With uvcvideo's option clock=realtime the flag still says monotonic, so the value is checked too.
        if not (monotonic and 0 < stamp <= arrival):
            stamp = arrival
        step = 1 if self._sequence is None else (buffer.sequence - self._sequence) % (1 << 32)
        self._sequence = buffer.sequence
        rows, columns = self._shape
        words = np.frombuffer(data, "<u2").reshape(rows, -1)[:, :columns].astype(np.uint16)
        return Picture(words, stamp, arrival, step - 1 if 0 < step < 1 << 31 else 0)

    def _query(self, unit: int, selector: int, request: int, value: bytes) -> bytes:
        data = ctypes.create_string_buffer(value, len(value))
        query = abi.ControlQuery(unit, selector, request, len(value), ctypes.addressof(data))
        with self._explained(f"answer for control {selector} of unit {unit}"):
            self._ask(abi.UVCIOC_CTRL_QUERY, query)
        return data.raw
