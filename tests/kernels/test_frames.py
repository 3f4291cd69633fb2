import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thermorig.kernels.frames import Baseline, Window, inpaint, pixel_noise, to_rise

SHAPE = (40, 50)


def summarise(frames):
    baseline = Baseline(frames.shape[1:])
    for frame in frames:
        baseline.add(frame)
    return baseline.summary()


def at_rest(count, noise=3.0):
    random = np.random.default_rng(count)
    drift = np.linspace(0, 40, count)[:, None, None]
    return random.normal(18000, 20, SHAPE) + drift + random.normal(0, noise, (count, *SHAPE))


def spot():
    y, x = np.indices(SHAPE)
    return (10 * np.exp(-((x - 25) ** 2 + (y - 20) ** 2) / 50)).astype(np.float32)


@given(st.floats(0, 49), st.floats(0, 39), st.floats(0, 60), st.sampled_from(["uint16", "float32"]))
def test_rise_in_any_window_matches_numpy(x, y, reach, dtype):
    pixels, baseline = at_rest(2)
    pixels, baseline = pixels.astype(dtype), baseline.astype(np.float32)
    window = Window.around(x, y, reach, SHAPE)
    expected = (pixels.astype(float) - baseline)[window.slices] / 64
    np.testing.assert_allclose(to_rise(pixels, baseline, 1 / 64, window), expected, rtol=1e-6)


@pytest.mark.parametrize("window", [Window(-1, 0, 5, 5), Window(0, 48, 5, 5), Window(0, 0, 0, 5)])
def test_a_window_outside_the_frame_is_refused(window):
    with pytest.raises(ValueError, match="not inside"):
        to_rise(spot(), spot(), 1.0, window)


def test_arrays_of_different_shapes_are_refused():
    with pytest.raises(ValueError, match="baseline"):
        to_rise(spot(), spot()[1:], 1.0)
    with pytest.raises(ValueError, match="mask"):
        inpaint(spot(), np.zeros((3, 3), bool), 1.0)


@pytest.mark.parametrize("count", [2, 5, 100])
def test_baseline_gives_the_mean_and_the_noise_without_the_drift(count):
    frames = at_rest(count).round().astype(np.uint16)
    mean, noise, bad = summarise(frames)
    np.testing.assert_allclose(mean, frames.mean(axis=0), atol=0.01)
    assert noise == pytest.approx(3, rel=0.1)
    assert not bad.any()


def test_dead_stuck_flickering_and_nan_pixels_are_found():
    frames = at_rest(20).astype(np.float32)
    frames[:, 1, 2], frames[:, 3, 4], frames[7, 5, 6], frames[0, 7, 8] = 0, 18000, np.nan, np.inf
    frames[::3, 9, 10] += 40
    assert np.argwhere(summarise(frames)[2]).tolist() == [[1, 2], [3, 4], [5, 6], [7, 8], [9, 10]]


def test_steps_coarser_than_the_noise_do_not_make_pixels_stuck():
    frames = np.random.default_rng(0).normal(100, 0.2, (20, *SHAPE)).round().astype(np.uint16)
    assert not summarise(frames)[2].any()


def test_mending_restores_a_spot_and_touches_nothing_else():
    rise, bad = spot(), np.zeros(SHAPE, bool)
    bad[20, 22] = bad[2:5, 2:5] = True
    rise[bad] = 0
    rise[18, 27], rise[0, 49], rise[22, 25], rise[30, 0] = np.nan, 50, -3, np.inf
    assert inpaint(rise, bad, 0.05) == 14
    np.testing.assert_allclose(rise, spot(), atol=0.3)
    assert np.count_nonzero(rise != spot()) <= 14


def test_an_image_with_no_sound_pixel_becomes_zero():
    rise = np.full((5, 1), np.nan, np.float32)
    inpaint(rise, np.zeros(rise.shape, bool), 1.0)
    assert (rise == 0).all()


def test_pixel_noise_ignores_stripes_and_the_spot():
    random = np.random.default_rng(0)
    image = spot() + random.normal(0, 0.2, SHAPE) + random.normal(0, 5, 50) + random.normal(0, 5, (40, 1))
    assert pixel_noise(image.astype(np.float32)) == pytest.approx(0.2, rel=0.1)
