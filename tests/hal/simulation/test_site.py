"""The view, the sway and the wall's patterns, against a sheet whose spot is a Gaussian in closed form."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import fourier_shift

from thermorig.config.plane import PlaneSettings
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import Body, HeatedSpot, Lobe, Pigments, Scene, Sway, View, peak_rise

SHEET = Scene(Body(anisotropy=2, angle=0.4, thickness=1e-4, exchange=0), power=1.0, shape=(72, 88))
OBLIQUE = View(math.radians(35), azimuth=0.7, roll=0.2)
FLASH, PULSES = [Pulse(-1e-4, 1e-4)], [Pulse(0, 0.5)]


def homography(plane):
    """From pixels to the wall, by the four corners alone."""
    places = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * [plane["width"], plane["height"]]
    rows = []
    for (x, y), (u, v) in zip(plane["corners"], places, strict=True):
        rows += [[x, y, 1, 0, 0, 0, -u * x, -u * y], [0, 0, 0, x, y, 1, -v * x, -v * y]]
    return np.append(np.linalg.solve(rows, places.ravel()), 1).reshape(3, 3)


def on_wall(scene, x, y):
    """From the beam's true centre."""
    points, truth = np.stack([x, y, np.ones_like(x)], -1) @ homography(scene.plane()).T, scene.truth()
    return points[..., :2] / points[..., 2:] - [truth["centre_x"], truth["centre_y"]]


def flashed(scene, age, shift=(0, 0), beam=(0, 0), joules=2e-4):
    """The sheet's rise, by Gauss's rule over each pixel."""
    covariance = scene.lobes[0].covariance + 2 * age * scene.body.tensor
    (y, x), total = np.indices(scene.shape), 0
    for dx in (-(12**-0.5), 12**-0.5):
        for dy in (-(12**-0.5), 12**-0.5):
            places = on_wall(scene, x + dx - shift[0], y + dy - shift[1]) - beam
            total += np.exp(-(places @ np.linalg.inv(covariance) * places).sum(-1) / 2) / 4
    return total * joules / (100 * math.tau * math.sqrt(np.linalg.det(covariance)))


def misfit(picture, expected):
    return np.abs(picture - expected).max() / expected.max()


def test_the_wall_recedes_along_the_azimuth_as_a_pinhole_sees_it():
    scene = Scene(shape=(101, 101), centre=(50, 50), view=View(0.6, azimuth=math.pi / 2, distance=0.05))
    sight = math.atan(40 * scene.pixel_size / 0.05)
    by_the_sine_rule = 0.05 * math.sin(sight) / math.cos(0.6 + sight)
    assert on_wall(scene, 50.0, 90.0) == pytest.approx([0, by_the_sine_rule], abs=1e-10)
    assert on_wall(scene, 90.0, 50.0) == pytest.approx([40 * scene.pixel_size, 0], abs=1e-10)
    rolled = replace(scene, view=View(0, roll=0.3))
    assert np.arctan2(*on_wall(rolled, 90.0, 50.0)[::-1]) == pytest.approx(-0.3)


@pytest.mark.parametrize("view", [None, OBLIQUE, View(1.1, -2, 1, 0.05)])
def test_the_plane_is_large_and_inside_the_picture_and_errs_as_asked(view):
    scene = replace(SHEET, view=view)
    corners = np.array(PlaneSettings.parse(scene.plane()).corners)
    assert 0.89 < np.abs(corners / [43.5, 35.5] - 1).max() <= 1 + 1e-12
    errors = [scene.plane(0.5, seed)["corners"] - corners for seed in range(100)]
    assert np.std(errors) == pytest.approx(0.5, rel=0.1) and scene.plane(0.5)["within"] == 0.5
    assert on_wall(scene, *scene.beam_centre) == pytest.approx([0, 0], abs=1e-10)


@pytest.mark.parametrize("lobe", [Lobe(), Lobe(1.5e-4, 2e-4, 1)])
@pytest.mark.parametrize("view", [None, OBLIQUE, View(1.0, -2, 1)])
def test_a_swaying_oblique_picture_shows_the_walls_own_gaussian(view, lobe):
    sway = Sway(0.5, creep=(1, -2), seed=3)
    scene = replace(SHEET, view=view, sway=sway, lobes=(lobe,), centre=(50.2, 30.6))
    spot = HeatedSpot(scene)
    for age in (0.03, 0.31, 1.5):
        assert misfit(spot.rise(FLASH, age), flashed(scene, age, sway.shift(age))) < 2e-3


def test_a_carried_beam_leaves_its_heat_where_it_was_on_the_wall():
    sway = Sway(1.0, creep=(3, 1), seed=1, carries_beam=True)
    scene, instants = replace(SHEET, sway=sway, power=1e-3), 100 + (np.arange(100) + 0.5) / 200
    shift = sway.shift(100.7)
    beams = -sway.shift(instants) * scene.pixel_size
    expected = sum(flashed(scene, 100.7 - t, shift, at, 5e-6) for t, at in zip(instants, beams, strict=True))
    assert misfit(HeatedSpot(scene).rise([Pulse(100, 100.5)], 100.7), expected) < 1e-3


def test_sway_has_its_size_and_band_and_follows_the_lag():
    times, sway = np.arange(20_000) / 200, Sway(0.3, seed=2)
    shifts = sway.shift(times)
    assert shifts.std(axis=0) == pytest.approx([0.3, 0.3], rel=0.02)
    power, hertz = np.abs(np.fft.rfft(shifts[:, 0])) ** 2, np.fft.rfftfreq(20_000, 1 / 200)
    assert power[(hertz > 1.9) & (hertz < 4.1)].sum() > 0.99 * power.sum()
    creeping, delays = replace(sway, creep=(2, 0)), (np.arange(3000) + 0.5) * 1e-4
    lagged = np.average(creeping.shift(1 - delays), axis=0, weights=np.exp(-delays / 0.02))
    assert creeping.shift(1, lag=0.02) == pytest.approx(lagged, abs=1e-4)


def test_the_background_has_its_size_and_grain_and_moves_with_the_sway():
    scene = Scene(shape=(200, 240), background=0.2, background_grain=4 * 116e-6)
    still = HeatedSpot(scene).rise([], 0)
    assert still.std() == pytest.approx(0.2, rel=0.05)
    assert np.corrcoef(still[4:].ravel(), still[:-4].ravel())[0, 1] == pytest.approx(1 / math.e, abs=0.05)
    sway = Sway(0.7)
    spot = HeatedSpot(replace(scene, sway=sway))
    for time in (0.1, 0.2, 0.33):
        moved = np.fft.ifft2(fourier_shift(np.fft.fft2(still), sway.shift(time)[::-1])).real
        assert (spot.rise([], time) - moved)[60:-60, 60:-60].std() < 1e-3


def emissivity(scene, time=30.0):
    wide = replace(scene, lobes=(Lobe(5e-3, 5e-3),), power=1.0)
    return HeatedSpot(wide).rise(PULSES, time) / HeatedSpot(replace(wide, pigments=None)).rise(PULSES, time)


def test_speckle_multiplies_the_rise_and_no_shift_blurs_it():
    scene = Scene(pigments=Pigments(0.05, edge=0), sway=Sway(0, creep=(1, 1)))
    first, later = emissivity(scene, 1), emissivity(scene, 3)
    assert (first.mean(), first.std()) == pytest.approx((1, 0.05), abs=0.003)
    assert later[2:, 2:] == pytest.approx(first[:-2, :-2], abs=1e-4)
    assert emissivity(scene, 1.5).std() == pytest.approx(first.std(), rel=0.02)
    assert peak_rise(scene, PULSES) == peak_rise(Scene(), PULSES)


@pytest.mark.parametrize("radius", [None, 4e-3, -4e-3])
def test_a_pigments_edge_lies_where_it_is_put_on_the_wall(radius):
    scene = Scene(view=OBLIQUE, pigments=Pigments(0, None, 0.1, 1e-3, math.pi / 2, edge_radius=radius))
    y, x = np.indices((480, 480)) / 5 - 0.4
    u, v = np.moveaxis(on_wall(scene, x, y), -1, 0)
    beyond = v > 1e-3 if radius is None else (np.hypot(u, v - 1e-3 - radius) < abs(radius)) == (radius > 0)
    expected = 1 + 0.1 * beyond.reshape(96, 5, 96, 5).mean((1, 3))
    assert np.abs(emissivity(scene) - expected).max() < 0.012
    assert emissivity(scene).mean() == pytest.approx(expected.mean(), abs=2e-5)
