"""The parts of the joint fit, each against a slow or an analytic twin."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import erf

from thermorig.kernels.spot.decay import Decay
from thermorig.kernels.spot.exposure import exposure
from thermorig.kernels.spot.joint import maximise
from thermorig.kernels.spot.likelihood import ShotLikelihood
from thermorig.kernels.spot.noise import learn_noise, white_noise
from thermorig.kernels.spot.projection import Whitened, project
from thermorig.kernels.spot.pulse_detection import find_pulses
from thermorig.kernels.spot.response import (
    COAT,
    FILTER,
    MEAN,
    RAMP,
    SHEAR,
    SOAK,
    STRETCH,
    THICK_LOSS,
    Response,
    Timing,
)
from thermorig.kernels.spot.spectrum import Spectrum, choose_waves, squared_reach, time_basis, to_spectrum

TIMES = np.arange(-15, 45) * 0.04 + 0.013
SPREAD = 16 * np.eye(2)
WAVES = choose_waves((64, 64), SPREAD)[:80]


def response(lag=0.01):
    return Response(TIMES, np.arange(len(TIMES) + 1), Timing(0.5, lag, 0.005, 0.01, 0.002))


def truth(model, body="thick"):
    parameters = model.prior(body).mean
    parameters[[MEAN, STRETCH, SHEAR, THICK_LOSS]] = np.log(25), 0.2, -0.1, 0
    return parameters


def noisy_spectrum(model, noise):
    """`noise` is (part, frame, mode)."""
    amplitudes = 100 * np.exp(-squared_reach(WAVES, SPREAD) / 2)
    modes = model.pictures(truth(model), WAVES) * amplitudes
    basis, slowness = time_basis(TIMES, np.ones(len(TIMES)))
    return Spectrum(WAVES, basis @ (modes + noise[0] + 1j * noise[1] + 300), basis, slowness)


@given(st.floats(-0.1, 1.9), st.floats(0.005, 1), st.sampled_from([0, 0.004, 0.05]))
def test_exposure_is_the_integral_of_the_lagged_pulse(time, duration, lag):
    def step(age):
        return 0.0 if age <= 0 else -np.expm1(-age / lag) if lag else 1.0

    ages = np.array([0, 0.01, 0.1, 0.35, 0.9, 2.2])
    values = np.array([3, 1, 4, 1, 5, 2.0])

    def slow(t):
        def integrand(s):
            return (step(t - s) - step(t - s - duration)) / duration * np.interp(s, ages, values)

        edges = [edge - n * lag for edge in (t, t - duration) for n in (0, 3, 12)]
        return quad(integrand, 0, 2.2, points=np.clip([*ages, *edges], 0, 2.2), limit=200)[0]

    weights = exposure(np.array([time, time + 0.02]), np.array([0, 2]), ages, duration, lag)
    assert (weights @ values)[0] == pytest.approx((slow(time) + slow(time + 0.02)) / 2, abs=1e-4)


@given(st.floats(-30, -0.5), st.floats(0.01, 2), st.sampled_from([0, 0.01]))
def test_other_pulses_add_their_own_exposure(start, share, lag):
    ages, bounds = np.append(0, np.geomspace(1e-3, 40, 60)), np.arange(0, len(TIMES) + 1, 3)
    other = share * exposure(TIMES - start, bounds, ages, share * 0.2, lag)
    np.testing.assert_allclose(
        exposure(TIMES, bounds, ages, 0.2, lag, [(start, share)]),
        exposure(TIMES, bounds, ages, 0.2, lag) + other,
        atol=1e-9,
    )


@given(st.lists(st.floats(-45, 45), min_size=1, max_size=30))
def test_tabulated_decay_is_the_exponential_at_any_rate(logarithms):
    ages, rates = response().ages, np.append(np.exp(logarithms), 0.0)
    decay = Decay(ages)
    columns, shares = decay.between(rates)
    exponents = -np.outer(ages, rates)
    np.testing.assert_allclose(decay.values[:, columns] @ shares, np.exp(exponents), atol=2e-5)
    np.testing.assert_allclose(decay.slopes[:, columns] @ shares, exponents * np.exp(exponents), atol=1e-4)


def test_projection_and_gradient_are_those_of_plain_least_squares():
    model, random = response(), np.random.default_rng(0)
    spectrum = noisy_spectrum(model, random.normal(size=(2, len(TIMES), len(WAVES))))
    variance, parameters = random.uniform(0.5, 2, spectrum.values.shape), truth(model) + 0.001
    data, free = Whitened(spectrum, variance, model), np.array([MEAN, SHEAR, THICK_LOSS])
    projection = data.project(parameters)
    shapes = spectrum.basis @ model.pictures(parameters, WAVES) / np.sqrt(variance)
    values = spectrum.values / np.sqrt(variance)
    amplitudes = (shapes * values).sum(axis=0) / (shapes**2).sum(axis=0)
    np.testing.assert_allclose(projection.amplitudes, amplitudes, atol=1e-9)
    np.testing.assert_allclose(projection.residuals, values - shapes * amplitudes, atol=1e-9)
    pull, slopes = data.linearise(parameters, free, projection)
    above, below = (
        np.array([data.project(parameters + step).chi_squared for step in steps[free]])
        for steps in (1e-3 * np.eye(len(parameters)), -1e-3 * np.eye(len(parameters)))
    )
    np.testing.assert_allclose(pull, (below - above) / 4e-3, rtol=1e-2)
    curvatures = (above + below - 2 * projection.chi_squared) / 2e-6
    np.testing.assert_allclose((slopes**2).sum(axis=1), curvatures, rtol=0.15)


@pytest.mark.parametrize("body", ["thick", "thin"])
def test_response_matches_the_closed_forms(body):
    model = response(lag=0)
    parameters = truth(model, body)
    alpha, beta = WAVES.T
    rates = 25 * (1.2 * alpha**2 + 0.8 * beta**2 - 0.2 * alpha * beta)
    on, off = (np.outer(np.maximum(TIMES - edge, 0), rates) for edge in (0, 0.5))
    expected = (
        (erf(on**0.5) - erf(off**0.5)) / rates**0.5
        if body == "thick"
        else (np.exp(-off) - np.exp(-on)) / rates
    )
    found = model.pictures(parameters, WAVES)
    np.testing.assert_allclose(found / found.max(), expected / expected.max(), atol=3e-4)


def test_slopes_are_the_derivatives():
    model = replace(response(), timing=response().timing._replace(undone=0.5))
    parameters = truth(model, "unknown")
    parameters[[RAMP, FILTER, SOAK]], parameters[COAT] = (0.03, 0.6, -4), (-3.5, 2, 0.2)
    everything = np.arange(len(parameters))
    slopes = model.slopes(parameters, WAVES, everything, np.eye(len(TIMES)))
    for slope, step in zip(slopes, 1e-5 * np.eye(len(parameters)), strict=True):
        above, below = (model.pictures(p, WAVES) for p in (parameters + step, parameters - step))
        np.testing.assert_allclose(slope, (above - below) / 2e-5, atol=0.02 * np.abs(slope).max())


@given(st.lists(st.integers(1, 9), min_size=3, max_size=20))
def test_time_basis_whitens_noise_and_drops_the_baseline(counts):
    counts = np.array(counts, float)
    basis, slowness = time_basis(counts.cumsum(), counts)
    np.testing.assert_allclose(basis / counts @ basis.T, np.eye(len(counts) - 1), atol=1e-9)
    np.testing.assert_allclose(basis.sum(axis=1), 0, atol=1e-9)
    walk = basis @ np.minimum.outer(counts.cumsum(), counts.cumsum()) @ basis.T
    np.testing.assert_allclose(walk / walk.max(), np.diag(slowness), atol=1e-9)


def test_spectrum_is_the_fourier_transform():
    rise = np.random.default_rng(0).normal(size=(5, 18, 25)).astype(np.float32)
    waves = choose_waves((18, 25), 4 * np.eye(2))
    spectrum = to_spectrum(rise, np.arange(5.0), np.ones(5), waves, np.zeros(2))
    columns, rows = np.rint(waves * [25, 18] / (2 * np.pi)).astype(int).T
    np.testing.assert_allclose(
        spectrum.values, spectrum.basis @ np.fft.fft2(rise)[:, rows, columns], atol=1e-3
    )


@pytest.mark.parametrize("walk", [0, 0.5])
def test_sigma_is_honest_in_white_and_in_wandering_noise(walk):
    model, random, errors = response(), np.random.default_rng(1), []
    prior = model.prior("thick")
    prior.sigma[SHEAR + 1 :], prior.mean[THICK_LOSS] = 0, 0
    for _ in range(40):
        white, steps = random.normal(size=(2, 2, len(TIMES), len(WAVES)))
        spectrum = noisy_spectrum(model, white + walk * steps.cumsum(axis=1))
        variance = white_noise(spectrum)
        for _ in range(2):
            variance = learn_noise(spectrum, variance, project(spectrum, variance, model, truth(model)))
        fit = maximise(ShotLikelihood(spectrum, variance, model), prior, truth(model) + 0.2)
        errors.append((fit.parameters - truth(model))[:3] / np.sqrt(np.diag(fit.covariance)[:3]))
    assert abs(np.mean(errors)) < 0.3
    assert 0.8 < np.std(errors) < 1.2


@settings(max_examples=15)
@given(st.floats(0.5, 2), st.floats(0.1, 1.5), st.integers(1, 3))
def test_pulses_are_found_in_a_trace(start, duration, count):
    times = np.arange(0, 6 * count + 1, 0.02)
    starts = start + 6 * np.arange(count)
    on, off = (
        np.arctan(np.sqrt(np.maximum(times - edges[:, None], 0) / 0.4))
        for edges in (starts, starts + duration)
    )
    trace = (on - off).sum(axis=0) + 0.002 * times + np.random.default_rng(0).normal(0, 0.005, len(times))
    found = find_pulses(times, trace)
    np.testing.assert_allclose([match.start for match in found], starts, atol=0.06)
    np.testing.assert_allclose([match.end for match in found], starts + duration, atol=0.06)
