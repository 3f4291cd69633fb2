"""What real benches and rigs add to the curves."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.flash_curves import Instrument, Slab, noisy
from tests.rigs import codes
from thermorig.analysis.methods.flash import Flash, FlashSettings
from thermorig.hal.frames import ArrayFilm, Pulse
from thermorig.hal.simulation import SCALE, Sensor
from thermorig.hal.simulation.kinds import flash as simulated

METAL = Slab(3e-3, 4e-5, 2.6e6, 400.0, duration=4e-4)
CROSSING = METAL.thickness**2 / METAL.diffusivity
TIMES = np.linspace(-0.03, 0.45, 1200)
REAR = METAL.rises(TIMES)["rear"]


def assert_covered(result, truth, tolerance):
    found = result.values["diffusivity"]
    assert abs(found.value - truth) < min(3 * found.sigma, tolerance * truth), found


@pytest.mark.parametrize(
    ("role", "baseline", "noise"), [("rear", 0.03, 0.001), ("rear", 5, 0.05), ("front", 0.03, 0.01)]
)
def test_a_long_dense_record_is_fitted_where_its_information_is(role, baseline, noise):
    times = np.arange(-baseline * 15e3, 24 * 15e3) / 15e3
    few = np.r_[times[0], 0, np.geomspace(1e-6, 24, 3000)]
    values = np.interp(times, few, METAL.rises(few)[role])
    values += np.random.default_rng(1).normal(0, noise, len(times))
    values[::1000] = np.nan
    result = METAL.analyse(times, {role: values})
    assert_covered(result, METAL.diffusivity, 0.01)
    assert CROSSING < result.diagnostics["fitted_until"] < 8 * CROSSING


@pytest.mark.parametrize(
    ("excess", "pulse"),
    [
        (0.06 * REAR, {"start": 0, "duration": 4e-4}),
        (0.05 * np.exp(-TIMES / 0.1), {"start": 0, "duration": 4e-4}),
        (0.05 * np.exp(-TIMES / 0.1), {}),
    ],
    ids=["a detector that is not linear", "an uneven flash", "the same with no pulse stated"],
)
def test_a_slight_misfit_buys_no_corrections_and_enters_sigma(excess, pulse):
    result = METAL.analyse(TIMES, noisy({"rear": REAR * (1 + excess)}, 1e-4, 1), pulse=pulse)
    assert set(result.diagnostics["corrections"]) <= {"rear: spike"}
    assert result.diagnostics["pulse_start"] == 0
    assert result.diagnostics["fitted_until"] < 1.2 * CROSSING
    assert_covered(result, METAL.diffusivity, 0.03)


@pytest.mark.parametrize("late", [-2e-3, 1e-3])
def test_a_stated_pulse_is_never_moved_in_silence(late):
    result = METAL.analyse(TIMES, noisy({"rear": METAL.rises(TIMES - late)["rear"]}, 1e-3, 2))
    assert "pulse_moved" in codes(result)
    assert result.diagnostics["pulse_start"] == pytest.approx(late, rel=0.1)
    assert_covered(result, METAL.diffusivity, 0.01)


@pytest.mark.parametrize(
    "instrument",
    [Instrument(spike=10), Instrument(spike=3, fade=0.15), Instrument(spike=10, memory=0.3, hum=0.01)],
    ids=["strong", "slow", "with hum and correlated noise"],
)
def test_a_spike_above_the_rise_under_a_measured_pulse(instrument, tmp_path):
    graphite = Slab(2e-3, 8e-5, 1.3e6, 300.0, duration=1.5e-3, peak=0.15)
    times, fine = np.linspace(-0.01, 0.1, 1500), np.linspace(-5e-4, 3e-3, 141)
    np.savetxt(tmp_path / "pulse.txt", np.c_[fine, np.interp(fine, [0, 2.25e-4, 1.5e-3], [0, 3, 0])])
    shot = {"rear": instrument.record(graphite, times, 4)}
    result = graphite.analyse(times, shot, pulse={"file": str(tmp_path / "pulse.txt")})
    assert_covered(result, graphite.diffusivity, 0.02)
    assert "pulse_moved" not in codes(result)
    assert len(result.diagnostics["corrections"]) <= 3


@pytest.mark.parametrize(
    ("role", "values"),
    [
        ("rear", REAR + 0.3 * (TIMES > 0.07)),
        ("rear", REAR + 0.1 * np.sin(TIMES / 0.02)),
        ("rear", REAR + 0.5 * METAL.rises(TIMES - 0.055)["rear"]),
        ("front", replace(METAL, depth=0.1, resistance=6e-5).rises(TIMES)["front_defect"]),
    ],
    ids=["step", "wave", "second flash", "loose skin"],
)
def test_a_fit_far_from_its_curve_gives_no_number_or_covers_the_truth(role, values):
    result = METAL.analyse(TIMES, {role: values + np.random.default_rng(3).normal(0, 0.003, len(TIMES))})
    assert result.status != "ok"
    found = result.values.get("diffusivity")
    assert found is None or abs(found.value - METAL.diffusivity) < 2.5 * found.sigma


@pytest.mark.parametrize("model", ["dual", "rear", "transfer"])
def test_the_heat_of_probes_is_modelled(model):
    camera = simulated.FlashSettings.parse({"width": 32, "height": 32, "walk": 0, "drift": 0})
    pulses = [Pulse(-3.5, -3.49, probe=True), Pulse(-1, -0.97, probe=True), Pulse(4, 4.3)]
    slab, sensor, times = camera.subject(), Sensor(camera.bolometer(), camera.shape, 1), np.arange(500) / 16
    film = ArrayFilm(np.array([sensor.expose(slab.rise(pulses, time), time) for time in times]), times, SCALE)
    zones = {role: camera.zones()[role].model_dump() for role in ("front", "rear")}
    given = {"thickness": "3 mm", "zones": zones, "model": model, "detector_lag": camera.detector_lag}
    result = Flash(FlashSettings.parse(given)).estimate(film, pulses)
    assert codes(result) == []
    assert_covered(result, camera.truth()["diffusivity"], 0.02)


def test_the_simulator_adds_a_spike_and_hum():
    plain = {"width": 8, "height": 8, "detector_lag": 0}
    added = {"spike": {"height": "2 K", "fade": "0.1 s"}, "hum": {"amplitude": "0.1 K", "frequency": "1 Hz"}}
    clean, flawed = (simulated.FlashSettings.parse(each) for each in (plain, plain | added))
    pulses = [Pulse(0, 0.15)]
    extra = flawed.subject().rise(pulses, 0.25) - clean.subject().rise(pulses, 0.25)
    assert extra == pytest.approx(np.full((8, 8), 2 * (1 - np.exp(-1.5)) * np.exp(-1) + 0.1), abs=1e-4)
    assert flawed.peak_rise(pulses) == clean.peak_rise(pulses)
