import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from thermorig.kernels.frames import Window
from thermorig.kernels.spot.modes import CosineModes

WINDOWS = st.builds(Window, st.integers(0, 9), st.integers(0, 9), st.integers(1, 30), st.integers(1, 50))


def slow_modes(rise, orders):
    y, x = np.indices(rise.shape) + 0.5
    down = [np.cos(m * np.pi * y / rise.shape[0]) for m in range(orders)]
    across = [np.cos(n * np.pi * x / rise.shape[1]) for n in range(orders)]
    return [[(rise * row * column).sum() for column in across] for row in down]


@given(WINDOWS, st.integers(1, 17), st.sampled_from(["uint16", "float32"]))
def test_modes_match_their_definition(window, orders, dtype):
    pixels, baseline = np.random.default_rng(orders).normal(18000, 30, (2, 39, 59))
    pixels, baseline = pixels.astype(dtype), baseline.astype(np.float32)
    modes = CosineModes(window, orders)
    modes(np.zeros_like(pixels), baseline)
    expected = slow_modes((pixels.astype(float) - baseline)[window.slices], orders)
    np.testing.assert_allclose(modes(pixels, baseline), expected, atol=0.01)
