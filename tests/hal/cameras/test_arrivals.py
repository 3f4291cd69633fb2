import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thermorig.hal.cameras.arrivals import ArrivalClock


def placed(stamps):
    clock = ArrivalClock(25)
    return np.array([clock.place(stamp) for stamp in stamps]).T


@pytest.mark.parametrize("rate", [24.5, 24.997, 25.3])
def test_jitter_is_removed_and_gaps_are_counted_at_the_true_rate(rate):
    random = np.random.default_rng(1)
    beats = np.delete(np.arange(600), [400, 450, 451])
    taken = 500 + beats / rate
    times, skipped = placed(taken + random.exponential(0.003, len(beats)))
    assert np.abs(times - taken)[300:].max() < 3e-4
    assert np.array_equal(skipped[1:], np.diff(beats) - 1)


def test_a_stamp_late_by_a_whole_period_misleads_only_for_a_moment():
    taken = 500 + np.arange(60) / 25
    stamps = taken + 0.001
    stamps[30:32] += 0.045, 0.006
    assert np.abs(np.delete(placed(stamps)[0] - taken, [30, 31])).max() < 0.0011


@given(st.lists(st.floats(1e-4, 0.3), min_size=2, max_size=60))
def test_times_rise_and_never_pass_their_stamps(steps):
    stamps = 500 + np.cumsum(steps)
    times, _ = placed(stamps)
    assert (np.diff(times) > 0).all() and (times <= stamps).all()
