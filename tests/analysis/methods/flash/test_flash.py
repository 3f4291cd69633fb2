from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.flash_curves import ROLES, Slab, noisy
from thermorig.analysis.analyse import analyse
from thermorig.analysis.methods.flash import Flash, FlashSettings
from thermorig.config.errors import InputError, SettingsError
from thermorig.kernels.quadrupole import Drive, Excitation, Layer, Stack, disc_modes

SOUND = Slab(5e-3, 4e-7, 1.5e6, 12.0, duration=2.0)
FLAWED = replace(SOUND, depth=0.3, resistance=4e-3)
TIMES = SOUND.times(300)
RISES = SOUND.rises(TIMES)


def measure(slab, roles, count=300, **changes):
    times = slab.times(count)
    curves = noisy(slab.rises(times), 0.005, 1)
    return slab.analyse(times, {role: curves[role] for role in roles}, **changes)


def assert_near(result, truth, tolerance=0.03):
    for name, true in truth.items():
        found = result.values[name]
        assert abs(found.value - true) < min(3.5 * found.sigma, tolerance * true), (name, found)


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize("model", ["front", "contrast-front", "dual", "dual-transfer"])
def test_the_front_sizes_a_defect(model):
    result = measure(FLAWED, ROLES, model=model)
    assert result.status == "ok"
    assert_near(result, FLAWED.truth)
    assert_near(result, {"exchange": 12}, 0.1)


@pytest.mark.parametrize("model", ["rear", "contrast-rear"])
def test_the_rear_gives_both_depths(model):
    result = measure(replace(FLAWED, depth=0.8), ROLES, model=model)
    assert_near(result, {"defect_depth": 1e-3, "defect_depth_mirrored": 4e-3}, 0.2)
    assert "depth_ambiguous" in codes(result)


@pytest.mark.parametrize("model", ["transfer", "dual"])
def test_the_pulse_need_not_be_known(model):
    curves = noisy(replace(SOUND, peak=0.1).rises(TIMES), 0.005, 2)
    result = SOUND.analyse(TIMES + 77, {role: curves[role] for role in ROLES[:2]}, model=model, pulse={})
    assert_near(result, {"diffusivity": 4e-7})
    assert result.diagnostics["pulse_start"] == pytest.approx(77, abs=1)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_an_offset_that_wanders_enters_the_sigmas(seed):
    slab = Slab(3e-3, 3.49e-7, 1e6, 10.0, duration=0.5, depth=1 / 3, resistance=4e-3)
    times = slab.times(400)
    rises = slab.rises(times)
    walk = np.random.default_rng(seed + 9).normal(0, 5e-4 * rises["rear"].max(), times.size).cumsum()
    result = slab.analyse(times, {role: curve + walk for role, curve in noisy(rises, 0.002, seed).items()})
    assert_near(result, slab.truth, 0.1)
    assert seed == 1 or "long_spike" not in codes(result)  # that walk does mimic a large and sure tail


def test_a_spike_that_outlasts_the_flash_is_warned_of():
    spiked = RISES["rear"] + 5 * (TIMES > 0) * np.exp(-np.abs(TIMES) / 0.8)
    assert "long_spike" in codes(
        SOUND.analyse(TIMES, noisy({**RISES, "rear": spiked}, 0.001, 5), model="rear")
    )


def test_a_faint_defect_that_drifts_could_mimic_stays_in_the_diffusivitys_sigma():
    slab = Slab(depth=0.5, resistance=3e-7)
    curves = noisy(slab.rises(slab.times()), 0.05, 2)
    result = slab.analyse(slab.times(), curves, model="dual")
    assert "too little to prove a defect" in result.warnings[0].message
    assert_near(result, {"diffusivity": slab.diffusivity}, tolerance=0.1)


def test_a_sound_sample_has_no_defect_though_one_zone_is_darker():
    curves = noisy(RISES | {role: 0.9 * RISES[role] for role in ROLES[2:]}, 0.02, 3)
    result = SOUND.analyse(TIMES, curves)
    assert (result.diagnostics["model"], codes(result)) == ("dual", {"no_defect"})
    assert set(result.values) == {"diffusivity", "exchange"}


def test_a_defect_in_the_sound_zone_is_not_ok():
    curves = noisy(FLAWED.rises(TIMES), 0.005, 4)
    assert (
        SOUND.analyse(TIMES, {"front": curves["front_defect"], "rear": curves["rear_defect"]}).status != "ok"
    )


@pytest.mark.parametrize(
    ("role", "flawed"),
    [
        ("rear", RISES["rear"] + 5 * (TIMES > 0) * np.exp(-np.abs(TIMES) / 0.8)),
        ("rear", RISES["rear"] + 0.1 * (TIMES > 0)),
        ("rear", RISES["rear"] + 0.003 * TIMES),
        ("rear", SOUND.rises(TIMES - 1)["rear"]),
        ("rear", np.where(TIMES > 0, RISES["rear"], np.nan)),
        ("rear", RISES["rear"] + 9 * (np.arange(len(TIMES)) % 70 == 0)),
        ("front", SOUND.rises(TIMES - 5)["front"]),
        ("front", np.minimum(RISES["front"], 3)),
    ],
    ids=["spike", "jump", "slope", "delay", "no baseline", "strays", "late front", "clipped"],
)
def test_flaws_are_handled_unasked(role, flawed):
    noise = np.random.default_rng(5).normal(0, 0.003, len(TIMES))
    counts = 8000 + 500 * np.where(flawed == 3, 3, flawed + noise)
    assert_near(SOUND.analyse(TIMES, {f"{role} (counts)": counts}), {"diffusivity": 4e-7}, 0.05)


@settings(max_examples=8)
@given(st.floats(-7, -4), st.floats(-3.5, -2), st.floats(0.01, 1), st.sampled_from(ROLES[:2]))
def test_any_slab_is_within_its_sigma(diffusivity, thickness, biot, role):
    a, e = 10**diffusivity, 10**thickness
    result = measure(Slab(e, a, 2e6, biot * a * 2e6 / e, duration=0.02 * e * e / a), [role])
    assert_near(result, {"diffusivity": a}, 0.1)


def test_known_values_widen_sigma_and_no_capacity_gives_ratios():
    vague = measure(FLAWED, ROLES, thickness="5 mm +- 2%", heat_capacity="1.5 MJ/m3/K +- 5%")
    shares = {name: value.sigma / value.value for name, value in vague.values.items()}
    both = np.hypot(0.02, 0.05)
    expected = {"diffusivity": 0.04, "defect_depth": 0.02, "defect_resistance": both, "exchange": both}
    assert shares == pytest.approx(expected, rel=0.03)
    bare = measure(FLAWED, ROLES, heat_capacity=None)
    assert_near(bare, {"biot": 0.1, "relative_resistance": 0.48})
    assert "defect_resistance" not in bare.values
    cause, remedy = bare.warnings[0].message.split(". ")
    assert cause.endswith("the defect's resistance, because the sample's heat capacity is unknown")
    assert "heat_capacity" in remedy


def test_each_face_has_its_own_chart():
    rear, front = measure(FLAWED, ROLES).views
    assert not (rear.supporting or front.supporting)
    for chart, face in ((rear, "rear"), (front, "front")):
        peaks = [RISES[face].max(), FLAWED.rises(TIMES)[f"{face}_defect"].max()]
        assert [series.fit.max() for series in chart.series] == pytest.approx(peaks, rel=0.05)


def test_a_measured_pulse_and_a_bare_table_in_volts(tmp_path):
    slab, fine = replace(SOUND, duration=12, peak=0.1), np.linspace(-3, 20, 461)
    np.savetxt(tmp_path / "pulse.txt", np.c_[fine, 0.2 + np.interp(fine, [0, 1.2, 12], [0, 3, 0])])
    np.savetxt(tmp_path / "shot.txt", np.c_[TIMES, noisy(slab.rises(TIMES), 0.003, 6)["rear"] * 0.01])
    given = {"method": "flash", "thickness": "5 mm", "pulse": {"file": str(tmp_path / "pulse.txt")}}
    result = analyse(tmp_path / "shot.txt", given)
    assert (result.status, result.diagnostics["corrections"]) == ("ok", [])
    assert_near(result, {"diffusivity": 4e-7}, 0.01)


def test_a_trapezoid_under_a_small_spot():
    slab = Stack([Layer(5e-3, 0.6, 1.5e6)], 12, 12).rear(disc_modes(2e-3, 3e-3, 10e-3))
    rear = Drive(Excitation.trapezoid(1, 5, 4), TIMES).response(slab)
    pulse = {"start": 0, "duration": 10, "shape": "trapezoid", "rise": 0.1, "fall": 0.4}
    spot = {"spot_diameter": "4 mm", "viewed_diameter": "6 mm", "sample_diameter": "20 mm"}
    result = SOUND.analyse(TIMES, noisy({"rear": rear}, 0.003, 7), pulse=pulse, **spot)
    assert_near(result, {"diffusivity": 4e-7}, 0.01)


@pytest.mark.parametrize("level", [0, 0.01])
def test_a_cold_curve_is_named(level):
    cold = 20 + level * (TIMES + np.random.default_rng(8).normal(size=len(TIMES)))
    result = SOUND.analyse(TIMES, {"front": RISES["front"], "rear": cold})
    assert result.failed
    assert "rear face shows no heating" in result.warnings[0].message


def test_what_is_missing_is_named():
    with pytest.raises(InputError, match="no column gives the front_defect"):
        measure(SOUND, ROLES[:2], model="dual-transfer")
    with pytest.raises(InputError, match="no column gives the rear"):
        SOUND.analyse(TIMES, {"one": TIMES, "other": TIMES})
    with pytest.raises(InputError, match="has 5 samples"):
        SOUND.analyse(TIMES[:5], {"rear": TIMES[:5]})
    with pytest.raises(SettingsError, match=r"zones\.rear"):
        Flash(FlashSettings.parse({"thickness": 1e-3})).zones((48, 64))
    assert codes(measure(SOUND, ["rear"], pulse={"start": 500})) == {"pulse_outside"}


def test_settings_survive_storing():
    given = {"thickness": "2 +- 0.1 mm", "heat_capacity": "1e6 +- 5%", "pulse": {"shape": "triangle"}}
    parsed = FlashSettings.parse(given | {"zones": {"rear": {"x": 0, "y": 0, "width": 2, "height": 2}}})
    assert FlashSettings.parse(parsed.model_dump(mode="json")) == parsed


def test_transfer_survives_a_pulse_shorter_than_a_sample():
    assert_near(measure(replace(SOUND, duration=0.01), ROLES[:2], model="transfer"), {"diffusivity": 4e-7})


def test_a_faint_defect_is_a_plainer_answer_than_several_flaws():
    slab = Slab(depth=1 / 6, resistance=1e-6)
    result = slab.analyse(slab.times(), noisy(slab.rises(slab.times()), 0.05, abs(hash((slab, 0)))))
    assert_near(result, slab.truth, 0.15)
