import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from thermorig.kernels.temporal_filter import FilterGauge


def gauged(frames):
    gauge = FilterGauge(frames.shape[1:])
    for frame in frames:
        gauge.add(frame)
    return gauge.memory()


def noise(memory, seed=0):
    random = np.random.default_rng(seed)
    frames = random.normal(0, 4, (70, 90, 120)) + random.normal(0, 2, (70, 1, 120))
    return lfilter([1 - memory], [1, -memory], frames, axis=0)[40:] + random.normal(1000, 20, (90, 120))


@settings(max_examples=12)
@given(st.floats(0.25, 0.93), st.integers(0, 99))
def test_the_memory_is_read_from_rounded_noise(memory, seed):
    assert gauged(np.rint(noise(memory, seed)).astype(np.uint16)) == pytest.approx(memory, abs=0.05)


def test_drift_stripes_and_wild_pixels_are_no_filter():
    random = np.random.default_rng(1)
    frames = noise(0) + random.normal(0, 5, (30, 90, 1)).cumsum(axis=0)
    frames[:, 20:24, 30:34] += random.normal(0, 200, (30, 4, 4)).cumsum(axis=0)
    frames[5, 6, 6] = np.nan
    assert gauged(frames.astype(np.float32)) == 0


@pytest.mark.parametrize("shape", [(2, 90, 120), (30, 2, 2), (30, 1, 50)])
def test_too_little_to_tell(shape):
    assert gauged(noise(0.8)[: shape[0], : shape[1], : shape[2]].astype(np.float32)) == 0
