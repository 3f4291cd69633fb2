"""The Fourier and log-parabola estimators as a user calls them, on exact fields and on the simulator."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.fft import dctn
from scipy.ndimage import gaussian_filter

from thermorig import InputError, fourier_diffusivity, log_parabola_diffusivity, open_film
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import Body, Bolometer, Scene, record, with_peak_rise

PIXEL, TRUTH = 1e-4, (2.5e-7, 1.5e-7)
TIMES = (np.arange(-15, 45) + 0.5) * 0.02
WARM = TIMES > 0
Y, X = np.indices((64, 64))

both = pytest.mark.parametrize("estimate", [fourier_diffusivity, log_parabola_diffusivity])


def rises(peak=40.0, truth=TRUTH, times=TIMES):
    """A Gaussian spot on a thick body, after a flash at time 0."""
    ages = np.where(times > 0, times, np.inf)[:, None, None]
    xx, yy = (9 + 2 * each / PIXEL**2 * ages for each in truth)
    field = np.exp(-((X - 31.3) ** 2) / (2 * xx) - (Y - 32.6) ** 2 / (2 * yy)) / np.sqrt(xx * yy * ages)
    return peak * field / field.max()


def background(size, seed=0, grain=5):
    pattern = gaussian_filter(np.random.default_rng(seed).normal(size=X.shape), grain)
    return size * pattern / pattern.std()


def filmed(field, seed=0):
    return 293 + background(1, seed) + field + np.random.default_rng(seed).normal(0, 0.05, field.shape)


def assert_right(found, truth=TRUTH):
    assert abs(found.x - truth[0]) < 3.5 * found.sigma_x
    assert abs(found.y - truth[1]) < 3.5 * found.sigma_y


def fourier_as_published(field, ages):
    modes, wavenumber = dctn(field, axes=(1, 2)), 2 * np.pi / (64 * PIXEL)
    ratios = modes[:, 0, 2] / modes[:, 0, 0], modes[:, 2, 0] / modes[:, 0, 0]
    return [-np.polyfit(ages, np.log(np.abs(ratio)), 1)[0] / wavenumber**2 for ratio in ratios]


def log_parabola_as_published(field, ages):
    places = np.arange(64) * PIXEL
    curvatures = ([np.polyfit(places, np.log(p), 2, w=p)[0] for p in field.sum(axis)] for axis in (1, 2))
    return [np.polyfit(ages, -1 / (4 * np.array(each)), 1)[0] for each in curvatures]


@settings(max_examples=6)
@given(st.floats(1e-7, 3e-7), st.floats(1e-7, 3e-7), st.floats(-50, 50))
def test_both_match_their_published_forms_on_an_exact_field_and_any_clock(along_x, along_y, start):
    field, ages = rises(truth=(along_x, along_y))[WARM], TIMES[WARM]
    for estimate, twin in (
        (fourier_diffusivity, fourier_as_published),
        (log_parabola_diffusivity, log_parabola_as_published),
    ):
        found = estimate(field, ages + start, PIXEL, start=start, baseline=0)
        assert [found.x, found.y] == pytest.approx(twin(field, ages), rel=0.01)
        assert [found.x, found.y] == pytest.approx([along_x, along_y], rel=0.01)


def test_both_measure_the_simulators_film_from_a_file(tmp_path):
    pulses, times = [Pulse(0.487, 0.587)], np.arange(90) / 50
    scene = with_peak_rise(Scene(Body(anisotropy=1.5)), pulses, 30.0)
    film = record(scene, pulses, times, Bolometer(dead_pixels=3), seed=1)
    np.savez(tmp_path / "film.npz", frames=np.array(list(film.read())) * film.format.scale, times=times)
    opened, truth = open_film(tmp_path / "film.npz"), scene.truth()
    for estimate in (fourier_diffusivity, log_parabola_diffusivity):
        found = estimate(opened.frames, opened.times, "116 um", start="487 ms", duration="0.1 s")
        assert_right(found, (truth["diffusivity_x"], truth["diffusivity_y"]))
        assert found.sigma_mean < 0.04 * found.mean


@both
def test_a_background_nan_pixels_and_a_freeze_do_no_harm_and_the_input_is_kept(estimate):
    frames = filmed(rises())
    frames[:, 33, 30], frames[20, 5, 5], frames[40] = np.nan, np.inf, np.nan
    frames[26:32] = frames[25]
    frames.setflags(write=False)
    assert_right(found := estimate(frames, TIMES, PIXEL))
    assert found.sigma_mean < 0.02 * found.mean


@both
def test_clipped_frames_are_left_out(estimate):
    assert_right(estimate(np.minimum(filmed(rises(80)), 303), TIMES, PIXEL))
    with pytest.raises(InputError, match="clipped"):
        estimate(np.minimum(filmed(rises(800)), 303), TIMES, PIXEL)


@both
def test_the_scales_uncertainty_counts_twice_and_does_not_average_out(estimate):
    exact, found = (estimate(filmed(rises()), TIMES, scale) for scale in (PIXEL, "100 um +- 2%"))
    assert found.sigma_mean == pytest.approx(np.hypot(exact.sigma_mean, 0.04 * exact.mean))


@both
def test_a_background_that_is_left_in_is_paid_for_or_refused(estimate):
    answered = 0
    for seed, size in enumerate([0.03, 0.1, 0.1, 0.3, 0.3, 2]):
        frames = (filmed(rises(80), seed) - 293 - background(1 - size, seed))[WARM]
        try:
            assert_right(estimate(frames, TIMES[WARM], PIXEL, baseline=0))
            answered += 1
        except InputError as error:
            assert error.code == "no_estimate"
    assert 3 <= answered < 6


WARM_PATCH = 5 * np.exp(-((X - 32) ** 2 + (Y - 32) ** 2) / 50)


@both
@pytest.mark.parametrize(
    ("field", "part", "arguments", "message"),
    [
        (0 * rises(), slice(None), {}, "No warm spot"),
        (0 * rises() + WARM_PATCH, slice(None), {}, "No warm spot"),
        (-rises(), slice(None), {}, "No warm spot"),
        (np.nan * rises(), slice(None), {}, "No warm spot"),
        (WARM[:, None, None] * WARM_PATCH, slice(None), {}, "allows no value"),
        (rises(), WARM, {}, "No frame comes before the pulse"),
        (rises() + WARM_PATCH, WARM, {"baseline": 0}, "Give 0 only for rises"),
        (rises() + WARM_PATCH, WARM, {"baseline": 293}, "Give 0 only for rises"),
        (rises() + WARM_PATCH, slice(None), {"baseline": 293 + background(1)}, "off its baseline"),
        (rises(), slice(None), {"start": 0.06}, "Give an earlier start"),
        (rises() + rises(times=TIMES - 0.5), slice(None), {}, "still warms"),
        (rises(), slice(None), {"stop": 0.05}, "needs 6 frames"),
    ],
)
def test_no_number_comes_of_a_film_that_is_not_as_described(estimate, field, part, arguments, message):
    with pytest.raises(InputError, match=message):
        estimate(filmed(field)[part], TIMES[part], PIXEL, **arguments)


@both
def test_a_spot_under_a_patch_of_nan_gives_no_number(estimate):
    frames = filmed(rises())
    frames[:, 30:36, 29:35] = np.nan
    with pytest.raises(InputError, match=r"NaN there|No warm spot"):
        estimate(frames, TIMES, PIXEL)


@pytest.mark.parametrize("scale", [0, -1, None, "3 s", np.nan])
def test_a_bad_scale_is_named(scale):
    with pytest.raises(InputError, match=r"^pixel_size: "):
        fourier_diffusivity(rises(), TIMES, scale)
