"""TSR, PPT and PCT against slow twins and analytic cases, and on the arrays that users have."""

import math
import tracemalloc

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thermorig import InputError, open_film, pct, ppt, tsr

TIMES = (np.arange(-4, 40) + 0.5) / 4
WARM = TIMES > 0
PICTURES = {
    "tsr": lambda *given, **keys: tsr(*given, **keys).first_derivative(3),
    "ppt": lambda *given, **keys: ppt(*given, **keys).phase,
    "pct": lambda *given, **keys: pct(*given, **keys).pictures[0],
}
each = pytest.mark.parametrize("picture", PICTURES.values(), ids=PICTURES)
few = settings(max_examples=20)


def film(seed=0, shape=(4, 5), times=TIMES):
    random = np.random.default_rng(seed)
    ages = np.where(times > 0, times, np.inf)[:, None, None]
    rises = random.uniform(2, 9, shape) * ages ** -random.uniform(0.3, 0.7, shape)
    return random.normal(293, 1, shape) + rises + random.normal(0, 0.02, rises.shape)


@few
@given(st.integers(1, 7), st.integers(0, 99), st.floats(0, 0.3), st.floats(0.5, 9))
def test_tsr_is_polyfit_of_the_rise_from_the_middle_of_the_pulse(degree, seed, duration, time):
    frames = film(seed)
    found = tsr(frames, TIMES + 7, degree, start=7, duration=duration)
    after = duration < TIMES + 7 - 7
    rise = frames[after, 1, 2] - frames[~WARM, 1, 2].mean()
    slow = np.polynomial.Polynomial.fit(np.log(TIMES[after] - duration / 2), np.log(rise), degree)
    time = max(time, found.times[0])
    ours = (
        math.log(found.rise(time)[1, 2]),
        found.first_derivative(time)[1, 2],
        found.second_derivative(time)[1, 2],
    )
    assert ours == pytest.approx([slow.deriv(order)(math.log(time)) for order in range(3)], abs=2e-4)


def test_tsr_finds_the_slope_of_a_thick_wall_and_the_time_of_a_gap():
    ages, echoes = np.geomspace(0.3, 60, 200), np.arange(1, 30)[:, None]
    onset = 2e-3**2 / (math.pi * 3.5e-7)
    plate = (1 + 2 * np.exp(-(echoes**2) * math.pi * onset / ages).sum(axis=0)) / np.sqrt(ages)
    found = tsr(np.stack([3 / np.sqrt(ages), plate], axis=1)[:, None], ages, 9, baseline=0)
    assert found.first_derivative(["1 s", "0.5 min"])[:, 0, 0] == pytest.approx(-0.5, abs=1e-4)
    assert ages[found.second_derivative(ages)[:, 0, 1].argmax()] == pytest.approx(onset, rel=0.05)
    with pytest.raises(InputError, match=r"Ask for 0\.3 to 60 s"):
        found.rise(61)


def test_a_rise_below_zero_has_no_logarithm_unless_a_floor_is_given():
    frames = film()
    frames[-1, 0, 0] = 280
    assert np.flatnonzero(np.isnan(tsr(frames, TIMES).rise(1))).tolist() == [0]
    assert np.isfinite(tsr(frames, TIMES, floor="20 mK").rise(1)).all()
    assert np.isfinite(tsr(frames, TIMES, stop=9).rise(1)).all()
    with pytest.raises(InputError, match="No pixel stays above"):
        tsr(frames, TIMES, baseline=400)


@few
@given(st.integers(0, 99), st.lists(st.floats(0.02, 1), min_size=1, max_size=3))
def test_ppt_is_the_fourier_integral_on_uneven_times(seed, frequencies):
    times = TIMES + np.random.default_rng(seed).uniform(-0.1, 0.1, len(TIMES))
    frames, ages = film(seed, times=times), times[WARM]
    found, curve = ppt(frames, times - 3, frequencies, start=-3), frames[WARM, 2, 1]
    curve = curve - np.trapezoid(curve, ages) / np.ptp(ages)
    slow = [
        np.trapezoid(curve * np.exp(-2j * np.pi * f * ages), ages) * 2 / np.ptp(ages) for f in frequencies
    ]
    assert (found.amplitude * np.exp(1j * found.phase))[:, 2, 1] == pytest.approx(slow, abs=1e-5)


def test_ppt_gives_a_cosine_its_amplitude_and_phase_and_a_still_pixel_none():
    times = np.linspace(0, 10, 101)
    frames = 293 + np.cos(2 * np.pi * 0.3 * times - 0.7)[:, None, None] * [[0.002, 5, 0]]
    found = ppt(frames, times, "0.3 Hz")
    assert found.amplitude[0] == pytest.approx([0.002, 5, 0], rel=1e-5)
    assert found.phase[0] == pytest.approx([-0.7, -0.7, np.nan], abs=1e-5, nan_ok=True)
    assert ppt(frames, times).frequency == 0.1


@few
@given(st.integers(1, 4), st.integers(0, 99), st.sampled_from([(3, 4), (8, 9)]))
def test_pct_is_the_svd_of_the_standardised_curves(count, seed, shape):
    frames = film(seed, shape)
    found, curves = pct(frames, TIMES, count), frames[WARM].reshape(WARM.sum(), -1)
    curves = (curves - curves.mean(axis=0)) / curves.std(axis=0)
    left, sizes, right = np.linalg.svd(curves - curves.mean(axis=1, keepdims=True))
    pictures = found.pictures.reshape(count, -1)
    slow = left[:, :count] * sizes[:count] @ right[:count]
    assert found.time_courses.T @ pictures == pytest.approx(slow, abs=1e-4)
    assert found.time_courses @ found.time_courses.T == pytest.approx(np.eye(count), abs=1e-5)
    assert found.explained_variance == pytest.approx(sizes[:count] ** 2 / (sizes**2).sum(), abs=1e-5)
    assert ((pictures**3).sum(axis=1) > 0).all()


def test_pct_shows_a_defect_bright_and_no_pigment_and_leaves_out_a_stuck_pixel():
    rises = TIMES[WARM, None, None] ** -0.5 * np.random.default_rng(0).uniform(1, 5, (6, 6))
    rises[:, 2, 3] *= 1 + TIMES[WARM] / 20
    rises[:, 0, 0] = 0.1
    found = pct(rises, TIMES[WARM], 2)
    assert np.isnan(found.pictures[:, 0, 0]).all()
    assert np.flatnonzero(found.pictures[0] > 0).tolist() == [15]
    assert found.explained_variance == pytest.approx([1, 0], abs=1e-4)


@each
def test_a_bad_pixel_is_nan_alone_and_the_input_is_kept(picture):
    frames = np.ma.array(film())
    frames[9, 0, 1], frames[20, 0, 2], frames[30, 0, 3] = np.nan, np.inf, np.ma.masked
    before = frames.data.copy()
    assert np.flatnonzero(~np.isfinite(picture(frames, TIMES))).tolist() == [1, 2, 3]
    np.testing.assert_array_equal(frames.data, before)


@each
def test_lists_counts_datasets_and_lazy_frames_give_the_same(picture, tmp_path):
    counts = (film() * 100).astype(np.uint16)
    wanted = pytest.approx(picture(counts / 1.0, TIMES), abs=1e-4)
    np.savez(tmp_path / "film.npz", frames=counts / 64, times=TIMES)
    with h5py.File(tmp_path / "film.h5", "w") as file:
        dataset, lazy = file.create_dataset("frames", data=counts), open_film(tmp_path / "film.npz").frames
        for frames in (counts, counts.tolist(), list(counts), counts.astype(">f4", "F"), dataset, lazy):
            assert picture(frames, TIMES.tolist()) == wanted


@pytest.mark.parametrize("algorithm", [tsr, ppt])
def test_a_long_film_is_never_held(algorithm):
    times = np.arange(-1.5, 2000)
    frames = np.broadcast_to(
        (293 + np.where(times > 0, times, np.inf) ** -0.5)[:, None, None], (2002, 64, 80)
    )
    tracemalloc.start()
    algorithm(frames, times)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * frames.size / 3


@each
@pytest.mark.parametrize(
    ("frames", "times", "arguments", "message"),
    [
        (film()[0], TIMES, {}, r"Give \(time, row, column\)"),
        (film()[:, :0], TIMES, {}, r"Give \(time, row, column\)"),
        ("film.npz", TIMES, {}, "open_film"),
        ([[[1]], [[1, 2]]], [1, 2], {}, "one shape"),
        (film() + 0j, TIMES, {}, "real numbers"),
        (film().T, TIMES, {}, "first axis"),
        (film(), None, {}, "frame_rate"),
        (film(), TIMES[::-1], {}, "Sort the frames"),
        (film(), TIMES * np.nan, {}, "not finite"),
        (film(), np.arange(44).astype("m8[ms]"), {}, "real numbers"),
        (film(), TIMES, {"start": "3 mm"}, "start: 'mm' is not a unit of time"),
        (film(), TIMES, {"start": 60}, r"The times run from -0\.875 to 9\.875 s"),
    ],
)
def test_bad_input_names_its_remedy(picture, frames, times, arguments, message):
    with pytest.raises(InputError, match=message):
        picture(frames, times, **arguments)


@pytest.mark.parametrize(
    ("algorithm", "arguments", "message"),
    [
        (tsr, {"degree": 0}, "degree: .* whole number"),
        (tsr, {"degree": 2.5}, "degree: .* whole number"),
        (tsr, {"degree": 40}, "needs 41 frames"),
        (tsr, {"start": -1}, "No frame comes before the pulse"),
        (tsr, {"baseline": np.zeros(5)}, r"a \(4, 5\) picture"),
        (tsr, {"duration": -1}, "duration: .* 0 or more"),
        (ppt, {"frequency": 2.1}, "up to 2 Hz"),
        (ppt, {"frequency": [0, 1]}, "above 0"),
        (ppt, {"frequency": []}, "above 0"),
        (pct, {"count": True}, "count: .* whole number"),
        (pct, {"count": 20}, "Ask for fewer"),
    ],
)
def test_a_bad_choice_names_its_remedy(algorithm, arguments, message):
    with pytest.raises(InputError, match=message):
        algorithm(film(), TIMES, **arguments)
