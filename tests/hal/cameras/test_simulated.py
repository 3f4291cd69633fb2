import math
import subprocess
import sys

import numpy as np
import pytest

from tests.emulators.virtual_time import VirtualTime
from thermorig.config.errors import SettingsError
from thermorig.hal.cameras import simulated
from thermorig.hal.cameras.simulated import SimulatedCamera
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import Coat, HeatedSpot, Pigments, Sway, View, peak_rise

parse = SimulatedCamera.Settings.parse
SMALL = {"width": 48, "height": 40}
HALF_SECOND = [Pulse(0, 0.5)]
SITE = {
    "sample": {"material": "plaster", "coating": {"material": "paint", "thickness": "60 um"}},
    "view": {"tilt": "30 deg", "azimuth": 1},
    "pigments": {"speckle": "4 %"},
    "background": "0.2 K",
    "sway": 0.5,
    "filter": 0.75,
    "filter_release": "0.5 K",
    "seed": 3,
}


@pytest.fixture
def clock(monkeypatch):
    return VirtualTime().rule(monkeypatch, simulated)


def test_the_defaults_are_the_published_plaster_rig():
    settings = parse({"driver": "simulated", "sample": "plaster"})
    assert (settings.pixel_size.value, settings.detector_lag, settings.frame_rate) == (116e-6, 0.01, 50)
    assert settings.scene().shape == (192, 256)
    assert settings.truth()["diffusivity"] == 3.49e-7
    assert parse({"sample": "PMMA"}).truth()["diffusivity"] == 1.25e-7
    assert peak_rise(settings.scene(), HALF_SECOND) == pytest.approx(2, rel=0.02)


def test_black_paint_heats_twenty_times_as_much():
    black, white = (parse({"sample": {"absorption": name}}).scene() for name in ("black", "white"))
    assert peak_rise(black, HALF_SECOND) / peak_rise(white, HALF_SECOND) == pytest.approx(20)


def test_a_sample_can_be_described_in_full_and_written_back():
    sample = {"diffusivity": "0.3 mm2/s", "anisotropy": "2", "angle": "120 deg", "thickness": "50 um"}
    settings = parse({"sample": sample, "laser": {"centre": ["20", "30"]}})
    expected = {
        "diffusivity": 3e-7,
        "diffusivity_x": 2.5e-7,
        "diffusivity_y": 3.5e-7,
        "diffusivity_major": 4e-7,
        "diffusivity_minor": 2e-7,
        "major_axis_angle": -math.pi / 3,
        "centre_x": 20 * settings.pixel_size.value,
        "centre_y": 30 * settings.pixel_size.value,
    }
    assert settings.truth() == pytest.approx(expected)
    assert settings.scene().body.thickness == pytest.approx(50e-6)
    assert parse(settings.model_dump(mode="json")) == settings


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"sample": "plastr"}, "sample: .*Did you mean 'plaster'"),
        ({"sample": {"absorption": 20}}, "sample.absorption"),
        ({"pixel_size": 116}, "116 um"),
        ({"width": 100_000}, "width"),
        ({**SMALL, "dead_pixels": 5000}, "dead_pixels"),
        ({"sample": {"coating": {"material": "paint"}}}, "sample.coating.thickness: .*required"),
        ({"sample": {"thickness": "1 mm", "coating": {"thickness": "60 um"}}}, "sample: .*Remove its thick"),
        ({"view": {"tilt": 35}}, "view.tilt: .*70 deg"),
        ({"view": {"tilt": "60 deg"}, "pixel_size": "1 mm"}, "horizon.*raise its distance"),
        ({"filter": 1}, "filter"),
    ],
)
def test_wrong_settings_are_named(given, words):
    with pytest.raises(SettingsError, match=words):
        parse(given)


def test_the_sample_heats_from_edges_as_they_are_reported(clock):
    settings = parse({**SMALL, "noise": 0, "stripes": 0})
    camera, start = SimulatedCamera(settings), clock.now + 0.019
    end = start + 0.5

    def reported():
        known = clock.now - 0.002
        return [Pulse(start, end if end < known else math.inf)] if start < known else []

    camera.watch(reported)
    cold, spot = camera.read(1).pixels.astype(float), HeatedSpot(settings.scene(), lag=0.01)
    for frame in [camera.read(1) for _ in range(40)]:
        rise = (frame.pixels - cold) * camera.format.scale
        assert np.ptp(rise - spot.rise([Pulse(start, end)], frame.time)) < 2.01 / 64
    assert np.ptp(rise) > 0.5


def test_frames_are_lost_only_when_the_reader_is_far_behind(clock):
    camera = SimulatedCamera(parse(SMALL))
    first = camera.read(1)
    clock.sleep(0.45)
    second = camera.read(1)
    clock.sleep(2)
    third = camera.read(1)
    assert (second.lost, second.time - first.time) == (0, pytest.approx(0.02))
    assert third.time - second.time == pytest.approx((third.lost + 1) * 0.02)
    assert third.arrival - third.time == pytest.approx(0.5, abs=0.02)


def test_the_shutter_closes_at_intervals_unless_held(clock):
    camera = SimulatedCamera(parse({**SMALL, "shutter": {"interval": "0.99 s", "duration": "0.2 s"}}))
    assert [camera.read(1).frozen for _ in range(70)] == [False] * 50 + [True] * 10 + [False] * 10
    camera.hold_shutter(True)
    assert not any(camera.read(1).frozen for _ in range(200))
    camera.hold_shutter(False)
    assert camera.read(1).frozen


def test_live_noise_averages_down_as_if_frames_were_independent(clock):
    camera = SimulatedCamera(parse({**SMALL, "stripes": 0}))
    frames = np.array([camera.read(1).pixels for _ in range(800)]) * camera.format.scale
    frames -= frames.mean(axis=(1, 2), keepdims=True)
    assert (frames[:400].mean(0) - frames[400:].mean(0)).std() == pytest.approx(0.05 / 200**0.5, rel=0.06)


def test_a_fast_camera_shows_the_same_film_in_less_of_the_hosts_time(clock):
    def film(speed):
        wall = {"kind": "wall", "air": {"warming": 3}, "shutter": {"interval": 30.3, "duration": 2}}
        camera, origin = SimulatedCamera(parse({**SMALL, **wall, "speed": speed})), clock.now
        camera.watch(lambda: [Pulse(origin + 10.5 / speed, origin + 60.5 / speed)])
        frames = [camera.read(2) for _ in range(100)]
        assert (camera.speed, camera.frame_rate, camera.calibrate()) == (speed, speed, 2 / speed)
        assert [frame.time - origin for frame in frames] == pytest.approx(np.arange(100) / speed)
        assert frames[-1].arrival - frames[-1].time == pytest.approx(0.004)
        return np.array([f.pixels for f in frames], float), [f.frozen for f in frames], camera.air()

    (slow, slow_frozen, slow_air), (fast, fast_frozen, fast_air) = film(1), film(200)
    assert np.abs(fast - slow).max() <= 1 and slow[60].mean() - slow[0].mean() > 2 * 64
    assert fast_frozen == slow_frozen and sum(slow_frozen) == 6
    warmed = 3 * (math.exp(-38.5 / 1800) - math.exp(-88.5 / 1800))
    assert [slow_air - 293.15, fast_air - 293.15] == pytest.approx([warmed, warmed])


@pytest.mark.parametrize(("frame_rate", "stall"), [(0.05, 0), (0.25, 0), (1, 0.7)])
def test_the_offset_keeps_within_a_tenth_of_a_kelvin_for_90_minutes(clock, frame_rate, stall):
    wall = {"kind": "wall", "frame_rate": frame_rate, "speed": 300, "noise": 0, "stripes": 0}
    camera, frames = SimulatedCamera(parse({**SMALL, **wall})), []
    end = clock.now + 5400 / 300
    while clock.now < end:
        frames.append(camera.read(1))
        clock.sleep(stall)
    offsets = np.array([frame.pixels.mean() for frame in frames]) * camera.format.scale - 293.15
    assert np.abs(offsets).max() < 0.13 and offsets.std() > 0.015
    assert any(frame.lost for frame in frames) == bool(stall)
    assert np.mean([frame.frozen for frame in frames]) < 0.05


def test_a_calibration_between_two_frames_takes_the_drift_out(clock):
    camera = SimulatedCamera(parse({**SMALL, "frame_rate": 0.1, "walk": 0, "shutter_step": 0}))
    means = [camera.read(11).pixels.mean() for _ in range(4)]
    camera.calibrate()
    means.append(camera.read(11).pixels.mean())
    assert np.subtract(means, means[0]) / 64 == pytest.approx([0, 0.2, 0.4, 0.6, 0.2], abs=0.02)


def test_a_real_wall_can_be_described_and_written_back():
    settings = parse({**SMALL, **SITE})
    scene, bolometer = settings.scene(), settings.bolometer()
    assert (scene.view, scene.background) == (View(math.radians(30), 1), 0.2)
    assert (scene.pigments, scene.sway) == (Pigments(0.04, seed=3), Sway(0.5, seed=3))
    assert scene.body.coat.time == pytest.approx(Coat(60e-6).time)
    assert (bolometer.filter, bolometer.filter_release) == (0.75, 0.5)
    assert settings.plane_settings() == scene.plane()
    assert parse({}).plane_settings() is parse({"kind": "wall", "filter": 0.5}).plane_settings() is None
    assert parse(settings.model_dump(mode="json")) == settings


def test_a_scan_aims_on_the_wall_and_its_patches_have_their_own_coats():
    x, y = parse(SITE).scene().beam_place
    sample = {"material": "marble", "coating": {"thickness": "150 um"}}
    patch = {"x": [x + 3e-3, x + 5e-3], "y": [y - 3e-3, y - 1e-3], "sample": sample}
    settings, aim = parse({**SITE, "kind": "scan", "patches": [patch], "pigments": None}), (4e-3, -2e-3)
    truth = settings.scene_at(aim).truth()
    assert (truth["centre_x"] - x, truth["centre_y"] - y) == pytest.approx(aim)
    assert (truth["coating_thickness"], settings.truth()["coating_thickness"]) == pytest.approx((15e-5, 6e-5))
    alone = HeatedSpot(settings.scene_at(aim), 0.01)
    expected, subject = alone.rise(HALF_SECOND, 0.4) - alone.rise([], 0.4), settings.subject()
    seen = subject.rise([Pulse(0, 0.5, aim=aim)], 0.4) - subject.rise([], 0.4)
    assert np.abs(seen - expected).max() < 2e-3 * expected.max()


def test_the_live_camera_needs_no_kernel_that_was_not_compiled():
    program = f"""
from thermorig.hal import simulation
from thermorig.hal.cameras.simulated import SimulatedCamera
from thermorig.hal.frames import Pulse
import sys, time

def known():
    modules = [module for name, module in sys.modules.items() if name.startswith(simulation.__name__)]
    kernels = {{each for module in modules for each in vars(module).values() if hasattr(each, "overloads")}}
    return sum(len(each.overloads) for each in kernels)

simulation.compile_kernels()
before = known()
for more in ({{}}, {{"kind": "scan"}}, {{"sway": {{"carries_beam": True}}, "sample": "pmma"}}):
    camera = SimulatedCamera(SimulatedCamera.Settings.parse({SMALL | SITE} | more))
    pulses = [Pulse(time.monotonic() - 1, time.monotonic())]
    camera.watch(lambda: pulses)
    camera.read(1)
assert known() == before > 0
"""
    subprocess.run([sys.executable, "-c", program], check=True)
