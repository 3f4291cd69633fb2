"""The dose limit, judged by the simulated sample's true temperature."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.dry_run import DryRun, random_run
from tests.rigs import QUICK, codes, live_draw, running
from thermorig.analysis.runs.folder import RunFolder
from thermorig.daemon import analyse
from thermorig.daemon.service.procedures.auto_duration import next_duration
from thermorig.hal.simulation import peak_rise
from thermorig.hal.simulation.settings import SimulatedSettings
from thermorig.kernels.hottest import hottest


@settings(max_examples=15)
@given(
    st.floats(0.045, 0.9),
    st.sampled_from([1, 2, 5]),
    st.sampled_from([9, 25, 50]),
    st.sampled_from([0, 0.04]),
)
def test_from_white_to_black_the_limit_holds(absorption, limit, rate, latency):
    run = DryRun({"sample": {"absorption": absorption}, "frame_rate": rate}, limit, latency)
    assert run.measure(1.0, shots=2) < 1.1 * limit


@pytest.mark.parametrize(
    "camera",
    [
        {"sample": {"absorption": 0.13}, "laser": {"sigma_x": 2e-3, "sigma_y": 2e-3, "power": 0.5}},
        {"sample": {"absorption": 0.2, "thickness": 1e-4}},
        {"sample": {"absorption": 0.3}, "dead_pixels": 40, "laser": {"centre": [3, 3]}},
        {"sample": {"absorption": "black"}},
    ],
    ids=["wide spot", "thin sheet", "dead pixels in a corner", "black paint"],
)
def test_a_shortened_pulse_still_uses_a_fair_share_of_the_limit(camera):
    run = DryRun(camera, limit=5)
    assert 1 < run.measure(1.0, shots=2) < 5.5
    assert {"dose_shortened", "dose_cut"} & set(run.codes)


@pytest.mark.parametrize("seed", [230, 233, 297, 339, 406, 479])
def test_a_narrow_beam_is_allowed_for_although_it_has_spread_before_the_camera_sees_it(seed):
    run = random_run(seed)
    assert run.camera.laser.sigma_x < 2 * run.camera.pixel_size.value
    assert run.measure(2.0) < run.limit


@pytest.mark.parametrize(("memory", "rate"), [(0.5, 50), (0.75, 25), (0.9, 25), (0.9, 9)])
@pytest.mark.parametrize("absorption", [0.15, 0.4])
def test_a_camera_that_filters_its_pictures_does_not_hide_the_heat(memory, rate, absorption):
    run = DryRun({"sample": {"absorption": absorption}, "frame_rate": rate, "filter": memory}, limit=5)
    assert run.measure(2.0) < 5
    assert not run.pulses[-1].probe or "dose_refused" in run.codes


def test_heat_left_by_earlier_runs_counts_against_the_limit():
    run = DryRun({"laser": {"sigma_x": 1.5e-3, "sigma_y": 1.5e-3, "power": 0.2}}, limit=1.5)
    assert max(run.measure(2.0) for _ in range(3)) < 1.5 * 1.03


@pytest.mark.parametrize("source", ["flash", "lamps"])
@pytest.mark.parametrize(
    "camera", [{"kind": "mural", "pale": 0.15, "flux": 6e3}, {"kind": "flash"}], ids=["mural", "slab"]
)
def test_a_flooded_sample_is_warmed_to_near_its_limit_and_no_further(camera, source):
    run = DryRun({**camera, "width": 48, "height": 40, "frame_rate": 25}, limit=6, source=source)
    assert 3 < run.measure(1.5) < 6.3


def test_a_probe_that_was_seen_is_not_followed_by_one_too_faint_to_see():
    for seed in range(6):
        run = DryRun({"sample": {"absorption": 0.143}, "frame_rate": 25, "seed": seed}, limit=2, latency=0.04)
        assert run.measure(1.0) < 2
        assert "no_spot" not in run.codes


def test_a_gentle_pulse_is_left_alone():
    run = DryRun({}, limit=5)
    assert run.measure(0.5) == pytest.approx(2, rel=0.1)
    assert (run.codes, run.pulses[-1].duration) == ([], pytest.approx(0.5))


@pytest.mark.parametrize("laser", [{"power": 0}, {"centre": [-200, 0]}], ids=["unplugged", "out of view"])
def test_nothing_but_probes_is_fired_at_a_spot_that_cannot_be_seen(laser):
    run = DryRun({"laser": laser}, limit=5)
    run.measure(0.5)
    assert run.codes == ["no_spot"]
    assert all(pulse.probe for pulse in run.pulses)
    assert run.peak_rise(run.pulses) < 5


def test_a_source_too_strong_for_any_pulse_is_refused():
    run = DryRun({"laser": {"power": 2}, "sample": {"absorption": "black"}}, limit=5)
    run.measure(0.5)
    assert run.codes == ["dose_refused"]
    assert all(pulse.probe and pulse.duration < 6e-5 for pulse in run.pulses)


def shot_is_on(run):
    return bool(run.pulses) and not run.pulses[-1].probe


def test_the_measured_rise_cuts_a_pulse_that_the_probe_misjudged():
    run = DryRun({}, limit=5, gain=lambda _: 4 if shot_is_on(run) else 1)
    run.measure(2.0)
    assert run.codes == ["dose_cut"]
    assert 2.5 < 4 * run.peak_rise(run.pulses[-1:]) < 5.5


@pytest.mark.parametrize(
    ("camera", "freezes", "code"), [({"saturation": 1}, False, "dose_clipped"), ({}, True, "dose_blind")]
)
def test_a_camera_that_cannot_show_the_rise_cuts_the_pulse(camera, freezes, code):
    run = DryRun(camera, limit=5, frozen=lambda time: freezes and shot_is_on(run))
    run.measure(2.0)
    assert run.codes[0] == code
    assert run.pulses[-1].duration < 0.4


@given(st.integers(0, 2**32), st.integers(3, 12), st.integers(3, 12))
def test_the_hottest_kernel_matches_its_slow_twin(seed, rows, columns):
    pixels = np.random.default_rng(seed).integers(0, 6, (rows, columns)).astype(np.uint16)
    rise = pixels.astype(np.float32) - 2
    padded = np.pad(rise, ((1, 1), (0, 0)), mode="edge")
    boxes = [padded[y : y + 3, x : x + 3].mean() for y in range(rows) for x in range(columns - 2)]
    risen = pixels[rise > 1]
    top = risen.max(initial=0)
    assert hottest(rise, pixels, 1) == pytest.approx((max(0, *boxes), top, (risen == top).sum()), abs=1e-5)


def test_what_is_missing_is_shared_among_the_shots_left():
    duration = next_duration([0.1], reached=0.04, wanted=0.01, shots_left=4)
    assert 0.04 * 0.1 / math.hypot(0.1, *[duration] * 4) == pytest.approx(0.009, rel=0.1)
    assert next_duration([0.1], math.inf, 0.01, 4) == pytest.approx(0.3)


def test_the_last_automatic_pulse_aims_well_past_the_precision():
    last = next_duration([0.1] * 3, reached=0.041, wanted=0.04, shots_left=1)
    assert 0.6 * 0.04 < 0.041 * math.sqrt(0.03 / (0.03 + last**2)) < 0.75 * 0.04


def test_a_live_run_keeps_to_the_limit_and_records_its_dose(tmp_path):
    camera = {"driver": "simulated", "width": 64, "height": 64, "sample": {"absorption": 0.2}}
    with running(tmp_path, camera=camera, safety={"max_rise": "4 K"}) as rig:
        rig.arm()
        result = rig.measure({"pulse": {"duration": 1}, "baseline": 0.6, "observe": 1})
    run = tmp_path / "runs" / result.run
    pulses = RunFolder(run).pulses()
    true = peak_rise(SimulatedSettings.parse(camera).scene(), pulses)
    assert "dose_shortened" in codes(result)
    assert 1 < true < 4.4
    # The peak of so short a pulse falls between two frames, so the camera shows less than is predicted.
    assert 0.5 < result.diagnostics["measured_rise"] < 1.1 * true
    assert 0.9 * true < result.diagnostics["predicted_rise"] < 4
    assert result.diagnostics["on_time"] == pytest.approx(sum(pulse.duration for pulse in pulses))
    diffusivity = result.values["diffusivity"]
    assert diffusivity.value == pytest.approx(3.49e-7, abs=4 * diffusivity.sigma)
    assert analyse(run) == result


@live_draw
def test_an_automatic_pulse_reaches_its_precision_gently(tmp_path):
    measurement = {**QUICK, "baseline": 0.4, "observe": 0.6, "cooling": 0.3, "pulse": {"duration": "auto"}}
    with running(tmp_path, safety={"max_rise": "20 K"}) as rig:
        rig.arm()
        result = rig.measure({**measurement, "precision": "4%", "repeats": 4})
    diffusivity = result.values["diffusivity"]
    assert 0.015 < diffusivity.sigma / diffusivity.value <= 0.04
    assert result.diagnostics["measured_rise"] < 6


@live_draw
def test_probes_do_not_spoil_the_default_measurement(tmp_path):
    with running(tmp_path, camera={"driver": "simulated"}, safety={"max_rise": "5 K"}) as rig:
        rig.arm()
        result = rig.measure({"method": "spot", "body": "thick"})
    assert result.status == "ok"
    assert result.values["diffusivity"].value == pytest.approx(3.49e-7, rel=0.03)
