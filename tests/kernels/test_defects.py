import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thermorig.kernels.defects.forward_model import Heating, disc_contrast
from thermorig.kernels.defects.images import (
    decompose,
    fourier_weights,
    project,
    reconstruct,
)
from thermorig.kernels.defects.noise import bin_noise, clutter
from thermorig.kernels.defects.sound_wall import sound_level
from thermorig.kernels.defects.trends import trend
from thermorig.kernels.quadrupole import Contact, Drive, Excitation, Layer, Stack

AGES = np.geomspace(0.2, 150, 70)


@given(st.integers(1, 6), st.integers(0, 99))
def test_the_reconstruction_and_its_derivatives_are_those_of_polyfit(degree, seed):
    rises = AGES[:, None, None] ** -0.5 * np.random.default_rng(seed).uniform(1, 2, (70, 2, 3))
    series = reconstruct(AGES, iter(rises), degree, 1e-6)
    slow = np.polyfit(np.log(AGES), np.log(rises[:, 1, 2]), degree)
    for order in range(3):
        wanted = np.polyval(np.polyder(slow, order), math.log(7))
        assert series.at(7, order)[1, 2] == pytest.approx(wanted, abs=1e-5)


@given(st.floats(-3, 3), st.integers(0, 99))
def test_the_phase_holds_on_uneven_times_whatever_the_gain_and_offset(phase, seed):
    ages = np.sort(np.append(np.random.default_rng(seed).uniform(0, 1, 400) ** 2 * 10, [0, 10]))
    curves = 50 + np.cos(0.2 * math.pi * ages + phase)[:, None, None] * [[1, 7]]
    real, imaginary = project(fourier_weights(ages, 0.1), curves)
    assert np.arctan2(imaginary, real) == pytest.approx(np.full((1, 2), phase), abs=0.01)


def test_the_first_component_shows_shape_and_not_brightness():
    rises = AGES[:, None, None] ** -0.5 * np.random.default_rng(0).uniform(1, 5, (8, 8))
    rises[:, 2, 3] *= 1 + AGES / 20
    first = np.abs(decompose(rises.astype(np.float32), 1)[0][0]).ravel()
    assert first.argmax() == 19
    assert np.ptp(np.delete(first, 19)) < 1e-3 * first.max()


@pytest.mark.parametrize("duration", [0.005, 20])
def test_a_wide_disc_is_the_quadrupole_stack(duration):
    heating = Heating.of(np.array([[0, duration]]), AGES, np.eye(70), 0.0)
    sound = heating.sound(0.1, 0.04, np.zeros(1))[:, 0]
    flawed = sound + disc_contrast(heating, 0.1, 0.04, (40, 1.5, 3), 0.0)[:, 0]
    drive, deep = Drive(Excitation.rectangle(duration), AGES), Layer(math.inf, 1, 10)
    assert sound == pytest.approx(drive.response(Stack([deep], 0.04).front()), rel=1e-3)
    layers = [Layer(1.5, 1, 10), Contact(3), deep]
    assert flawed == pytest.approx(drive.response(Stack(layers, 0.04).front()), rel=0.02)


@given(st.floats(0, 0.6))
def test_the_sound_level_ignores_warm_places(share):
    values = np.random.default_rng(1).normal(5, 0.1, 3000)
    values[: int(3000 * share)] += 2
    assert sound_level(values) == pytest.approx((5, 0.1), abs=0.015)


def test_a_wide_disc_in_a_plate_is_the_quadrupole_stack():
    heating = Heating.of(np.array([[0, 20.0]]), AGES, np.eye(70), 0.0)
    sound = heating.sound(0.1, 0.04, np.zeros(1), 2.5)[:, 0]
    contrast = disc_contrast(heating, 0.1, 0.04, (40, 1.5, 3), 0.0, 2.5)[:, 0]
    drive = Drive(Excitation.rectangle(20.0), AGES)
    whole = drive.response(Stack([Layer(2.5, 1, 10)], 0.04, 0.04).front())
    split = drive.response(Stack([Layer(1.5, 1, 10), Contact(3), Layer(1, 1, 10)], 0.04, 0.04).front())
    assert sound == pytest.approx(whole, rel=1e-3)
    assert contrast == pytest.approx(split - whole, abs=0.04 * (split - whole).max())


def test_the_noise_between_bins_is_measured_through_smooth_heat():
    white = np.random.default_rng(0).normal(size=(12, 90, 90)).astype(np.float32)
    heat, counts = 100 * np.sin(np.arange(90, dtype=np.float32) / 9), np.ones(12)
    assert bin_noise(white + heat, counts) == pytest.approx(np.eye(12), abs=0.15)
    filtered = bin_noise(white[1:] + white[:-1] + heat, counts[1:])
    assert np.diag(filtered, 1) / np.diag(filtered)[1:] == pytest.approx(0.5, abs=0.15)


def test_clutter_is_learnt_from_the_sound_places_alone():
    random, (y, x) = np.random.default_rng(0), np.indices((80, 80))
    glare, flaw = np.array([3.0, 2, 1, 0]), np.hypot(x - 20, y - 20) < 8
    contrast = random.normal(size=(4, 80, 80)) + glare[:, None, None] * np.sin(x / 6.4)
    contrast[3] += 50 * flaw
    learnt = clutter(contrast.astype(np.float32), np.eye(4), np.hypot(x - 20, y - 20) > 15)
    assert learnt == pytest.approx(np.outer(glare, glare) / 2, abs=0.4)


def test_a_trend_follows_a_slope_to_the_edges_and_passes_under_a_bump():
    y, x = np.indices((60, 70))
    slope, bump = 0.3 * x - 0.2 * y, 5 * np.exp(-((x - 30) ** 2 + (y - 25) ** 2) / 18)
    found = trend((slope + bump)[None].astype(np.float32), 2.0, np.zeros(x.shape, bool))
    assert found[0] == pytest.approx(slope, abs=0.3)
