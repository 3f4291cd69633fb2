"""A Lepton 3.5 on a PureThermal, and a Boson, beneath the emulated kernel.

`scene(time)` gives the kelvins (row, column) in view at that time of `clock`. Until the driver has changed
their settings they behave as delivered: they smooth in time, and close their shutters when they like.
"""

import math
import struct
import time

import numpy as np
import pytest

from tests.emulators.boson_port import PORTS, BosonPortEmulator
from tests.emulators.v4l2 import UvcCamera
from thermorig.hal.cameras import boson, flir, lepton


class Bolometer(UvcCamera):
    def __init__(self, usb_id, modes, rates, shape, scene, clock, product):
        super().__init__(usb_id, modes, rates, clock, product)
        self.shape, self.scene = shape, scene or self._room
        self.first_count, self.stride = 59884, 1
        self.shutter_runs = []
        self.telemetry_freezes = False
        """Whether the telemetry stands still with the image. Nobody has said which is so."""
        self._kelvins, self._live_index = None, 0
        self._noise = self.random.normal(293, 0.05, math.prod(shape) + 997).astype(np.float32)

    def plug_in(self, monkeypatch, folder):
        for module in (flir, lepton):
            monkeypatch.setattr(module, "time", self.clock)
        return super().plug_in(monkeypatch, folder)

    def run_shutter(self):
        self.shutter_runs.append(self.clock.monotonic())

    def look(self, index, taken, smoothed, automatic):
        """The kelvins shown, the frame number told, and whether the shutter is closed."""
        if automatic and taken > max([self.origin, *self.shutter_runs]) + 20:
            self.shutter_runs.append(taken)
        shut = any(0 < taken - run < self.freeze for run in self.shutter_runs)
        if self._kelvins is None or not shut:
            seen, before, self._live_index = self.scene(taken), self._kelvins, index
            self._kelvins = 0.3 * seen + 0.7 * before if smoothed and before is not None else seen
        return self._kelvins, self._live_index if self.telemetry_freezes else index, shut

    def count(self, index):
        return (self.first_count + self.stride * index) % 2**32

    def _room(self, taken):
        start = round(taken * self.rate) % 997
        return self._noise[start : start + math.prod(self.shape)].reshape(self.shape)


LEPTON_SETTINGS = {
    (6, 16): "shutter",
    (6, 19): "gain",
    (5, 5): "radiometry",
    (5, 49): "tlinear",
    (5, 50): "step",
    (5, 51): "auto step",
    (4, 29): "filter",
    (7, 8): "scene",
}
SHUTTER_BLOCK = struct.pack("<6I2H4x", 0, 1, 0, 5000, 180_000, 0, 150, 52)[:28]


class LeptonEmulator(Bolometer):
    """Touching any other control, such as the one that burns one-time memory, fails the test."""

    freeze = 0.9

    def __init__(self, scene=None, clock=time):
        modes = [("UYVY", (120, 160)), ("Y16 ", (120, 160)), ("Y16 ", (122, 160))]
        super().__init__((0x1E4E, 0x0100), modes, (9.0,), (120, 160), scene, clock, "PureThermal (fw:v1.3.0)")
        self.drift, self.transfer = 0.11396 * 9, 0.6
        self.settings = dict.fromkeys(LEPTON_SETTINGS.values(), 1) | {"gain": 0, "tlinear": 0, "step": 0}
        self.ignored = set()
        self.first_uptime, self.status, self.emissivity = 6_829_926, 0x0800, 1.0

    def control(self, unit, selector):
        if (unit, selector) == (6, 17):
            return b"\0"
        if (unit, selector) not in LEPTON_SETTINGS:
            pytest.fail(f"control {selector} of unit {unit} is not needed, and may burn one-time memory")
        name = LEPTON_SETTINGS[unit, selector]
        return struct.pack("<I", self.settings[name]) + SHUTTER_BLOCK * (name == "shutter")

    def set_control(self, unit, selector, value):
        if (unit, selector) == (6, 17):
            return self.run_shutter()
        if value[4:] != self.control(unit, selector)[4:]:
            pytest.fail("more than the mode was changed in the shutter's block")
        if (name := LEPTON_SETTINGS[unit, selector]) not in self.ignored:
            self.settings[name] = int.from_bytes(value[:4], "little")
        return None

    def picture(self, index, taken):
        now = self.settings
        kelvins, index, shut = self.look(index, taken, now["filter"], now["shutter"] == 1)
        linear = now["radiometry"] and now["tlinear"]
        pixels = np.rint(kelvins * (100 if now["step"] else 10) if linear else 8192 + 30 * (kelvins - 300))
        rows = bytearray(640)
        uptime = (self.first_uptime + int(index * 113.96)) % 2**32
        struct.pack_into("<HII", rows, 0, 14, uptime, self.status | (0x20 if shut else 0x30))
        struct.pack_into("<I", rows, 40, self.count(index))
        struct.pack_into("<H", rows, 198, round(self.emissivity * 8192))
        struct.pack_into("<HH", rows, 416, linear, now["step"])
        return np.vstack([pixels, np.frombuffer(rows, "<u2").reshape(2, 160)])[: self.mode[1][0]]


class BosonEmulator(Bolometer):
    """Its serial port is served until the test ends. `facts` are the port's."""

    freeze = 0.5

    def __init__(self, shape=(256, 320), scene=None, clock=time, **facts):
        modes = [("YU12", (512, 640)), ("Y16 ", shape), ("Y16 ", (shape[0] + 2, shape[1]))]
        super().__init__((0x09CB, 0x4007), modes, (30.0, 60.0), shape, scene, clock, "Boson")
        self.port = BosonPortEmulator(self.run_shutter, **facts)
        self.settings = self.port.settings
        self.settings["gain"] = 0
        if self.port.facts["rate"] == 9:
            self.drift = self.stride = 7

    def plug_in(self, monkeypatch, folder):
        super().plug_in(monkeypatch, folder)
        PORTS.enter_context(self.port)
        name = f"ttyACM{self.address}"
        (self.folder / f"1-{self.address}:1.2/tty" / name).mkdir(parents=True)
        (folder / name).symlink_to(self.port.path)
        monkeypatch.setattr(boson, "DEVICES", folder)
        return self

    def unplug(self):
        self.port.unplug()
        super().unplug()

    def picture(self, index, taken):
        now = self.settings
        kelvins, index, _ = self.look(index, taken, now["filter"], now["shutter"] == 1)
        if now["tlinear"] and now["content"] == 2:
            pixels = kelvins * (50 if now["gain"] == 1 else 100)
        else:
            pixels = (22000 + 90 * (kelvins - 293)) / (4 if now["content"] == 1 else 1)
        rows = np.zeros((2, self.shape[1]), np.uint16)
        if now["telemetry"]:
            rows[0, 42:44] = divmod(self.count(index), 65536)
            rows[0, 140:142] = divmod(int(index * self.period * 1000), 65536)
        pixels = (pixels + 0.5).astype(np.uint16)
        return np.vstack([pixels, rows] if now["place"] else [rows, pixels])[: self.mode[1][0]]
