import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thermorig.hal.cameras.clock import DeviceClock

RATE = 15e6


def errors(device_seconds, true_times, delays):
    clock = DeviceClock(RATE)
    arrivals = np.maximum.accumulate(true_times + delays)
    ticks = np.round(device_seconds * RATE).astype(np.int64) % 2**32
    mapped = np.array([clock.to_host(*pair) for pair in zip(ticks.tolist(), arrivals.tolist(), strict=True)])
    assert (mapped <= arrivals).all()
    return np.abs(mapped - true_times)


def jitter(count, seed=0):
    return np.random.default_rng(seed).exponential(0.003, count)


@settings(max_examples=20)
@given(st.floats(0.2, 4), st.floats(0, 300), st.integers(0, 99))
def test_any_rate_and_starting_count_are_learnt(speed, start, seed):
    times = np.arange(400) / 25
    assert errors(start + times * speed, 500 + times, jitter(400, seed))[300:].max() < 1e-3


def test_a_rate_that_wanders_is_followed_through_two_wraps():
    times = np.arange(0, 600, 0.08)
    wandering = times + 100e-6 * times**2 / 600
    assert errors(wandering, times, jitter(len(times)))[150:].max() < 5e-4


@pytest.mark.parametrize("stall", [0.2, 2.0])
def test_a_backlog_does_not_move_the_times(stall):
    times, delays = np.arange(500) / 25, jitter(500)
    delays[300] = stall
    assert errors(times, times, delays)[100:].max() < 1e-3


@pytest.mark.parametrize("jump", [-100, -0.3, -0.1, 0.1, 0.3, 100])
def test_a_counter_that_jumps_is_caught_up_with(jump):
    times = np.arange(600) / 25
    stepped = times + jump * (times >= 14)
    assert errors(stepped, times, jitter(600))[425:].max() < 2e-3
