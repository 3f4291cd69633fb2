from dataclasses import replace

import numpy as np
import pytest

from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import Bolometer, HeatedSpot, Scene, Sensor, record

SCENE = Scene(shape=(40, 48))
PERFECT = Bolometer(lag=0, noise=0, stripes=0, drift=0, walk=0, fixed_pattern=0, ambient=300)
TIMES = np.arange(200) / 50
PULSES = [Pulse(0.5, 1.0)]


def rises(pulses=(), seed=0, freezes=(), **flaws):
    film = record(SCENE, pulses, TIMES, replace(PERFECT, **flaws), seed=seed, freezes=freezes)
    return np.array(list(film.read())) * film.format.scale - 300


def test_a_quiet_camera_rounds_the_lagged_truth_to_its_steps():
    truth = [HeatedSpot(SCENE, 0.03).rise(PULSES, time) for time in TIMES[20:60]]
    assert np.abs(rises(PULSES, lag=0.03)[20:60] - truth).max() == pytest.approx(1 / 128, rel=0.02)


def test_each_flaw_has_its_stated_size():
    assert rises(noise=0.05).std(axis=0).mean() == pytest.approx(0.05, rel=0.01)
    pattern = rises(fixed_pattern=0.3)
    assert pattern.std() == pytest.approx(0.3, rel=0.05) and not np.ptp(pattern, axis=0).any()
    for axis in (1, 2):
        assert rises(stripes=0.1).mean(axis=axis).std() == pytest.approx(0.1, rel=0.04)
    assert rises(drift=0.5)[:, 0, 0] == pytest.approx(0.5 * TIMES, abs=0.01)
    assert np.diff(rises(walk=2)[:, 0, 0]).std() == pytest.approx(2 * 0.02**0.5, rel=0.15)


def test_a_seed_gives_one_film():
    first, again, other = (rises(seed=seed, noise=0.05) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_saturation_clips_and_dead_pixels_stick():
    assert rises(PULSES, saturation=1.5).max() == 1.5
    faulty = rises(PULSES, dead_pixels=5, noise=0.05)
    assert (np.ptp(faulty, axis=0) == 0).sum() == (np.abs(faulty[0]) > 100).sum() == 5


def test_a_freeze_repeats_the_last_frame_and_leaves_a_step():
    frames = rises(freezes=[(0.99, 1.49)], noise=0.05, shutter_step=3)
    repeats = np.flatnonzero((frames[1:] == frames[:-1]).all(axis=(1, 2))) + 1
    assert repeats.tolist() == list(range(50, 75))
    assert abs(frames[75].mean() - frames[49].mean()) > 0.1


def test_the_cameras_filter_acts_on_signal_and_noise_alike():
    plain, filtered = (rises(PULSES, noise=0.2, stripes=0.1, drift=1, filter=f) for f in (0, 0.75))
    assert np.abs(filtered[1:] - 0.75 * filtered[:-1] - 0.25 * plain[1:]).max() <= 1.01 / 64
    quiet = rises(noise=0.2, filter=0.75)
    assert (quiet[0].std(), quiet[-1].std()) == pytest.approx((0.2 / 7**0.5,) * 2, rel=0.05)


@pytest.mark.parametrize(("step", "followed"), [(0.5, 0.25), (4, 0.625), (40, 1)])
def test_an_adaptive_filter_lets_large_changes_through(step, followed):
    sensor = Sensor(replace(PERFECT, filter=0.75, filter_release=4), (2, 2), 0)
    before, after = (sensor.expose(np.full((2, 2), rise, np.float32), rise)[0, 0] for rise in (0, step))
    assert (after - before) / 64 == pytest.approx(followed * step, abs=0.01)


def test_counts_follow_the_power_of_the_temperature():
    counts = Sensor(replace(PERFECT, exponent=4.7), (1, 1), 0).expose(np.full((1, 1), 30, np.float32), 0)
    assert counts.item() / 64 - 300 == pytest.approx(300 * (1.1**4.7 - 1) / 4.7, abs=0.01)
