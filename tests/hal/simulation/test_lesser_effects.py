"""The effects that belong in an uncertainty budget, each against a closed form."""

import math
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad

from tests.hal.simulation.test_conduction import POINT, SIGMA
from tests.hal.simulation.test_site import FLASH, OBLIQUE, PULSES, SHEET, flashed, misfit
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import (
    Body,
    Coat,
    Cylinder,
    Halo,
    HeatedSpot,
    Lobe,
    Relief,
    Scene,
    View,
    WarmUp,
    peak_rise,
)


def test_a_drifting_beam_leaves_a_trail():
    drift, instants = np.array([1e-3, -4e-4]), (np.arange(50) + 0.5) / 100
    scene = replace(SHEET, view=OBLIQUE, beam_drift=tuple(drift), power=1e-3)
    expected = sum(flashed(scene, 0.8 - t, beam=drift * t, joules=1e-5) for t in instants)
    assert misfit(HeatedSpot(scene).rise(PULSES, 0.8), expected) < 1e-3


def test_the_power_changes_afresh_in_each_pulse():
    scene, pulses, a = replace(POINT, warm_up=WarmUp(-0.2, 0.3)), [Pulse(0, 0.5), Pulse(1, 1.5)], 3.49e-7

    def heat(on, start):
        age = 1.7 - start - on
        power = scene.power * (0.8 + 0.2 * math.exp(-on / 0.3))
        return power / (1e6 * math.sqrt(math.pi * a * age) * math.tau * (SIGMA**2 + 2 * a * age))

    expected = sum(quad(heat, 0, 0.5, (start,))[0] for start in (0, 1))
    assert HeatedSpot(scene).rise(pulses, 1.7).item() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("scene", [Scene(), Scene(Body(coat=Coat(6e-5)), view=OBLIQUE, beam_drift=(1e-6, 0))])
def test_a_glint_follows_the_beam_through_the_lag_and_heats_nothing(scene):
    glinting, plain = HeatedSpot(replace(scene, glint=0.3), 0.01), HeatedSpot(scene, 0.01)
    glints = [(glinting.rise(PULSES, t) - plain.rise(PULSES, t)).max() for t in (0.01, 0.4, 0.51, 0.8)]
    assert glints == pytest.approx(0.3 * np.array([1 - 1 / math.e, 1, 1 / math.e, 0]), abs=0.006)
    assert peak_rise(replace(scene, glint=0.3), PULSES) == peak_rise(scene, PULSES)


def test_a_halo_spreads_its_share_of_the_signal():
    wider = replace(SHEET, lobes=(Lobe(*np.hypot([0.45e-3, 0.55e-3], 8 * SHEET.pixel_size)),))
    seen = HeatedSpot(replace(SHEET, halo=Halo(0.1, 8))).rise(FLASH, 0.2)
    assert misfit(seen, 0.9 * flashed(SHEET, 0.2) + 0.1 * flashed(wider, 0.2)) < 1e-4


@pytest.mark.parametrize("radius", [0.01, -0.01])
def test_a_curved_sheet_is_seen_along_its_arc(radius):
    body, view = Body(thickness=1e-4, exchange=0), View(0.5, distance=1000)
    scene = Scene(body, power=1, shape=(3, 61), centre=(30, 1), view=view, cylinder=Cylinder(radius))
    row = HeatedSpot(scene).rise(FLASH, 3)[1]
    arcs = radius * (np.arcsin((np.arange(61) - 30) * scene.pixel_size / radius + math.sin(0.5)) - 0.5)
    variance = 0.45e-3**2 + 6 * body.diffusivity + (scene.pixel_size / math.cos(0.5)) ** 2 / 12
    assert row / row[30] == pytest.approx(np.exp(-(arcs**2) / (2 * variance)), abs=3e-4)


def test_heat_in_a_column_follows_its_bessel_modes():
    radius, a = 0.03, 3.49e-7
    scene = Scene(Body(exchange=0), power=1e3, shape=(96, 96), centre=(48, 48), view=View(0, distance=1000))
    arcs = radius * np.arcsin((np.arange(96) - 48) * scene.pixel_size / radius)
    curved = HeatedSpot(replace(scene, cylinder=Cylinder(radius))).rise(FLASH, 1).sum(axis=0)
    for order in (0, 45):

        def impedance(p, m=order):
            x = mpmath.sqrt(p / a) * radius
            return radius / (0.349 * (x * mpmath.besseli(m + 1, x) / mpmath.besseli(m, x) + m))

        beam = math.exp(-((order / radius) ** 2) * (0.45e-3**2 + scene.pixel_size**2 / 12) / 2)
        expected = 0.2 * beam * float(mpmath.invertlaplace(impedance, 1, degree=12))
        seen = (curved * np.cos(order * arcs / radius) * np.gradient(arcs)).sum() * scene.pixel_size
        assert seen == pytest.approx(expected, rel=1.5e-3)


def test_relief_displaces_only_what_is_seen_obliquely():
    relief, flat = Relief(30e-6, absorption=0, emissivity=0), replace(SHEET, view=View(0.6, distance=10))
    smooth, rough = (HeatedSpot(replace(flat, relief=r)).rise(FLASH, 3) for r in (None, relief))
    slope = np.gradient(smooth, axis=1)
    steep = np.abs(slope) > 0.3 * slope.max()
    pixels = 30e-6 * math.sin(0.6) / flat.pixel_size
    assert ((rough - smooth)[steep] / slope[steep]).std() == pytest.approx(pixels, rel=0.12)
    square = replace(flat, view=View(0, distance=10), relief=relief)
    assert misfit(HeatedSpot(square).rise(FLASH, 3), flashed(square, 3)) < 3e-4


def test_relief_varies_the_absorption_which_spreads_and_the_emissivity_which_does_not():
    scene = replace(SHEET, shape=(32, 32), centre=(16, 16))

    def change(age, **relief):
        return (
            HeatedSpot(replace(scene, relief=Relief(0, **relief))).rise(FLASH, age) / flashed(scene, age) - 1
        )

    early = [change(1e-3, emissivity=0, seed=seed)[13:20, 13:20] for seed in range(8)]
    assert np.std(early) == pytest.approx(0.05, rel=0.3)
    assert change(3, emissivity=0).std() < 0.008
    assert change(3, absorption=0).std() == pytest.approx(0.01, rel=0.2)
