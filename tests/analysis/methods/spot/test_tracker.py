import functools
import math
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from numba.core.dispatcher import Dispatcher

from benchmarks.spot_wall import Wall, all_five
from thermorig.analysis.methods.spot import Spot
from thermorig.analysis.methods.spot.tracker import SpotTracker
from thermorig.hal.frames import ArrayFilm, FrameFormat, Pulse
from thermorig.hal.simulation.bolometer import SCALE, Bolometer
from thermorig.hal.simulation.recording import record
from thermorig.hal.simulation.scene import Scene

SCENE, PULSE, TIMES = Scene(), Pulse(0.507, 1.007), np.arange(0, 2.2, 0.02)
TRUTH = SCENE.truth()["diffusivity"]
RUNNING = ("diffusivity", "diffusivity_fourier", "diffusivity_log_parabola")


@functools.cache
def default_frames():
    return np.array(list(record(SCENE, [PULSE], TIMES).read()))


def track(film, pulse=PULSE, pixel_size=SCENE.pixel_size, lag=0.01):
    """The values after each frame, with the pulse's edges known only once they have happened."""
    tracker, history = SpotTracker(film.format, pixel_size, lag), []
    for pixels, time in zip(film.read(), film.times, strict=True):
        known = None if time < pulse.start else pulse if time > pulse.end else replace(pulse, end=math.inf)
        history.append(tracker.update(pixels, time, known))
    return history


def assert_right(values, names=RUNNING, truth=TRUTH):
    for name in names:
        assert abs(values[name].value - truth) < 3 * values[name].sigma < 0.25 * truth, name


def test_the_default_rig_settles_on_the_truth():
    history = track(ArrayFilm(default_frames(), TIMES, SCALE))
    assert not any(history[:26])
    hottest = history[50]
    assert set(hottest) == {"rise", "centre_x", "centre_y"}
    assert (hottest["rise"].value, hottest["rise"].unit) == (pytest.approx(2, rel=0.1), "K")
    for name, pixels in zip(("centre_x", "centre_y"), SCENE.beam_centre, strict=True):
        assert hottest[name].value / SCENE.pixel_size == pytest.approx(pixels, abs=0.15)
    for values in history[75:]:
        assert_right(values, (*RUNNING, "diffusivity_x", "diffusivity_y"))
    assert history[-1]["diffusivity"].sigma < 0.025 * TRUTH
    assert history[-1]["rise"].value < 0.15 * hottest["rise"].value


def test_running_values_are_unbiased_and_their_sigmas_honest():
    finals = [track(record(SCENE, [PULSE], TIMES, seed=seed))[-1] for seed in range(16)]
    for name in RUNNING:
        errors = np.array([(values[name].value - TRUTH) / values[name].sigma for values in finals])
        assert abs(errors.mean()) < 0.7, name
        assert 0.5 < errors.std() < 1.4, name


def test_frames_taken_before_an_edge_that_is_already_known():
    film = ArrayFilm(default_frames(), TIMES, SCALE)
    tracker = SpotTracker(film.format, SCENE.pixel_size, 0.01)
    assert [tracker.update(*frame, PULSE) for frame in zip(film.read(), TIMES, strict=True)] == track(film)


def test_no_spot_gives_no_values_even_if_something_warm_turns_up_later():
    frames = np.array(list(record(SCENE, [], TIMES, Bolometer(dead_pixels=20)).read()))
    frames[70:] += (default_frames()[50] - default_frames()[0].astype(float)).clip(0).astype(np.uint16)
    assert not any(track(ArrayFilm(frames, TIMES, SCALE)))


def test_a_clipped_flash_with_dead_pixels_and_a_freeze():
    flash = Pulse(0.507, 0.527)
    camera = Bolometer(saturation=4, dead_pixels=40)
    film = record(replace(SCENE, power=0.2), [flash], TIMES, camera, freezes=[(0.1, 0.2), (0.9, 1.2)])
    assert_right(track(film, flash)[-1])


def test_nan_and_blinking_pixels_in_float_frames():
    frames = (default_frames() * SCALE).astype(np.float32)
    frames[:, 47, 48], frames[60::7, 44, 50], frames[55::3, 50, 45] = np.nan, np.inf, 400
    frames[65] = np.nan
    assert_right(track(ArrayFilm(frames, TIMES))[-1])


def test_one_baseline_frame_is_enough_and_none_gives_nothing():
    assert_right(track(ArrayFilm(default_frames()[25:], TIMES[25:], SCALE))[-1], ["diffusivity"])
    assert not any(track(ArrayFilm(default_frames()[30:], TIMES[30:], SCALE)))


def test_a_spot_at_the_edge_has_no_fourier_value():
    values = track(record(replace(SCENE, centre=(6.0, 40.0), power=0.01), [PULSE], TIMES))[-1]
    assert "diffusivity_fourier" not in values
    assert_right(values, ["diffusivity"])


def test_a_camera_without_noise():
    camera = Bolometer(noise=0, stripes=0, drift=0, walk=0, fixed_pattern=0)
    values = track(record(replace(SCENE, power=0.1), [PULSE], TIMES, camera))[-1]
    assert values["diffusivity"].value == pytest.approx(TRUTH, rel=0.02)


@settings(max_examples=40)
@given(st.integers(1, 40), st.integers(1, 40), st.integers(0, 1000), st.sampled_from([2, 300, 65536]))
def test_random_frames_of_any_size_give_no_diffusivity(rows, columns, seed, levels):
    frames = np.random.default_rng(seed).integers(levels, size=(20, rows, columns), dtype=np.uint16)
    history = track(ArrayFilm(frames, np.arange(20) * 0.1), Pulse(0.35, 0.55))
    assert not any("diffusivity" in values for values in history)


def test_memory_does_not_grow_with_the_frames():
    frames = default_frames()
    tracker = SpotTracker(FrameFormat(SCENE.shape, "uint16", SCALE), SCENE.pixel_size, 0.01)
    for pixels, time in zip(frames, TIMES, strict=True):
        tracker.update(pixels, time, PULSE)
    tracemalloc.start()
    for index in range(300):
        tracker.update(frames[60 + index % 2], 3 * 1.02**index, PULSE)
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept < 100_000


def test_nothing_is_compiled_during_a_measurement():
    def variants():
        modules = [module for name, module in sys.modules.items() if name.startswith("thermorig.kernels")]
        return sum(len(k.signatures) for m in modules for k in vars(m).values() if isinstance(k, Dispatcher))

    Spot.compile()
    before = variants()
    for dtype in ("uint16", "float32"):
        for writeable in (True, False):
            frames = default_frames().astype(dtype)
            frames.flags.writeable = writeable
            film = ArrayFilm(frames, TIMES, SCALE)
            assert "diffusivity" in track(film)[-1]
            assert (
                not Spot(Spot.Settings.parse({"method": "spot", "pixel_size": 1e-4}))
                .estimate(film, None)
                .failed
            )
    assert all_five(Wall()).running() and not all_five(Wall()).measure().failed
    assert variants() == before


@pytest.mark.parametrize("case", ["camera-faults", "plaster-gentle", "real-lepton", "laser-unplugged"])
def test_reference_cases(shared, case):
    folder = shared / "cases" / f"spot-{case}"
    given = yaml.safe_load((folder / "measurement.yaml").read_text())
    with np.load(folder / "frames.npz") as data:
        film = ArrayFilm(data["frames"], data["time"], float(data["scale"]))
    pulse = Pulse(given["pulse"]["start"], given["pulse"]["start"] + given["pulse"]["duration"])
    history = track(film, pulse, given["pixel_size"], given["detector_lag"])
    if case == "laser-unplugged":
        assert not any(history)
    elif case == "real-lepton":  # its noise shows a filter, which the running values must allow for
        assert history[-1]["diffusivity"].value == pytest.approx(3.49e-7, rel=0.08)
        assert history[-1]["diffusivity"].sigma > 0.1 * 3.49e-7
    else:
        assert_right(history[-1], truth=3.49e-7)


def test_the_pixel_size_s_uncertainty_counts_twice_in_the_running_value():
    pulse = Pulse(0.5, 0.6)
    film = record(Scene(power=0.05), [pulse], np.arange(70) / 50)
    tracker = Spot(Spot.Settings.parse({"pixel_size": "116 um +- 10%", "body": "thick"})).tracker(film.format)
    for time, pixels in zip(film.times, film.read(), strict=True):
        values = tracker.update(pixels, time, pulse)
    assert values["diffusivity"].sigma / values["diffusivity"].value == pytest.approx(0.2, rel=0.02)
