"""The simulated wall in still air, under real lamps."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from thermorig.config.errors import SettingsError
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.settings import SimulatedSettings

FOIL = {"thickness": 1e-3, "conductivity": 1e4, "density": 4000, "specific_heat": 1000}
REAL = {"lamps": {"dimming": 0.05, "glare": 0.5}, "leftover": 1, "air": {"warming": 2, "behind": -20}}


def wall(**written):
    usual = {"kind": "wall", "width": 8, "height": 8, "detector_lag": 0, "front_exchange": "natural"}
    return SimulatedSettings.parse(usual | written)


def loss(face, air=0.0):
    radiated = 0.9 * 5.670374e-8 * ((293.15 + face) ** 4 - (293.15 + air) ** 4)
    return radiated + 1.31 * (face - air) * abs(face - air) ** (1 / 3)


def test_a_foil_follows_its_heat_balance():
    def slopes(time, state):
        (face, air, warmth), lit = state, 100 < time < 1500
        gained = lit * 600 * (1 - 0.05 * warmth) - loss(face, air)
        return gained / 4000, (3 * lit - air) / 1800, (lit - warmth) / 300

    times = np.linspace(0, 3000, 13)
    exact = solve_ivp(slopes, (0, 3000), [2, 0, 0], t_eval=times, rtol=1e-8, atol=1e-9, max_step=20).y[0]
    given = {"lamps": {"dimming": "5%"}, "air": {"warming": 3}, "leftover": 2, "rear_exchange": 0}
    foil = wall(layers=[FOIL], flux=600, **given).subject()
    assert [foil.rise([Pulse(100, 1500)], time)[0, 0] for time in times] == pytest.approx(exact, abs=0.01)


def test_the_face_balances_what_crosses_the_wall():
    settings = wall(air={"behind": -20}, lamps={"dimming": 0.1})
    subject, truth = settings.subject(), settings.truth()
    for pulses, flux in (([], 0), ([Pulse(0, math.inf)], truth["absorbed_flux"])):
        face = float(subject.rise(pulses, 1e6)[0, 0])
        assert loss(face) + (face + 20) / (truth["thermal_resistance"] + 0.1) == pytest.approx(flux, abs=0.01)


def test_a_picture_does_not_depend_on_those_before_it_or_on_late_news_of_a_pulse():
    pulses, live = [Pulse(10, 12), Pulse(100, 700)], wall(**REAL).subject()
    for time in range(0, 1000, 7):
        known = [
            Pulse(p.start, p.end if p.end < time - 9 else math.inf) for p in pulses if p.start < time - 9
        ]
        live.rise(known, time)
    for time in (1000, 400, 11):
        assert live.rise(pulses, time) == pytest.approx(wall(**REAL).subject().rise(pulses, time), rel=1e-6)


@pytest.mark.parametrize("duration", [1e-4, 1e-2, 1, 100])
def test_the_peak_is_the_pulses_own_heat(duration):
    pulse = [Pulse(0, duration)]
    plain = wall(front_exchange=7).peak_rise(pulse)
    assert wall(lamps={"glare": 5}, leftover=3, air={"behind": -9}).peak_rise(pulse) == pytest.approx(
        plain, rel=0.01
    )


def test_glare_rises_quickly_and_fades_slowly():
    subject = wall(flux=0, lamps={"glare": 0.5}).subject()
    seen = [subject.rise([Pulse(0, 100)], time)[0, 0] for time in (4, 100, 130)]
    assert seen == pytest.approx([0.5 * (1 - 1 / math.e), 0.5, 0.5 / math.e])


def test_an_unknown_exchange_is_named():
    with pytest.raises(SettingsError, match=r"front_exchange: .*Write 'natural'"):
        wall(front_exchange="forced")
