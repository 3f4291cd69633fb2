import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thermorig.kernels.spot.locate import locate_spot, measure_peak

SHAPE = (90, 121)


def clutter(seed):
    """Noise, stripes as strong as the noise, an offset, and some wild pixels."""
    random = np.random.default_rng(seed)
    image = random.normal(0, 0.05, SHAPE) + random.normal(0, 0.05, SHAPE[1]) + random.normal(0, 1)
    image += random.normal(0, 0.05, (SHAPE[0], 1))
    image.flat[random.choice(image.size, 6)] = 300, 300, -300, 5, np.nan, np.inf
    return image.astype(np.float32)


def spot(x, y, width):
    rows, columns = np.indices(SHAPE)
    return np.exp(-((columns - x) ** 2 + (rows - y) ** 2) / (2 * width**2)).astype(np.float32)


@given(st.floats(8, 112), st.floats(8, 81), st.floats(1.5, 9), st.integers(0, 1000))
def test_a_spot_is_found_anywhere_among_clutter(x, y, width, seed):
    found = locate_spot(2 * spot(x, y, width) + clutter(seed))
    assert (found.x, found.y) == pytest.approx((x, y), abs=0.4)
    assert (found.width, found.peak) == pytest.approx((width, 2), rel=0.15)


def test_clutter_alone_is_no_spot():
    assert [seed for seed in range(200) if locate_spot(clutter(seed))] == []


@pytest.mark.parametrize("image", [np.zeros(SHAPE), np.full(SHAPE, np.nan), np.ones((3, 200))])
def test_a_blank_image_has_no_spot(image):
    assert locate_spot(image) is None


def test_the_peak_is_measured_above_the_offset():
    peak, _ = measure_peak(3 * spot(40.4, 30.7, 4) + 7, 40.4, 30.7, 4.0)
    assert peak == pytest.approx(3, rel=1e-3)
