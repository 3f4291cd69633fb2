"""The kernel's uvcvideo at the system calls. It unpacks 64-bit structures itself, by offset.

A camera subclasses `UvcCamera`, and overrides `picture` and, for extension units, `control` or `set_control`.
"""

import ctypes
import errno
import itertools
import math
import os
import select
import shutil
import struct
import time
from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest
import usb.backend.libusb1

from thermorig.hal.video import device, nodes

CORRUPT, MONOTONIC = 0x40, 0x2000
PAGE = 4096


def fault(number):
    return OSError(number, os.strerror(number))


class Memory(bytearray):
    mapped = False

    def close(self):
        self.mapped = False


class UvcCamera:
    """`modes` lists (fourcc, (rows, columns)). `rates` are the nominal ones, and the first is the default."""

    def __init__(self, usb_id, modes, rates=(25.0,), clock=time, product="USB Camera"):
        self.usb_id, self.modes, self.rates, self.clock = usb_id, list(modes), rates, clock
        self.attributes = {"product": product, "speed": "480"}
        self.mode, self.rate = self.modes[0], rates[0]
        self.random = np.random.default_rng(0)
        self.drift = 1.0
        """The true period over the nominal one."""
        self.latency, self.jitter, self.batch = 0.0, 0.0, 0.0
        """A stamp is `latency` after the picture, plus exponential `jitter`, rounded up to `batch`."""
        self.transfer = 0.5
        """From the stamp until the buffer is full, in periods."""
        self.mishaps = deque()
        """One for each coming frame: None, "corrupt", "short", "lost" (a gap) or "skipped" (no gap)."""
        self.errors = {}
        """The errno with which to fail, by the name of the ioctl or "open"."""
        self.controls = {}
        """Bytes, by (unit, selector)."""
        self.plugged = self.streaming = self.stalled = False
        self.stamp_flag, self.stamp_offset, self.first_sequence = MONOTONIC, 0.0, 0
        self.owner, self.buffers = None, []
        self._queued, self._done = deque(), deque()

    def picture(self, index, taken):
        """The words (row, column) of frame `index` since the stream began, taken at that time of `clock`."""
        return np.full(self.mode[1], index)

    def stream_changed(self):
        """Called after `streaming` changes."""

    def control(self, unit, selector):
        if (unit, selector) not in self.controls:
            raise fault(errno.ENOENT)
        return self.controls[unit, selector]

    def set_control(self, unit, selector, value):
        self.controls[unit, selector] = value

    def plug_in(self, monkeypatch, folder):
        """Cameras plugged in during one test share a kernel. `folder` holds its sysfs."""
        self.kernel = Kernel.installed(monkeypatch, folder, self.clock)
        self.kernel.add(self)
        return self

    def unplug(self):
        self.kernel.remove(self)

    @property
    def period(self):
        return self.drift / self.rate

    @property
    def size(self):
        return 2 * math.prod(self.mode[1])

    def wait(self, timeout):
        deadline = self.clock.monotonic() + max(timeout, 5e-4)  # so that virtual time passes in a busy loop
        while self.plugged and self.streaming:
            self.catch_up()
            now = self.clock.monotonic()
            if self._done or now >= deadline:
                return select.POLLIN * bool(self._done)
            self.clock.sleep(max(min(self._due, deadline) - now, 1e-9))
        return select.POLLERR

    def catch_up(self):
        """Deliver the frames that are due. Call it before changing what `picture` will give."""
        while self.streaming and self._due <= self.clock.monotonic():
            mishap = self.mishaps.popleft() if self.mishaps else None
            if not self.stalled and mishap != "skipped":
                if self._queued and mishap != "lost":
                    self._fill(self._queued.popleft(), mishap)
                self._sequence += 1
            self._schedule(self._index + 1)

    def release(self):
        was_streaming, self.streaming, self.owner = self.streaming, False, None
        self._queued.clear()
        self._done.clear()
        if was_streaming:
            self.stream_changed()

    def _schedule(self, index):
        self._index, self._taken = index, self.origin + index * self.period
        stamp = self._taken + self.latency + self.random.exponential(self.jitter)
        self._stamp = math.ceil(stamp / self.batch) * self.batch if self.batch else stamp
        self._due = self._stamp + self.transfer * self.period

    def _fill(self, slot, mishap):
        data = np.asarray(self.picture(self._index, self._taken)).astype("<u2").tobytes()
        data = data[: len(data) // 2] if mishap == "short" else data
        self.buffers[slot][: len(data)] = data
        flags = self.stamp_flag | CORRUPT * (mishap == "corrupt")
        self._done.append((slot, len(data), flags, self._stamp + self.stamp_offset, self._sequence % 2**32))

    def enum_framesizes(self, raw):
        index, code = struct.unpack_from("<I4s", raw)
        shapes = [shape for fourcc, shape in self.modes if fourcc.encode() == code]
        if index >= len(shapes):
            raise fault(errno.EINVAL)
        struct.pack_into("<III", raw, 8, 1, *shapes[index][::-1])

    def s_fmt(self, raw):
        kind, columns, rows, code = struct.unpack_from("<I4xII4s", raw)
        assert kind == 1
        self.mode = min(
            self.modes, key=lambda m: (m[0].encode() != code, abs(m[1][0] - rows) + abs(m[1][1] - columns))
        )
        fourcc, (rows, columns) = self.mode
        struct.pack_into("<II4sIII", raw, 8, columns, rows, fourcc.encode(), 1, 2 * columns, self.size)

    def s_parm(self, raw):
        numerator, denominator = struct.unpack_from("<II", raw, 12)
        self.rate = min(self.rates, key=lambda rate: abs(1 / rate - numerator / denominator))
        struct.pack_into("<II", raw, 12, int(1e7 / self.rate), 10**7)

    def reqbufs(self, raw):
        count, kind, memory = struct.unpack_from("<III", raw)
        assert (kind, memory) == (1, 1)
        self.buffers = [Memory(self.size) for _ in range(min(count, 32))]
        struct.pack_into("<I", raw, 0, len(self.buffers))

    def querybuf(self, raw):
        struct.pack_into("<I4xI", raw, 64, self._slot(raw) * PAGE, self.size)

    def qbuf(self, raw):
        self.catch_up()
        slot = self._slot(raw)
        assert slot not in self._queued
        self.buffers[slot][:] = bytes(self.size)  # it is the kernel's again
        self._queued.append(slot)

    def dqbuf(self, raw):
        self._slot(raw)
        self.catch_up()
        if not self._done:
            raise fault(errno.EAGAIN if self.streaming else errno.EINVAL)
        slot, used, flags, stamp, sequence = self._done.popleft()
        seconds = divmod(int(stamp * 1e6), 10**6)
        struct.pack_into("<IIII8xqq16xI", raw, 0, slot, 1, used, flags, *seconds, sequence)

    def streamon(self, raw):
        assert self._queued and struct.unpack("<i", raw) == (1,)
        self.streaming, self.origin, self._sequence = True, self.clock.monotonic(), self.first_sequence
        self._schedule(0)
        self.stream_changed()

    def streamoff(self, raw):
        self.release()

    def ctrl_query(self, raw):
        unit, selector, request, size, address = struct.unpack("<BBBxH2xQ", raw)
        self.catch_up()
        value = self.control(unit, selector)
        answer = {0x01: value, 0x81: value, 0x85: struct.pack("<H", len(value))}[request]
        if size != len(answer):
            raise fault(errno.ENOBUFS)
        if request == 0x01:
            self.set_control(unit, selector, ctypes.string_at(address, size))
        else:
            ctypes.memmove(address, bytes(answer), size)

    def _slot(self, raw):
        slot, kind, memory = struct.unpack_from("<II52xI", raw)
        assert (kind, memory) == (1, 1)
        return slot


IOCTLS = {
    0x80685600: "querycap",
    0xC02C564A: "enum_framesizes",
    0xC0D05605: "s_fmt",
    0xC0CC5616: "s_parm",
    0xC0145608: "reqbufs",
    0xC0585609: "querybuf",
    0xC058560F: "qbuf",
    0xC0585611: "dqbuf",
    0x40045612: "streamon",
    0x40045613: "streamoff",
    0xC0107521: "ctrl_query",
}


class Kernel:
    """Numbers are never reused, and a camera's metadata node comes before its video node."""

    O_RDWR, O_NONBLOCK, POLLIN = os.O_RDWR, os.O_NONBLOCK, select.POLLIN

    def __init__(self, root):
        self.root, self.nodes, self.files = root, {}, {}
        self._numbers = itertools.count(1)
        self._link("video0", root / "devices/platform/codec")

    @classmethod
    def installed(cls, monkeypatch, folder, clock=time):
        """Also hides the machine's own USB devices, unless an emulated one is there already."""
        if isinstance(device.fcntl, cls):
            return device.fcntl
        kernel = cls(folder / "sys")
        for name in ("os", "fcntl", "mmap", "select"):
            monkeypatch.setattr(device, name, kernel)
        monkeypatch.setattr(device, "time", clock)
        monkeypatch.setattr(nodes, "SYSFS", kernel.root)
        if usb.backend.libusb1.get_backend.__module__ == "usb.backend.libusb1":
            monkeypatch.setattr(
                usb.backend.libusb1, "get_backend", lambda: SimpleNamespace(enumerate_devices=list)
            )
        return kernel

    def add(self, camera):
        camera.plugged, camera.address = True, next(self._numbers)
        camera.folder = self.root / f"devices/usb1/1-{camera.address}"
        camera.folder.mkdir(parents=True)
        ids = {"idVendor": f"{camera.usb_id[0]:04x}", "idProduct": f"{camera.usb_id[1]:04x}"}
        for name, value in {**ids, "busnum": 1, "devnum": camera.address, **camera.attributes}.items():
            (camera.folder / name).write_text(f"{value}\n")
        for offset, caps in enumerate((0x04A00000, 0x04200001)):
            name = f"video{2 * camera.address + offset}"
            self.nodes[name] = camera, caps
            self._link(name, camera.folder / f"1-{camera.address}:1.0")

    def remove(self, camera):
        camera.plugged = False
        camera.release()
        for name in [name for name, (owner, _) in self.nodes.items() if owner is camera]:
            del self.nodes[name]
            shutil.rmtree(self.root / "class/video4linux" / name)
        shutil.rmtree(camera.folder)

    def _link(self, name, target):
        entry = self.root / "class/video4linux" / name
        entry.mkdir(parents=True)
        target.mkdir(parents=True, exist_ok=True)
        (entry / "device").symlink_to(target)

    def open(self, path, flags):
        assert flags & os.O_NONBLOCK, "a blocking read can hang for ever"
        camera, caps = self.nodes[path.name]
        if "open" in camera.errors:
            raise fault(camera.errors["open"])
        descriptor = 1000 + next(self._numbers)
        self.files[descriptor] = camera, caps, path.name
        return descriptor

    def close(self, descriptor):
        camera, *_ = self.files.pop(descriptor)
        if camera.owner == descriptor:
            camera.release()

    def ioctl(self, descriptor, request, argument):
        camera, caps, node = self.files[descriptor]
        raw = memoryview(argument).cast("B")
        if request not in IOCTLS or len(raw) != request >> 16 & 0x3FFF:
            pytest.fail(f"ioctl {request:#x} with {len(raw)} bytes is not one of V4L2's")
        name = IOCTLS[request]
        if node not in self.nodes or name in camera.errors:
            raise fault(camera.errors.get(name, errno.ENODEV))
        if name == "querycap":
            return struct.pack_into("<II", raw, 84, 0x84A00001, caps)
        if not caps & 1:
            raise fault(errno.EINVAL)
        if name not in ("enum_framesizes", "ctrl_query"):
            if camera.owner not in (None, descriptor):
                raise fault(errno.EBUSY)
            camera.owner = descriptor
        return getattr(camera, name)(raw)

    def mmap(self, descriptor, length, offset):
        memory = self.files[descriptor][0].buffers[offset // PAGE]
        assert length == len(memory)
        memory.mapped = True
        return memory

    def poll(self):
        watched = []

        def poll(milliseconds):
            assert milliseconds >= 0, "a poll without a timeout can hang for ever"
            events = self.files[watched[0]][0].wait(milliseconds / 1000)
            return [(watched[0], events)] if events else []

        return SimpleNamespace(register=lambda descriptor, _: watched.append(descriptor), poll=poll)
