"""The probe's smoothing, against dense matrices."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from thermorig.kernels.blur import blurred_evenly, without_stripes

SIDES = st.integers(1, 40)


def dense(size, sigma):
    bells = np.exp(-((np.subtract.outer(np.arange(size), np.arange(size)) / sigma) ** 2) / 2)
    bells /= bells.sum(axis=1, keepdims=True)
    norms = np.linalg.norm(bells, axis=1, keepdims=True)
    return bells * norms.min() / norms


@given(SIDES, SIDES, st.floats(0.5, 12))
def test_a_blur_is_gaussian_with_even_noise(rows, columns, sigma):
    image = np.random.default_rng(0).normal(size=(rows, columns)).astype(np.float32)
    expected = dense(rows, sigma) @ image @ dense(columns, sigma).T
    np.testing.assert_allclose(blurred_evenly(image, sigma), expected, atol=1e-4)


def test_stripes_go_and_a_wide_spot_stays():
    random = np.random.default_rng(0)
    spot = np.exp(-((np.hypot(*np.ogrid[-60:60, -80:80]) / 40) ** 2) / 2)
    striped = (spot + random.normal(0, 0.1, (120, 1)) + random.normal(0, 0.1, 160)).astype(np.float32)
    given = striped.copy()
    assert (without_stripes(striped) - spot).std() < 0.3 * (striped - spot).std()
    np.testing.assert_array_equal(striped, given)
