import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.linalg import expm

from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import Body, HeatedSpot, Lobe, Scene, peak_rise, with_peak_rise

SIGMA = 0.5e-3
ROUND = Scene(Body(exchange=0), (Lobe(SIGMA, SIGMA),), power=0.01)
POINT = replace(ROUND, shape=(1, 1), pixel_size=1e-6, centre=(0, 0))


def centre_under_steady_beam(time):
    """The closed form for a round Gaussian beam on a half-space without loss."""
    body = ROUND.body
    angle = math.atan(math.sqrt(2 * body.diffusivity * max(time, 0)) / SIGMA)
    return ROUND.power * angle / (math.sqrt(2) * math.pi**1.5 * body.diffusivity * body.heat_capacity * SIGMA)


def centre(pulses, time):
    return sum(
        centre_under_steady_beam(time - p.start) - centre_under_steady_beam(time - p.end) for p in pulses
    )


@given(st.floats(2e-4, 30), st.floats(1e-4, 60))
def test_the_centre_follows_the_closed_form(duration, time):
    pulses = [Pulse(0, duration)]
    rise = HeatedSpot(POINT).rise(pulses, time).item()
    assert rise == pytest.approx(centre(pulses, time), rel=2e-4, abs=1e-6)


def test_a_pulse_still_on_heats_and_one_to_come_does_not():
    spot = HeatedSpot(POINT)
    assert spot.rise([Pulse(1, math.inf)], 3).item() == pytest.approx(centre_under_steady_beam(2), rel=1e-5)
    assert spot.rise([Pulse(1, math.inf)], 1).item() == spot.rise([], 1).item() == 0


def test_hundreds_of_pulses_add_up():
    pulses = [Pulse(n * 0.5, n * 0.5 + 0.1) for n in range(400)]
    assert HeatedSpot(POINT).rise(pulses, 200).item() == pytest.approx(centre(pulses, 200), rel=1e-4)


@pytest.mark.parametrize("duration", [2e-4, 0.02, 0.5])
@pytest.mark.parametrize("time", [0.003, 0.021, 0.06, 0.51, 1.5])
def test_lag_is_a_first_order_filter(duration, time):
    pulses, lag = [Pulse(0, duration)], 0.01
    edges = [edge for edge in (duration, time - 5 * lag) if 0 < edge < time]
    seen, _ = quad(lambda t: centre(pulses, t) * math.exp((t - time) / lag) / lag, 0, time, points=edges)
    assert HeatedSpot(POINT, lag).rise(pulses, time).item() == pytest.approx(seen, rel=2e-4)


@settings(max_examples=20)
@given(st.floats(1, 6), st.floats(-1.5, 1.5), st.floats(-1.5, 1.5))
def test_a_sheet_keeps_its_heat_and_spreads_it_along_its_axes(anisotropy, angle, beam_angle):
    body = Body(anisotropy=anisotropy, angle=angle, thickness=1e-4, exchange=0)
    scene = Scene(body, (Lobe(3e-4, 6e-4, beam_angle),), shape=(110, 128))
    rise = HeatedSpot(scene).rise([Pulse(0, 0.2)], 0.6).astype(float)
    heat = rise.sum() * scene.pixel_size**2 * body.thickness * body.heat_capacity
    assert heat == pytest.approx(scene.power * 0.2, rel=1e-4)

    def spread(direction):
        y, x = np.indices(scene.shape) * scene.pixel_size
        truth = scene.truth()
        along = (x - truth["centre_x"]) * math.cos(direction) + (y - truth["centre_y"]) * math.sin(direction)
        variance = np.average(along**2, weights=rise) - scene.pixel_size**2 / 12
        turn = direction - beam_angle
        return variance - (3e-4 * math.cos(turn)) ** 2 - (6e-4 * math.sin(turn)) ** 2

    mean_age = 0.5
    for name, direction in {"major": angle, "minor": angle + math.pi / 2, "x": 0, "y": math.pi / 2}.items():
        assert spread(direction) / (2 * mean_age) == pytest.approx(scene.truth()[f"diffusivity_{name}"], 2e-3)


def test_a_sheet_loses_heat_from_both_faces():
    scene = Scene(Body(thickness=1e-4, exchange=25), shape=(160, 160))
    spot, flash = HeatedSpot(scene), [Pulse(0, 1e-3)]
    assert spot.rise(flash, 2).sum() / spot.rise(flash, 1).sum() == pytest.approx(math.exp(-0.5), rel=1e-4)


def test_a_pixel_holds_the_mean_over_its_area():
    lobes = (Lobe(1e-4, 2e-4, 0.6), Lobe(offset=(4e-4, -2e-4), share=2))
    coarse = Scene(lobes=lobes, shape=(6, 8), pixel_size=5e-4, centre=(3, 2))
    fine = replace(coarse, shape=(30, 40), pixel_size=1e-4, centre=(17, 12))
    pictures = [HeatedSpot(scene).rise([Pulse(0, 0.1)], 0.1) for scene in (coarse, fine)]
    np.testing.assert_allclose(pictures[0], pictures[1].reshape(6, 5, 8, 5).mean((1, 3)), atol=1e-5)


def test_a_thick_rotated_body_with_loss_agrees_with_finite_differences():
    """Explicit steps across the face, and a matrix exponential through the depth."""
    a, capacity, exchange, cell, layer, step = 3.49e-7, 1e6, 200.0, 1e-4, 2e-5, 1e-3
    axx, ayy, axy = a * (1 + math.cos(1) / 3), a * (1 - math.cos(1) / 3), a * math.sin(1) / 3
    y, x = (np.indices((61, 61)) - 30) * cell
    beam = np.exp(-((x / 5e-4) ** 2) / 2 - (y / 6e-4) ** 2 / 2) / (2 * math.pi * 5e-4 * 6e-4)
    depth = (np.eye(80, k=1) + np.eye(80, k=-1) - 2 * np.eye(80)) * a / layer**2
    depth[0, 1] *= 2
    depth[0, 0] -= 2 * exchange / (capacity * layer)
    half_step = expm(depth * step / 2)
    column, face, expected = np.eye(80)[0] * 2 / (capacity * layer), beam * 0.01 * step, 0
    for age in np.arange(1, 1001) * step / 2:
        (west, east), (north, south) = ([np.roll(face, n, axis) for n in (1, -1)] for axis in (1, 0))
        cross = np.roll(east - west, -1, 0) - np.roll(east - west, 1, 0)
        flow = axx * (east + west - 2 * face) + ayy * (north + south - 2 * face) + axy * cross / 2
        face, column = face + flow * step / 2 / cell**2, half_step @ column
        expected += face * column[0] / 2 * (age > 0.2001)
    body = Body(a, capacity, anisotropy=2, angle=0.5, exchange=exchange)
    scene = Scene(body, (Lobe(5e-4, 6e-4),), 0.01, (61, 61), cell, (30, 30))
    rise = HeatedSpot(scene).rise([Pulse(0, 0.3)], 0.5)
    assert np.abs(rise - expected).max() < 0.006 * rise.max()


def test_the_true_peak_ignores_the_pixels_and_counts_earlier_pulses():
    pulses = [Pulse(0, 0.5), Pulse(0.6, 1.1), Pulse(5, 5.01)]
    assert peak_rise(replace(ROUND, pixel_size=5e-3), pulses) == pytest.approx(centre(pulses, 1.1), rel=1e-4)
    assert peak_rise(ROUND, []) == 0


def test_the_true_peak_may_lie_between_two_lobes():
    lobes = (Lobe(offset=(-3e-4, 0)), Lobe(offset=(3e-4, 1e-4)))
    scene = with_peak_rise(Scene(lobes=lobes, pixel_size=2e-5), [Pulse(0, 0.02)], 20)
    assert HeatedSpot(scene).rise([Pulse(0, 0.02)], 0.02).max() == pytest.approx(20, rel=1e-3)


def test_the_default_scene_rises_two_kelvin_in_half_a_second():
    assert peak_rise(Scene(), [Pulse(0, 0.5)]) == pytest.approx(2, rel=0.05)
