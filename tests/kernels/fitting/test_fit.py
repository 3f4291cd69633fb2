import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import curve_fit
from scipy.signal import lfilter

from thermorig.kernels.fitting import FitError, Parameter, fit, scan
from thermorig.kernels.fitting.residuals import diagnose
from thermorig.kernels.fitting.result import AT_BOUND, OPEN_ENDED, TANGLED, VAGUE
from thermorig.kernels.quadrupole import Drive, Excitation, Layer, Stack

TIMES = np.linspace(0.01, 3, 300)
NOISE = np.random.default_rng(0).normal(0, 0.01, len(TIMES))
RATE = Parameter("rate", 1e-3, 1e3)
DECAY = 2 * np.exp(-1.5 * TIMES)


def decay(values):
    return np.exp(-values["rate"] * values.get("clock", 1) * TIMES)


def test_values_and_covariance_match_scipy_with_uneven_noise():
    noise = 1 + TIMES
    data = DECAY + NOISE * noise
    found = fit(decay, data, [RATE], linear=["height"], noise=noise)
    best, covariance = curve_fit(lambda t, rate, height: height * np.exp(-rate * t), TIMES, data, sigma=noise)
    assert [found.values[name] for name in found.names] == pytest.approx(best, 1e-6)
    assert found.covariance == pytest.approx(covariance, 1e-3)
    assert found.correlation("rate", "height") == pytest.approx(
        covariance[0, 1] / np.sqrt(np.diag(covariance).prod()), 1e-3
    )
    assert found.sensitivities["rate"] == pytest.approx(-best[0] * TIMES * found.curve, 1e-5)
    gradient = np.array([-best[1] / best[0] ** 2, 1 / best[0]])
    area = found.derive(lambda values: values["height"] / values["rate"])
    assert area.sigma == pytest.approx(np.sqrt(gradient @ covariance @ gradient), 1e-3)
    assert found.converged and area.determined and not found.undetermined


@settings(max_examples=12)
@given(st.floats(-1, 0.7), st.floats(-1.5, 0.5), st.integers(-9, 9))
def test_a_flash_curve_is_fitted_with_no_start_in_any_unit(log_diffusivity, log_loss, log_unit):
    drive = Drive(Excitation.triangle(0.02).normalised(), TIMES)

    def model(values):
        return [drive.response(Stack([Layer(1, values["a"], 1)], values["h"], values["h"]).rear()), TIMES**0]

    truth = {"a": 10**log_diffusivity, "h": 10**log_loss}
    data = (model(truth)[0] + 3) * 10.0**log_unit
    found = fit(model, data, [Parameter("a", 1e-3, 1e3), Parameter("h", 1e-4, 30)], linear=["energy", "rest"])
    assert {name: found.values[name] for name in truth} == pytest.approx(truth, 1e-5)
    assert not found.undetermined


def test_a_known_value_enters_sigma_and_cancels_where_it_should():
    found = fit(decay, DECAY + NOISE, [RATE], linear=["height"], known={"clock": (1, 0.05)})
    alone = found.noise_sigmas["rate"]
    assert found.sigmas["rate"] == pytest.approx(math.hypot(alone, 0.05 * found.values["rate"]), 1e-4)
    assert found.derive(lambda values: values["rate"] * values["clock"]).sigma == pytest.approx(alone, 1e-3)


@pytest.mark.parametrize("noise", [0, 1])
def test_tangled_parameters_are_named_and_their_product_stands(noise):
    parameters = [RATE, Parameter("clock", 0.01, 100), Parameter("idle", 1, 10)]
    found = fit(decay, DECAY + noise * NOISE, parameters, linear=["height"])
    assert found.undetermined == dict.fromkeys(["rate", "clock", "idle"], TANGLED)
    product = found.derive(lambda values: values["rate"] * values["clock"])
    assert product.determined and product.value == pytest.approx(1.5, 0.01)
    assert not found.derive(lambda values: values["rate"] / values["clock"]).determined


@pytest.mark.parametrize("bounds", [(0.1, 1.4), (1.6, 100)])
@pytest.mark.parametrize("log", [True, False])
def test_a_parameter_held_by_a_bound_is_no_estimate(bounds, log):
    found = fit(decay, DECAY + NOISE, [Parameter("rate", *bounds, log=log)], linear=["height"])
    assert found.undetermined == {"rate": AT_BOUND}
    assert not found.derive(lambda values: 1 / values["rate"]).determined


@pytest.mark.parametrize(
    ("effect", "sigmas", "reason"),
    [
        (lambda depth: math.exp(-depth), 1.5, OPEN_ENDED),
        (lambda depth: math.exp(-depth), 2.6, OPEN_ENDED),
        (lambda depth: math.exp(-depth), 10, None),
        (lambda depth: depth**-3, 0.5, VAGUE),
    ],
)
def test_an_effect_that_fades_must_stand_above_the_noise(effect, sigmas, reason):
    data = NOISE - NOISE.mean() + sigmas * NOISE.std() / math.sqrt(len(TIMES))
    found = fit(
        lambda values: np.full(len(TIMES), effect(values["depth"])), data, [Parameter("depth", 1, 50)]
    )
    assert found.undetermined.get("depth") == reason


@pytest.mark.parametrize("memory", [0, 0.8])
def test_sigma_matches_the_scatter(memory):
    random, scores = np.random.default_rng(1), []
    for _ in range(100):
        data = DECAY + lfilter([1], [1, -memory], random.normal(0, 0.01, len(TIMES)))
        found = fit(decay, data, [Parameter("rate", 0.1, 10, 1)], linear=["height"])
        scores.append((found.values["rate"] - 1.5) / found.sigmas["rate"])
    assert 0.8 < np.std(scores) < 1.2


def test_a_wrong_model_shows_in_the_residuals():
    right, wrong = diagnose(NOISE, 0), diagnose(NOISE + 0.03 * np.sin(6 * TIMES), 0)
    assert right.misfit == pytest.approx(1, abs=0.06) and right.inflation == 1
    assert wrong.misfit > 2 and wrong.inflation > 4 and wrong.noise == pytest.approx(0.01, 0.1)


def test_a_last_row_is_added_as_it_is():
    found = fit(lambda values: [TIMES, DECAY], DECAY + 3 * TIMES, [], linear=["slope"])
    assert found.values["slope"] == pytest.approx(3)


def test_the_scan_lands_near_and_skips_where_the_model_fails():
    def patchy(values):
        return decay(values) * (1 if values["rate"] < 2 else math.nan)

    assert 0.6 < scan(patchy, DECAY, [RATE], linear=["height"])[0].start < 2
    assert fit(patchy, DECAY, [RATE], linear=["height"]).values["rate"] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (decay, [1.0], "1 points"),
        (decay, DECAY * math.nan, "data must be finite"),
        (lambda values: TIMES * math.nan, DECAY, "model is not finite"),
    ],
)
def test_no_fit_is_a_clear_error(model, data, message):
    with pytest.raises(FitError, match=message):
        fit(model, data, [RATE])
