"""What the daemon may count on from every camera. A new driver adds one entry to `RIGS`."""

import time
from itertools import pairwise

import numpy as np
import pytest

from tests.emulators.flir import BosonEmulator, LeptonEmulator
from tests.emulators.infiray import InfirayEmulator
from tests.emulators.p3 import P3Emulator
from tests.emulators.virtual_time import VirtualTime
from thermorig.config.errors import DeviceError, SettingsError
from thermorig.hal.cameras import CAMERAS
from thermorig.hal.cameras.base import Playback


def simulated(monkeypatch, folder):
    return {"driver": "simulated", "frame_rate": 200, "shutter": {"duration": 0.05}}, time


def replay(monkeypatch, folder):
    frames = np.random.default_rng(0).normal(293, 0.05, (40, 12, 16))
    np.savez(folder / "film.npz", frames=frames, time=np.arange(40) / 200)
    return {"driver": "replay", "file": "film.npz"}, time


def thermal_master(model):
    def rig(monkeypatch, folder):
        return {"driver": "p3"}, P3Emulator(model, clock=VirtualTime()).plug_in(monkeypatch).clock

    return rig


def flir(driver, emulator):
    def rig(monkeypatch, folder):
        return {"driver": driver}, emulator(clock=VirtualTime()).plug_in(monkeypatch, folder).clock

    return rig


def infiray(driver, model):
    def rig(monkeypatch, folder):
        return {"driver": driver}, InfirayEmulator(model, clock=VirtualTime()).plug_in(
            monkeypatch, folder
        ).clock

    return rig


def plugged_in(monkeypatch, folder):
    return {"driver": "auto"}, time


RIGS = {"simulated": simulated, "replay": replay, "p3": thermal_master("p3"), "p1": thermal_master("p1")}
"""Each sets up a camera that looks at a room, and gives its settings and the clock that it runs on."""
RIGS |= {"lepton": flir("lepton", LeptonEmulator), "boson": flir("boson", BosonEmulator)}
RIGS |= {"infiray": infiray("infiray", "tc001"), "auto": infiray("auto", "p2")}
REAL = pytest.param(plugged_in, id="real", marks=pytest.mark.hardware)


@pytest.fixture(params=[*(pytest.param(setup, id=name) for name, setup in RIGS.items()), REAL])
def rig(request, monkeypatch, tmp_path):
    written, clock = request.param(monkeypatch, tmp_path)
    driver = CAMERAS[written["driver"]]
    return driver, driver.Settings.parse(written, tmp_path), clock


@pytest.fixture
def clock(rig):
    return rig[2]


@pytest.fixture
def slack(request):
    """How many times looser a real room's temperature and a real camera's rate may be."""
    return 8 if request.node.get_closest_marker("hardware") else 1


@pytest.fixture
def camera(rig, request):
    driver, settings, _ = rig
    camera = driver(settings)
    camera.watch(list)
    if isinstance(camera, Playback):
        camera.rewind()
    if request.node.get_closest_marker("hardware"):  # let its first calibrations pass, and its clock settle
        camera.hold_shutter(True)
        settled = time.monotonic() + camera.calibrate() + 11
        while time.monotonic() < settled:
            camera.read(2)
    yield camera
    camera.close()


def test_every_driver_is_held_to_the_contract():
    assert set(CAMERAS.names) <= set(RIGS)


def test_settings_take_the_optics_and_refuse_unknown_keys(rig):
    driver, settings, _ = rig
    written = settings.model_dump(mode="json")
    optics = driver.Settings.parse({**written, "pixel_size": "0.2 mm +- 1%", "detector_lag": "8 ms"})
    assert (optics.pixel_size.value, optics.detector_lag) == pytest.approx((2e-4, 8e-3))
    with pytest.raises(SettingsError, match="pixel_size"):
        driver.Settings.parse({**written, "pixelsize": 1})


def test_frames_have_the_stated_format_and_never_change(camera, slack):
    first = camera.read(2).pixels
    kept = first.copy()
    for pixels in [camera.read(2).pixels for _ in range(5)]:
        assert (pixels.shape, pixels.dtype) == (camera.format.shape, np.dtype(camera.format.dtype))
        assert pixels.flags.c_contiguous and pixels.flags.aligned and pixels.flags.writeable
        if slack == 1 or camera.format.unit != "counts":  # not every real Boson is radiometric
            assert camera.format.unit == "K"
            assert pixels.mean() * camera.format.scale == pytest.approx(293, abs=2 * slack)
        assert not np.array_equal(pixels, first)
    assert np.array_equal(first, kept)


def test_times_rise_at_the_frame_rate_on_the_hosts_clock(camera, clock, slack):
    frames = []
    for _ in range(12):
        frames.append(camera.read(2))
        assert frames[-1].time <= frames[-1].arrival <= clock.monotonic() < frames[-1].time + 2
    for before, frame in pairwise(frames):
        assert (frame.time - before.time) * camera.frame_rate == pytest.approx(
            1 + frame.lost, rel=0.01 * slack
        )
        assert frame.arrival >= before.arrival and not frame.frozen


def test_a_read_that_times_out_gives_none_and_costs_no_frame(camera, slack):
    frames, timeouts = [camera.read(2)], 0
    while len(frames) < 6 or not timeouts:
        assert len(frames) < 200, "read waits past its timeout"
        frame = camera.read(0)
        frames += [frame] if frame else []
        timeouts += frame is None
    for before, frame in pairwise(frames[:6]):
        assert (frame.time - before.time) * camera.frame_rate == pytest.approx(1, rel=0.01 * slack)


@pytest.mark.parametrize("held", [False, True])
def test_a_calibration_freezes_the_image_for_no_longer_than_it_says(camera, clock, held):
    camera.hold_shutter(held)
    frames = [camera.read(2)]
    wait = camera.calibrate()
    live_again = clock.monotonic() + wait
    while frames[-1].time <= live_again:
        frames.append(camera.read(2))
    assert not frames[-1].frozen
    assert any(frame.frozen for frame in frames) == (wait > 0)
    for before, frame in pairwise(frames):
        assert not frame.frozen or np.array_equal(frame.pixels, before.pixels)


def test_a_closed_camera_is_dead_and_a_new_one_works(camera, rig):
    camera.read(2)
    camera.close()
    camera.close()
    with pytest.raises(DeviceError, match="closed"):
        camera.read(0.1)
    driver, settings, _ = rig
    again = driver(settings)
    assert again.read(2).lost == 0
    again.close()
