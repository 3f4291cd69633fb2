"""Registration, on scenes that are moved exactly, in Fourier space."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import fourier_gaussian, fourier_shift

from thermorig.kernels.registration import Registration, Shift, resampled, shifted

SHAPE, NOISE = (80, 96), 0.05
RANDOM = np.random.default_rng(0)
SPECTRUM = fourier_gaussian(np.fft.fft2(RANDOM.normal(size=SHAPE)), 2)
SPECTRUM *= 0.2 / np.fft.ifft2(SPECTRUM).real.std()
PATTERN = (
    RANDOM.normal(0, 0.3, SHAPE) + RANDOM.normal(0, 0.2, SHAPE[1]) + RANDOM.normal(0, 0.2, (SHAPE[0], 1))
)
PATTERN += 293 + 1.5 * np.cos(np.linspace(-1, 1, SHAPE[1]))  # the lens's shading
ROWS, COLUMNS = np.indices(SHAPE)


def scene(x=0.0, y=0.0):
    return np.fft.ifft2(fourier_shift(SPECTRUM, (y, x))).real


def rise_at(x, y, seed=1):
    return (scene(x, y) - scene() + np.random.default_rng(seed).normal(0.3, NOISE, SHAPE)).astype(np.float32)


def blob(x, y, width=4.0):
    return np.exp(-((COLUMNS - x) ** 2 + (ROWS - y) ** 2) / (2 * width**2)).astype(np.float32)


@settings(max_examples=25)
@given(st.floats(-2, 2), st.floats(-2, 2), st.sampled_from([0, 3, 50]))
def test_the_shift_is_found_past_a_stronger_fixed_pattern_and_a_hot_spot(x, y, heat):
    found = Registration.of(scene() + PATTERN, NOISE).locate(rise_at(x, y) + heat * blob(40, 30))
    assert np.hypot(found.x - x, found.y - y) < 0.05 + 0.06 * np.hypot(x, y)


def test_a_creep_is_followed_from_frame_to_frame():
    registration = Registration.of(scene() + PATTERN, NOISE)
    for x in np.arange(0, 6.1, 0.5):
        found = registration.locate(rise_at(x, -x / 2))
    assert found[:2] == pytest.approx((6, -3), abs=0.25)


def test_a_fixed_pattern_alone_is_nothing_to_follow():
    assert Registration.of(PATTERN, NOISE) is None
    assert Registration.of((scene() + PATTERN)[:20, :20], NOISE) is None


def test_dead_pixels_and_a_blank_frame_move_nothing():
    rest, rise = scene() + PATTERN, rise_at(0.5, 0)
    rest[10, 10], rest[50, 20], rise[30, 70] = 0, np.nan, np.nan
    registration = Registration.of(rest, NOISE)
    found = registration.locate(rise)
    assert found[:2] == pytest.approx((0.5, 0), abs=0.07)
    assert registration.locate(np.full(SHAPE, np.nan, np.float32)) == found._replace(sigma=np.inf)


def test_a_steadied_frame_has_the_spot_in_its_place_and_little_of_the_scene():
    moved = (scene(0.6, -0.4) - scene()).astype(np.float32)
    steady = Registration.of(scene() + PATTERN, NOISE).steady(moved + blob(40.6, 29.6), Shift(0.6, -0.4))
    assert (steady - blob(40, 30))[3:-3, 3:-3].std() < 0.7 * moved.std()


@given(st.floats(-9, 9), st.floats(-9, 9))
def test_a_shift_keeps_a_spots_variance_and_is_a_resampling(x, y):
    moved = shifted(blob(45, 40), x, y)
    assert np.average(COLUMNS, weights=moved) == pytest.approx(45 + x, abs=1e-3)
    assert np.average((ROWS - 40 - y) ** 2, weights=moved) == pytest.approx(16, abs=1e-2)
    read = resampled(blob(45, 40)[None], np.stack([COLUMNS - x, ROWS - y], axis=-1))
    np.testing.assert_allclose(read[0], moved, atol=1e-5)
