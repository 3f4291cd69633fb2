"""What is kept of frames as they go by, against plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from thermorig.kernels.running import add_weighted, is_repeat, least_step, widen_range

SHAPES = st.tuples(st.integers(1, 5), st.integers(1, 4), st.integers(1, 40))
FILMS = arrays(np.uint16, SHAPES) | arrays(
    np.float32, SHAPES, elements=st.floats(-1e4, 1e4, width=32) | st.just(np.nan)
)


@given(FILMS)
def test_extremes_and_weighted_sums(frames):
    lowest, highest, total = frames[0].copy(), frames[0].copy(), np.zeros(frames.shape[1:], np.float32)
    for weight, pixels in enumerate(frames):
        widen_range(pixels, lowest, highest)
        add_weighted(pixels, weight, total)
    np.testing.assert_array_equal([lowest, highest], [np.fmin.reduce(frames), np.fmax.reduce(frames)])
    expected = (np.arange(len(frames))[:, None, None] * frames).sum(axis=0)
    np.testing.assert_allclose(total, expected, rtol=1e-5, atol=0.05)


@given(FILMS)
def test_the_least_step_is_between_the_nearest_two_values(frames):
    values = sorted({float(value) for value in frames[0].ravel() if np.isfinite(value)})
    assert least_step(frames[0]) == min(np.diff(values), default=0)


@pytest.mark.parametrize("row", range(3))
def test_one_changed_pixel_anywhere_is_no_repeat(row):
    pixels = np.full((3, 4), np.nan, np.float32)
    other = pixels.copy()
    assert is_repeat(pixels, other)
    other[row, 1] = 0
    assert not is_repeat(pixels, other)
