import math

import pytest

from thermorig.analysis.methods.goodness_of_fit import Limits, at_bound, is_precise, misfit
from thermorig.analysis.result import Value
from thermorig.kernels.fitting import Parameter


def test_only_a_misfit_beyond_the_noise_is_held_to_the_limits():
    limits = Limits(0.01, 0.04)
    shares = [misfit(size, -10.0, beyond_noise=True) for size in (0.05, 0.2, 0.5)]
    assert [limits.warns(share) + limits.fails(share) for share in shares] == [0, 1, 2]
    assert not limits.warns(misfit(0.5, 10.0, beyond_noise=False))


@pytest.mark.parametrize(
    ("sigma", "precise"), [(0.7, True), (0.9, False), (math.inf, False), (math.nan, False)]
)
def test_a_value_with_no_finite_sigma_is_not_precise(sigma, precise):
    assert is_precise(Value(2.0, sigma, "m"), 0.4) is precise


def test_a_bound_is_judged_on_the_scale_of_the_search():
    thickness = Parameter("thickness", 1e-4, 1.0)
    assert [at_bound(thickness, value) for value in (1e-4, 2e-4, 0.9, 1.0)] == [True, False, False, True]
