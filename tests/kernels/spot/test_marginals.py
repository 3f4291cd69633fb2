import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit

from thermorig.kernels.spot.marginals import AxisDiffusivities, Marginals, fit_log_parabola

X = np.arange(80.0)


def bell(x, height, centre, variance, offset):
    return offset + height * np.exp(-((x - centre) ** 2) / (2 * variance))


@given(st.integers(1, 40), st.integers(1, 70), st.sampled_from(["uint16", "float32"]))
def test_marginals_match_numpy(rows, columns, dtype):
    pixels, baseline = np.random.default_rng(rows).uniform(0, 65535, (2, rows, columns))
    pixels, baseline = pixels.astype(dtype), baseline.astype(np.float32)
    marginals = Marginals(baseline, dtype)
    marginals(np.ones_like(pixels))
    for axis, sums in enumerate(marginals(pixels)):
        np.testing.assert_allclose(sums, (pixels.astype(float) - baseline).sum(axis), atol=1e-6)


def test_marginals_allocate_no_array_and_refuse_another_frame():
    pixels = np.ones((512, 640), np.uint16)
    marginals = Marginals(np.zeros(pixels.shape, np.float32), pixels.dtype)
    marginals(pixels)
    tracemalloc.start()
    marginals(pixels)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000
    with pytest.raises(ValueError, match="expected"):
        marginals(pixels.T)


@given(st.floats(20, 60), st.floats(2, 80), st.integers(-5, 5))
def test_the_log_parabola_is_the_least_squares_gaussian(centre, variance, offset):
    marginal = bell(X, 10, centre, variance, offset) + np.random.default_rng(0).normal(0, 0.3, len(X))
    expected, covariance = curve_fit(bell, X, marginal, (10, centre, variance, offset), absolute_sigma=True)
    fit = fit_log_parabola(marginal, centre + 1, variance * 2)
    assert (fit.height, fit.centre, fit.variance) == pytest.approx(expected[:3], rel=1e-3)
    gains = fit.centre_gain, np.linalg.norm(fit.influence)
    assert gains == pytest.approx(np.sqrt(np.diag(covariance))[1:3], rel=0.01)


def test_the_fourth_cumulant_leads_back_to_the_true_variance():
    marginal = bell(X, 25**-0.5, 40, 25, 0) + bell(X, 35**-0.5, 40, 35, 0)
    fit = fit_log_parabola(marginal, 40, 30)
    assert fit.variance < 29.6
    assert fit.cumulant == pytest.approx(3 * 5**2, rel=0.1)
    assert fit.variance - fit.cumulant * fit.cumulant_bias == pytest.approx(30, abs=0.06)


@pytest.mark.parametrize("marginal", [0 * X, -bell(X, 1, 40, 20, 0), X * np.nan, X[:2]])
def test_a_marginal_without_a_peak_has_no_parabola(marginal):
    assert fit_log_parabola(marginal, 40, 20) is None


def test_errors_common_to_both_axes_do_not_average_out():
    assert AxisDiffusivities(1, 3, 0.2, 0.2, correlation=1).sigma_mean == pytest.approx(0.2)
    assert AxisDiffusivities(1, 3, 0.2, 0.2).sigma_mean == pytest.approx(0.2 / 2**0.5)
