"""What one probe forecasts, judged by the simulated sample's true temperature."""

import math

import numpy as np
import pytest

from tests.dry_run import DryRun
from tests.walls_at_random import random_wall
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import SCALE, Sensor
from thermorig.hal.simulation.settings import SimulatedSettings
from thermorig.kernels.hottest import hottest
from thermorig.kernels.probe import SetUp, read_probe
from thermorig.kernels.probe_walls import EVEN_LIGHT, excitations, walls

PIXEL = 116e-6
VARNISHED_MARBLE = {"material": "marble", "coating": {"material": "varnish", "thickness": 15e-6}}
PAINTED_LIMESTONE = {"material": "limestone", "coating": {"material": "paint", "thickness": 40e-6}}


def probed(sample, beam, shows=1.0, stated=False, rate=50, duration=0.01, first=0.013):
    """The camera and its forecast, from a probe that `shows` so many kelvin. `beam` is in pixels."""
    laser = {"sigma_x": beam * PIXEL, "sigma_y": beam * PIXEL, "power": 0.01}
    data = {"width": 96, "height": 64, "sample": sample, "laser": laser}
    probe = Pulse(0.0, duration)
    times = np.arange(first, 0.4, 1 / rate)
    spot = SimulatedSettings.parse(data).subject()
    clean = np.array([spot.rise([probe], time - 0.01) for time in times])
    gain = shows / float(clean.max())
    camera = SimulatedSettings.parse({**data, "laser": {**laser, "power": 0.01 * gain}})
    sensor = Sensor(camera.bolometer(), camera.shape, 0)
    cold = np.mean([sensor.expose(0 * clean[0], time) for time in np.arange(-0.2, 0, 0.02)], axis=0)
    rises = [
        ((sensor.expose(gain * rise, time) - cold) * SCALE).astype(np.float32)
        for rise, time in zip(clean, times, strict=True)
    ]
    set_up = SetUp(PIXEL, beam * PIXEL if stated else None)
    edges = np.array([[probe.start, probe.end]])
    return camera, read_probe(lambda: rises, times, edges, camera.detector_lag, stated=set_up)


def name_of(sample):
    return sample if isinstance(sample, str) else f"coated {sample['material']}"


def ratios(camera, forecast, durations=(1e-4, 1e-3, 1e-2, 0.1)):
    return np.array([forecast.rise(d) / camera.peak_rise([Pulse(0.0, d)]) for d in durations])


def test_the_table_of_bare_walls_matches_the_closed_form():
    table, ages = walls(PIXEL), np.geomspace(1e-3, 2, 8)
    bare = np.flatnonzero(table.odds > 1)
    rises = EVEN_LIGHT @ table.modes[bare] @ excitations(ages[:, None], np.array([1e-3])).T
    exact = 2 * (np.sqrt(ages) - np.sqrt(ages - 1e-3)) / (math.sqrt(math.pi) * table.effusivity[bare, None])
    assert rises == pytest.approx(exact, rel=0.02)


def test_a_thin_coat_that_does_not_show_in_late_pictures_is_allowed_for():
    assert ratios(*probed(VARNISHED_MARBLE, 6, duration=1e-3, first=0.1)).min() > 1


@pytest.mark.parametrize("rate", [9, 50])
@pytest.mark.parametrize("beam", [0.6, 1.2, 5])
@pytest.mark.parametrize("sample", ["plaster", VARNISHED_MARBLE, PAINTED_LIMESTONE], ids=name_of)
def test_the_forecast_covers_a_narrow_beam_and_a_coat(sample, beam, rate):
    assert ratios(*probed(sample, beam, rate=rate)).min() > 0.9


def test_a_coat_is_allowed_for_only_in_a_short_pulse_on_a_wall_that_spreads_heat_quickly():
    (short, long), (on_resin, _) = (
        ratios(*probed(sample, 6, duration=1e-3, first=0.1), durations=(1e-4, 0.5))
        for sample in ("marble", "pmma")
    )
    assert short > 3
    assert 1 < long < short / 2
    assert 1 < on_resin < short / 2


def test_a_stated_beam_spares_the_allowance_for_a_narrower_one():
    unstated, stated = (ratios(*probed("plaster", 1, stated=s, rate=9, first=0.1))[0] for s in (False, True))
    assert 1 < stated < 0.9 * unstated


@pytest.mark.parametrize(
    ("beam", "stated", "narrow", "unresolved"),
    [(4, False, False, False), (1.2, False, True, False), (0.2, False, True, True), (0.2, True, True, False)],
)
def test_a_beam_is_called_narrow_or_unresolved(beam, stated, narrow, unresolved):
    _, forecast = probed("pmma", beam, shows=3, stated=stated)
    assert (forecast.narrow, forecast.unresolved) == (narrow, unresolved)


@pytest.mark.parametrize("beam", [0.6, 5])
@pytest.mark.parametrize("sample", ["plaster", VARNISHED_MARBLE], ids=name_of)
def test_what_is_expected_in_the_picture_carries_no_allowance(sample, beam):
    camera, forecast = probed(sample, beam)
    rise = camera.subject().rise([Pulse(0.0, 1.0)], 0.3)
    b, tau = forecast.shown
    expected = b * math.sqrt(tau) * math.atan(math.sqrt(0.3 / tau))
    assert 0.55 < expected / hottest(rise, np.zeros(rise.shape, np.uint16), 0.0).rise < 1.05


@pytest.mark.parametrize("seed", range(6))
def test_the_limit_holds_on_walls_drawn_at_random(seed):
    run = random_wall(seed)
    assert run.measure(2.0) < run.limit


@pytest.mark.parametrize(
    ("camera", "limit"),
    [
        ({}, 5),
        (
            {
                "sample": {"material": "lime-plaster", "coating": {"thickness": 6e-5}},
                "laser": {"power": 0.16},
            },
            6,
        ),
    ],
    ids=["default", "painted"],
)
def test_an_ordinary_pulse_is_not_shortened(camera, limit):
    run = DryRun(camera, limit)
    run.measure(0.5)
    assert (run.codes, run.pulses[-1].duration) == ([], pytest.approx(0.5))


def test_a_faint_probe_that_leaves_room_for_an_unresolved_beam_is_not_built_on():
    run = random_wall(10075, "irradiance")
    assert run.measure(2.0) < run.limit
    assert run.codes == ["dose_refused"]
