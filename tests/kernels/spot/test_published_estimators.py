"""Both estimators, on sums of Gaussians: the exact field of a beam made of Gaussian lobes."""

import numpy as np
import pytest

from thermorig.kernels.spot.fourier import fit_mode_ratios
from thermorig.kernels.spot.log_parabola import fit_variances
from thermorig.kernels.spot.spread import follow_spread

PIXEL, NOISE, SIDE = 1e-4, 0.05, 64
RATES = np.array([25.0, 15.0])  # square pixels a second
TRUTH = RATES * PIXEL**2
Y, X = np.indices((SIDE, SIDE), np.float32)

both = pytest.mark.parametrize("estimate", [fit_mode_ratios, fit_variances])


def estimated(estimate, rise, ages, duration=0.0):
    spread = follow_spread(rise, ages, NOISE, duration)
    return None if spread is None else estimate(spread, PIXEL)


def field(peak, duration=0.0, power=-0.5, lobes=((31.3, 32.6, 9.0),), shear=0.0):
    """Frames and ages. Lobes are (x, y, variance); heat of age s counts as s**power."""
    ages = duration / 2 + np.arange(1, 51) * 0.02
    nodes, weights = np.polynomial.legendre.leggauss(6 if duration else 1)
    frames = np.zeros((len(ages), SIDE, SIDE))
    for frame, age in zip(frames, ages, strict=True):
        for s, weight in zip(age + nodes * duration / 2, weights, strict=True):
            for x, y, variance in lobes:
                (xx, yy), xy, u, v = variance + 2 * RATES * s, 2 * shear * s, X - x, Y - y
                area = xx * yy - xy**2
                exponent = (yy * u**2 - 2 * xy * u * v + xx * v**2) / (2 * area)
                frame += weight * s**power * np.exp(-exponent) / np.sqrt(area)
    return frames * peak / frames.max(), ages


def filmed(frames, seed, baseline_frames=10):
    random, count = np.random.default_rng(seed), len(frames)
    noise = random.standard_normal(frames.shape, np.float32)
    noise += random.normal(0, baseline_frames**-0.5, (SIDE, SIDE))
    noise += random.normal(0, 0.5, (count, 1, SIDE)) + random.normal(0, 0.5, (count, SIDE, 1))
    return (frames + NOISE * (noise + random.normal(0, 1, (count, 1, 1)).cumsum(axis=0))).astype(np.float32)


def errors_in_sigmas(fit):
    return (np.array([fit.x, fit.y]) - TRUTH) / [fit.sigma_x, fit.sigma_y]


@both
@pytest.mark.parametrize(("duration", "power"), [(0.0, -0.5), (0.0, 0.0), (0.4, -0.5), (0.4, 0.0)])
def test_a_clean_spot_gives_both_axes_after_short_and_long_pulses(estimate, duration, power):
    frames, ages = field(100, duration, power)
    fit = estimated(estimate, filmed(frames, 0), ages, duration)
    assert (fit.x, fit.y) == pytest.approx(TRUTH, rel=0.012)
    assert fit.sigma_mean < 0.02 * fit.mean


@both
def test_sigma_is_honest_under_stripes_drift_and_a_noisy_baseline(estimate):
    frames, ages = field(8)
    fits = [estimated(estimate, filmed(frames, seed, 3), ages) for seed in range(40)]
    errors = np.array([errors_in_sigmas(fit) for fit in fits])
    assert abs(errors.mean()) < 0.4
    assert 0.7 < errors.std() < 1.25


@both
@pytest.mark.parametrize(
    "oddity",
    [
        {"lobes": ((28, 32, 5.0), (35, 33, 5.0))},
        {"lobes": ((32, 32, 4.0), (32, 32, 30.0))},
        {"shear": 10.0},
    ],
    ids=["two lobes", "halo", "turned axes"],
)
def test_sigma_covers_a_spot_that_is_not_a_plain_gaussian(estimate, oddity):
    frames, ages = field(100, **oddity)
    fit = estimated(estimate, filmed(frames, 1), ages)
    declined = fit is None and estimate is fit_variances  # Fourier holds for any shape
    assert declined or np.abs(errors_in_sigmas(fit)).max() < 2.5


def test_heat_over_the_edge_stops_fourier_but_not_the_log_parabola():
    frames, ages = field(50, lobes=((5, 32, 9.0),))
    assert estimated(fit_mode_ratios, filmed(frames, 0), ages) is None
    fit = estimated(fit_variances, filmed(frames, 0), ages)
    assert np.abs(errors_in_sigmas(fit)).max() < 3


@both
def test_no_value_without_a_spot_that_spreads(estimate):
    frames, ages = field(20)
    assert estimated(estimate, filmed(0 * frames, 0), ages) is None
    assert estimated(estimate, filmed(0 * frames + frames[5], 0), ages) is None
    for count in range(4):
        assert estimated(estimate, filmed(frames, 0)[:count], ages[:count]) is None
