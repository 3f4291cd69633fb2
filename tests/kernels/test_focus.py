import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import erfc

from thermorig.kernels.focus import focus


def coin(blur, contrast=3.0):
    y, x = np.mgrid[:96, :128]
    return 293 + contrast / 2 * erfc((np.hypot(x - 60, y - 50) - 18) / blur / np.sqrt(2))


def spoiled(picture, seed=0):
    rng = np.random.default_rng(seed)
    stripes = rng.normal(0, 0.1, picture.shape[1]) + rng.normal(0, 0.1, (len(picture), 1))
    picture = picture + stripes + rng.normal(0, 0.05, picture.shape)
    picture[[10, 80, 30], [20, 100, 110]] += [40, -40, np.nan]
    return picture


@pytest.mark.parametrize("blur", [0.7, 1.5, 3.0])
def test_an_edge_gives_the_equation_through_noise_stripes_and_bad_pixels(blur):
    expected = np.sqrt((blur**2 + 4) / (blur**2 + 1)) - 1
    assert focus(coin(blur)) == pytest.approx(expected, abs=0.04)
    assert focus(spoiled(coin(blur))) == pytest.approx(expected, abs=0.06)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.floats(2, 50))
def test_sharper_is_higher_and_a_blank_wall_is_zero(seed, contrast):
    assert focus(spoiled(coin(1, contrast), seed)) > focus(spoiled(coin(2), seed)) > 0
    assert focus(spoiled(coin(1, 0), seed)) == 0


@pytest.mark.parametrize("picture", [np.ones((40, 40)), np.eye(3), np.full((40, 40), np.nan)])
def test_a_picture_of_nothing_is_zero(picture):
    assert focus(picture) == 0
