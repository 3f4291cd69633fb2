"""The rod's closed forms, against finite volumes and quadrature."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import trapezoid

from thermorig.config.metals import METALS, likely_metal
from thermorig.hal.simulation.kinds.fin import MeshedRod, RodsSettings
from thermorig.kernels.fin.natural import NaturalRod
from thermorig.kernels.fin.rod import Rod


@pytest.mark.parametrize(("name", "length"), [("copper", 1.0), ("copper", 0.1), ("stainless-steel", 0.5)])
def test_a_step_agrees_with_finite_volumes(name, length):
    metal, heights = METALS[name], np.linspace(0, length, 30)
    scene = RodsSettings.parse({"length": length, "bath": {"rise": 1, "start": 0, "time_constant": 0.01}})
    rod = Rod(math.sqrt(20 / (0.006 * metal.conductivity)), length, 0.006, 0.006 * metal.heat_capacity / 20)
    ages, mesh = np.array([30.0, 600.0, 1e5]), MeshedRod(metal, scene)
    meshed = np.array([mesh.rise(heights, age) for age in ages])
    assert rod.step(heights, ages) == pytest.approx(meshed, abs=1e-3)
    assert rod.steady(heights) == pytest.approx(meshed[-1], abs=3e-4)


@pytest.mark.parametrize(("name", "length"), [("copper", 0.3), ("stainless-steel", 1.0)])
def test_a_rod_in_still_air_agrees_with_finite_volumes(name, length):
    metal, heights, ages = METALS[name], np.linspace(0, length, 40), np.array([60.0, 600.0, 3000.0])
    bath = {"rise": 60, "start": 0, "time_constant": 0.01}
    air = {"exchange": "natural", "natural": {"convection": 2.5}}
    mesh = MeshedRod(metal, RodsSettings.parse({"length": length, "bath": bath, **air}))
    exchange = 0.9 * 5.6704e-8 * (313.15**4 - 293.15**4) / 20 + 2.5 * 20**0.25
    lag = 0.003 * metal.heat_capacity / exchange
    rod = NaturalRod(Rod(math.sqrt(exchange / (0.003 * metal.conductivity)), length, 0.006, lag), 1.0, 293.15)
    remainder = rod.remainder(heights, ages / lag, np.zeros(1), np.array([60.0]))
    meshed = np.array([mesh.rise(heights, age) for age in ages])
    assert np.abs(remainder).max() > 0.5
    assert 60 * rod.rod.step(heights, ages) + remainder == pytest.approx(meshed, abs=0.08)
    assert rod.steady(heights, 60) == pytest.approx(mesh.rise(heights, 1e9), abs=0.02)
    assert exchange * rod.mean_exchange(60) == pytest.approx(mesh.mean_exchange(), rel=0.002)
    lack = mesh.rise(heights, 1e9) - mesh.rise(heights, rod.settling_time(0.01, 60))
    assert lack.max() == pytest.approx(0.6, rel=0.05)


def test_a_ramp_is_the_integral_of_a_step():
    rod, heights, ages = Rod(5.0, 1.0, 0.006, 900.0), np.linspace(0, 1, 9), np.linspace(1e-9, 600, 2001)
    integral = trapezoid(rod.step(heights, ages), ages, axis=0)
    assert rod.ramp(heights, np.array([-5.0, 600.0])) == pytest.approx(
        np.array([0 * integral, integral]), abs=0.1
    )


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(0.5, 40), st.floats(0.1, 1.5), st.floats(50, 3000))
def test_a_rod_only_warms_and_is_settled_at_its_settling_time(m, length, lag):
    rod = Rod(m, length, 0.005, lag)
    time = rod.settling_time(0.01)
    assert rod.lack(time / 2) > rod.lack(time) == pytest.approx(0.01)
    assert (np.diff(rod.steady(np.linspace(0, length, 20))) < 0).all()


def test_a_conductivity_between_the_metals_names_none():
    assert [likely_metal(k, 0.1) for k in (237, 46, 15, 1)] == ["aluminium", "steel", "stainless-steel", None]
