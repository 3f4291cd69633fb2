"""A newcomer's method, camera and file format, each a class here and one line in its registry."""

import json
import time
from pathlib import Path
from types import MappingProxyType

import numpy as np
import pytest
from typer.testing import CliRunner

from tests.emulators.v4l2 import UvcCamera
from tests.emulators.virtual_time import VirtualTime
from tests.rigs import ANY_PORT
from thermorig.analysis.methods import METHODS
from thermorig.analysis.methods.base import Method, Timeline, Tracker
from thermorig.analysis.result import Result, Value, values_to_dict
from thermorig.config.document import Document
from thermorig.config.measurement import MeasurementSettings
from thermorig.config.units import Duration
from thermorig.daemon import Client
from thermorig.daemon.cli import app
from thermorig.daemon.service.daemon import in_background
from thermorig.daemon.setup.rig import Rig
from thermorig.hal.cameras import CAMERAS
from thermorig.hal.cameras.base import Camera
from thermorig.hal.files import FORMATS, FileFilm
from thermorig.hal.frames import Frame, FrameFormat

FORMAT = FrameFormat((8, 8), "uint16", 1.0)
RIG = f"""
camera: {{driver: flat}}
measurement: {{method: level}}
network: {{control: "{ANY_PORT}", events: "{ANY_PORT}", frames: "{ANY_PORT}"}}
"""


class LevelSettings(MeasurementSettings):
    observe: Duration = 0.1


class Silent(Tracker):
    def update(self, pixels, time, pulse):
        return {}


class Level(Method[LevelSettings]):
    """The camera read the mean of the scene."""

    Settings = LevelSettings

    @classmethod
    def compile(cls):
        pass

    def timeline(self):
        return Timeline(0.0, 0.0, self.settings.observe, 0.0, source="none")

    def tracker(self, frames):
        return Silent()

    def find_pulses(self, film):
        return []

    def estimate(self, film, pulses):
        mean = np.mean(list(film.read()))
        item = {"values": values_to_dict({"excess": Value(mean - 200, 0.5, "K")})}
        return Result("level", {"level": Value(mean, 0.5, "K")}, items=[item])


class FlatCamera(Camera):
    usb_models = MappingProxyType({(0x1234, 0x5678): "Flat One"})
    format, frame_rate = FORMAT, 100.0

    def __init__(self, settings):
        pass

    def read(self, timeout):
        time.sleep(0.01)
        pixels = np.random.default_rng(time.monotonic_ns()).permutation([299, 301] * 32)
        return Frame(pixels.astype(np.uint16).reshape(8, 8), time.monotonic(), time.monotonic())

    def close(self):
        pass


class ByteFilm(FileFilm):
    """A signature, then one byte a frame."""

    @staticmethod
    def recognises(head):
        return head.startswith(b"FLAT")

    def __init__(self, path, reading):
        super().__init__(path, reading)
        self.format, self.times = FORMAT, np.arange(path.stat().st_size - 4.0)

    def _frames(self, start, stop):
        return (np.full((8, 8), level, np.uint16) for level in self.path.read_bytes()[4:][start:stop])


@pytest.fixture(autouse=True)
def registered(monkeypatch, tmp_path):
    monkeypatch.setitem(METHODS._places, "level", f"{__name__}:Level")
    monkeypatch.setitem(CAMERAS._places, "flat", f"{__name__}:FlatCamera")
    monkeypatch.setitem(FORMATS._places, "flat bytes", f"{__name__}:ByteFilm")
    monkeypatch.chdir(tmp_path)


def said(*words):
    outcome = CliRunner().invoke(app, words, catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout


def test_a_new_format_is_described_converted_and_analysed_by_a_new_method():
    Path("film").write_bytes(b"FLAT" + bytes([240, 250]))
    assert json.loads(said("info", "film", "--json"))["format"] == "flat bytes"
    said("convert", "film", "film.npz")
    for file in ("film", "film.npz"):
        shown = " ".join(said("analyse", file, "--set", "method=level").split())
        assert shown == "level: ok level 245.00 ± 0.50 K item excess 1 45.00 ± 0.50 K"


def test_a_new_camera_serves_a_new_method_live_and_the_run_is_reported(tmp_path):
    Path("rig.yaml").write_text(RIG)
    with (
        in_background(Rig.check(Document.load(tmp_path / "rig.yaml"))) as daemon,
        Client(daemon.endpoints["control"], timeout=10) as rig,
    ):
        assert rig.status().details["needs_arming"] is False
        result = rig.measure()
    assert result.values["level"].value == 300
    assert "LevelSettings" in said("schema", "rig")
    said("report", f"runs/{result.run}")
    page = Path("report.html").read_text("utf-8")
    for words in (Level.__doc__, "The level is 300.00", "Excess"):
        assert words in page


def test_init_finds_a_new_camera_by_its_usb_identity(monkeypatch, tmp_path):
    UvcCamera((0x1234, 0x5678), [("YUYV", (8, 8))], clock=VirtualTime()).plug_in(monkeypatch, tmp_path)
    said("init")
    assert "Flat One" in Path("rig.yaml").read_text("utf-8")
