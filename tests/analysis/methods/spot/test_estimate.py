"""The final estimate, on films from the simulator, which shares no code with it."""

import json
import math
import re
import tracemalloc
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits

from benchmarks.spot_stress import Layered, flat_top
from thermorig.analysis.methods.calibration import Calibration, CalibrationSettings
from thermorig.analysis.methods.spot import Spot, SpotSettings, verdicts
from thermorig.config.errors import Notice, SettingsError
from thermorig.hal.frames import ArrayFilm, Film, FrameFormat, Pulse
from thermorig.hal.simulation import SCALE, Body, Bolometer, HeatedSpot, Lobe, Scene, record, with_peak_rise

SCENE = Scene(shape=(64, 64))
LONG, SHORT = Pulse(0.61, 1.11), Pulse(0.61, 0.63)
TIMES = np.arange(60) / 25
PLASTER = Body().diffusivity


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    with threadpool_limits(1):
        yield


def method(**changes):
    return Spot(SpotSettings.parse({"pixel_size": SCENE.pixel_size, "detector_lag": 0.01} | changes))


def film_of(scene=SCENE, pulses=(LONG,), peak=5.0, times=TIMES, camera=None, **options):
    return record(with_peak_rise(scene, pulses[:1], peak), pulses, times, camera, **options)


@cache
def _kelvins():
    return np.array(list(film_of().read())) * np.float32(SCALE)


def kelvins():
    return _kelvins().copy()


def codes(result):
    return {notice.code for notice in result.warnings}


def assert_true(result, truth=PLASTER, name="diffusivity", *, within=0.03):
    found = result.values[name]
    assert abs(found.value - truth) < 3 * found.sigma
    assert found.sigma < within * abs(truth)


def assert_refused(result, code):
    assert result.status == "failed"
    assert result.warnings[0].code == code
    assert not result.values


@pytest.mark.parametrize(
    ("scene", "pulse", "peak", "body"),
    [
        (replace(SCENE, body=Body(anisotropy=3, angle=-0.9)), SHORT, 25, "thick"),
        (replace(SCENE, body=Body(anisotropy=2, angle=1.2, thickness=1e-4)), LONG, 5, "thin"),
        (replace(SCENE, body=Body(1.5e-7, thickness=2e-4)), SHORT, 30, "thin"),
        (replace(SCENE, lobes=flat_top(0.4e-3, 0.5e-3), centre=(27.5, 36)), LONG, 4, "thick"),
        (
            replace(SCENE, lobes=(Lobe(3e-4, 3e-4), Lobe(2e-4, 3e-4, offset=(6e-4, 2e-4), share=0.5))),
            LONG,
            8,
            "thick",
        ),
        (replace(SCENE, body=Layered(crossing=0.4)), LONG, 8, "unknown"),
    ],
    ids=["rotated", "thin and rotated", "thin and slow", "flat top", "two lobes", "slab"],
)
def test_every_value_is_true_within_its_sigma(scene, pulse, peak, body):
    result = method().estimate(film_of(scene, [pulse], peak), [pulse])
    expected = {"oblique_or_anisotropic": scene.body.anisotropy > 1, "unusual_body": body == "unknown"}
    assert codes(result) == {code for code, applies in expected.items() if applies}
    assert result.diagnostics["body"] == body
    for name, truth in (scene.truth() | {"peak_rise": peak}).items():
        assert_true(result, truth, name, within=0.25 if name == "peak_rise" else 0.05)


def test_an_isotropic_sample_has_no_angle_and_no_split():
    values = method().estimate(film_of(), [LONG]).values
    assert values["major_axis_angle"].sigma > 0.5
    assert (
        values["diffusivity_major"].value - values["diffusivity_minor"].value
        < 3 * values["diffusivity_major"].sigma
    )


def test_the_pixel_size_counts_twice():
    plain, unsure = (
        method(pixel_size=size).estimate(film_of(), [LONG]) for size in ("116 um", "116 um +- 2%")
    )
    value = plain.values["diffusivity"]
    assert unsure.values["diffusivity"].sigma == pytest.approx(
        math.hypot(value.sigma, 0.04 * value.value), rel=1e-3
    )


def test_the_pixel_size_is_required():
    with pytest.raises(SettingsError, match=r"^pixel_size: .*116 um"):
        Spot(SpotSettings())


def test_counts_give_no_kelvin_and_the_films_notices_are_kept():
    film = film_of()
    film.format, film.notices = replace(film.format, scale=1.0, unit="counts"), (Notice("truncated", "Cut."),)
    result = method().estimate(film, [LONG])
    assert result.values["peak_rise"].unit == "counts"
    assert_true(result, 5 / SCALE, "peak_rise", within=0.1)
    assert codes(result) == {"truncated"}


def test_the_clocks_origin_changes_nothing():
    near = method().estimate(ArrayFilm(kelvins(), TIMES), [LONG])
    far = method().estimate(ArrayFilm(kelvins(), TIMES + 1e6), [Pulse(LONG.start + 1e6, LONG.end + 1e6)])
    assert far.values["diffusivity"].value == pytest.approx(near.values["diffusivity"].value, rel=1e-4)


def test_a_film_without_noise_is_not_frozen():
    spot = HeatedSpot(SCENE, 0.01)
    frames = np.array([spot.rise([LONG], time) for time in TIMES]) + 293
    result = method().estimate(ArrayFilm(frames, TIMES), [LONG])
    assert result.status == "ok"
    assert_true(result)
    rounded = method(body="unknown").estimate(ArrayFilm(np.rint(frames * 64) / 64, TIMES), [LONG])
    assert "coarse_steps" in codes(rounded)
    assert_true(rounded, within=0.1)


@pytest.mark.parametrize("estimator", ["fourier", "log-parabola"])
def test_the_published_estimators(estimator):
    result = method(estimator=estimator).estimate(film_of(pulses=[SHORT], peak=100), [SHORT])
    assert result.status == "ok"
    assert_true(result, name="diffusivity_x")
    assert "major_axis_angle" not in result.values


def test_a_published_estimator_needs_frames_after_the_pulse():
    assert_refused(
        method(estimator="fourier").estimate(film_of(times=TIMES[:29]), [LONG]), "estimator_unsuited"
    )


@pytest.mark.parametrize("stated", [{}, {"start": LONG.start}, {"duration": LONG.duration}])
def test_the_pulse_and_the_lag_need_not_be_given(stated):
    result = method(pulse=stated, detector_lag=None).estimate(film_of(), None)
    assert result.status == "ok"
    assert_true(result)
    assert result.diagnostics["pulse_start"] == pytest.approx(LONG.start, abs=0.015)
    assert result.diagnostics["pulse_duration"] == pytest.approx(LONG.duration, abs=0.015)


@pytest.mark.parametrize(
    ("late", "lag", "warned"), [(0.006, 0.01, False), (0.15, 0.01, True), (0, 0.0, None)]
)
def test_wrong_timing_gives_no_wrong_value(late, lag, warned):
    stated = Pulse(SHORT.start + late, SHORT.end + late)
    result = method(detector_lag=lag).estimate(film_of(pulses=[SHORT], peak=40), [stated])
    assert_true(result)
    assert warned in (None, "wrong_timing" in codes(result))


def test_a_wrong_frame_rate_is_refused():
    assert_refused(method().estimate(ArrayFilm(kelvins(), TIMES * 1.2), [LONG]), "wrong_clock")


def test_a_wrong_body_is_overruled():
    result = method(body="thin").estimate(film_of(), [LONG])
    assert codes(result) == {"wrong_body"}
    assert_true(result)


def test_a_faulty_camera_gets_each_warning():
    film = film_of(
        camera=Bolometer(saturation=4.2, dead_pixels=20),
        times=np.delete(TIMES, [33, 34]),
        freezes=[(1.6, 1.9)],
    )
    result = method().estimate(film, [LONG])
    assert codes(result) == {"bad_pixels", "clipped", "frozen_frames", "missing_frames"}
    assert_true(result)


def test_uneven_times_and_an_early_shutter_are_normal():
    times = TIMES + np.random.default_rng(0).uniform(-0.012, 0.012, len(TIMES))
    result = method().estimate(film_of(times=times, freezes=[(0.0, 0.2)]), [LONG])
    assert result.status == "ok"
    assert_true(result)


def test_frames_after_a_new_fixed_pattern_are_left_out():
    frames = kelvins()
    frames[40:46] = frames[39]
    frames[46:] += np.random.default_rng(0).normal(0, 0.3, SCENE.shape)
    result = method(body="thick").estimate(ArrayFilm(frames, TIMES), [LONG])
    assert result.diagnostics["frames"] == 40
    assert_true(result)


def test_missing_readings_and_garbled_frames_are_survived():
    frames, random = kelvins(), np.random.default_rng(0)
    frames[random.random(frames.shape) < 0.002] = np.nan
    frames[:, 31, 33], frames[35], frames[40, 3, 3] = np.nan, np.nan, np.inf
    frames[45, 32:] = random.uniform(0, 1000, (32, 64))
    result = method().estimate(ArrayFilm(frames, TIMES), [LONG])
    assert codes(result) == {"bad_pixels", "missing_frames"}
    assert_true(result)


@pytest.mark.parametrize("first", [14, 19])
def test_little_or_no_baseline(first):
    result = method().estimate(ArrayFilm(kelvins()[first:], TIMES[first:]), [LONG])
    assert codes(result) == {"short_baseline"}
    assert_true(result)


def flicker(frames, seed=0):
    frames[:, 8:11, 44:54] += (
        np.random.default_rng(seed).normal(0, 1, (len(frames), 1, 1)).cumsum(axis=0)
        * (TIMES > 0.6)[:, None, None]
    )
    return ArrayFilm(frames, TIMES)


def test_a_flickering_object_is_neither_a_spot_nor_in_its_way():
    for seed in range(3):
        assert_true(method(body="thick").estimate(flicker(kelvins(), seed), [LONG]), within=0.1)
    assert_refused(
        method().estimate(flicker(np.array(list(film_of(peak=0).read())) * SCALE), [LONG]), "no_spot"
    )


@pytest.mark.parametrize("pulses", [None, [LONG], []])
def test_no_heat(pulses):
    assert_refused(method().estimate(film_of(peak=0), pulses), "no_spot")


@pytest.mark.parametrize(("pixels", "status"), [(0.2, "failed"), (0.8, "warning")])
def test_a_spot_too_small_for_the_pixels(pixels, status):
    scene = Scene(Body(1e-7), (Lobe(pixels * 4e-4, pixels * 4e-4),), shape=(48, 48), pixel_size=4e-4)
    result = method(pixel_size=4e-4).estimate(film_of(scene, [SHORT], 60), [SHORT])
    assert (result.status, result.warnings[0].code) == (status, "spot_too_small")


def test_heat_that_leaves_the_window():
    assert_refused(method().estimate(film_of(replace(SCENE, centre=(5, 30))), [LONG]), "heat_leaving")
    result = method().estimate(film_of(replace(SCENE, centre=(14, 30)), peak=20), [LONG])
    assert "heat_leaving" in codes(result)
    assert_true(result, within=0.06)


def test_a_weak_spot_is_imprecise():
    result = method().estimate(film_of(peak=0.3), [LONG])
    assert (result.status, codes(result)) == ("warning", {"imprecise"})
    assert_true(result, within=0.25)


@pytest.mark.parametrize("pixels", [1, 4])
def test_a_knocked_camera(pixels):
    frames = kelvins()
    rest = frames[:15].mean(axis=0)
    frames[32:] = rest + np.roll(frames[32:] - rest, pixels, axis=2)
    result = method().estimate(ArrayFilm(frames, TIMES), [LONG])
    assert "spot_moved" in codes(result)
    if not result.failed:
        assert_true(result, within=0.25)


def test_heat_that_comes_back_does_not_fit():
    frames = kelvins()
    rest = frames[:15].mean(axis=0)
    frames[38:43] += 0.3 * (frames[27] - rest)[::-1, ::-1]
    assert "poor_fit" in codes(method().estimate(ArrayFilm(frames, TIMES), [LONG]))


THREE = [Pulse(LONG.start + 2.4 * n, LONG.end + 2.4 * n) for n in range(3)]
APART = [Pulse(LONG.start + 9 * n, LONG.end + 9 * n) for n in range(3)]
WITH_BREAKS = np.concatenate([TIMES + 9 * n for n in range(3)])


def test_repeats_are_found_and_combined_over_each_others_heat():
    film = film_of(pulses=THREE, peak=2, times=np.arange(180) / 25)
    found = method(repeats=3).find_pulses(film)
    np.testing.assert_allclose([pulse.start for pulse in found], [pulse.start for pulse in THREE], atol=0.05)
    result = method(repeats=3, body="thick").estimate(film, None)
    assert result.status == "ok"
    assert_true(result)
    assert result.values["diffusivity"].sigma < 0.8 * min(
        shot["sigma"] for shot in result.diagnostics["shots"]
    )
    first = method(pulse={"start": LONG.start, "duration": LONG.duration}, body="thick").estimate(film, None)
    assert codes(first) == {"pulse_count"}
    assert_true(first)


def test_a_dud_does_not_lose_the_other_shots():
    result = method().estimate(film_of(pulses=APART[::2], times=WITH_BREAKS), APART)
    assert codes(result) == {"shot_left_out"}
    assert [shot["shot"] for shot in result.diagnostics["shots"]] == [1, 3]
    assert_true(result)


@pytest.mark.parametrize(
    ("factors", "code"), [((1, 1.3, 1), "shot_left_out"), ((0.96, 1.04), "shots_disagree")]
)
def test_shots_that_disagree(factors, code):
    films = [
        film_of(replace(SCENE, body=Body(PLASTER * factor)), seed=seed) for seed, factor in enumerate(factors)
    ]
    frames = np.array([frame for film in films for frame in film.read()])
    starts = 300 * np.arange(len(factors))
    pulses = [Pulse(LONG.start + start, LONG.end + start) for start in starts]
    result = method().estimate(ArrayFilm(frames, (starts[:, None] + TIMES).ravel(), SCALE), pulses)
    assert codes(result) - {"imprecise"} == {code}
    assert_true(result, within=0.15)


def test_a_probe_is_not_a_shot():
    probe = Pulse(-1.0, -0.9, probe=True)
    result = method().estimate(film_of(pulses=[LONG, probe]), [probe, LONG])
    assert (result.status, len(result.diagnostics["shots"])) == ("ok", 1)
    assert_true(result)


class LargeFilm(Film):
    """The small film's spot, five times as large, made frame by frame."""

    def __init__(self):
        self.format, self.times = FrameFormat((320, 320), "float32", 1.0), np.arange(480) / 200
        self._spot = HeatedSpot(with_peak_rise(SCENE, [LONG], 5), 0.01)
        self._noise = np.random.default_rng(0).normal(293, 0.05, 400_000).astype(np.float32)

    def read(self, start=0, stop=None):
        for index in range(start, stop or len(self)):
            rise = self._spot.rise([LONG], self.times[index]).repeat(5, axis=0).repeat(5, axis=1)
            yield rise + self._noise[index * 613 :][: rise.size].reshape(rise.shape)


def test_a_large_film_is_streamed():
    film = LargeFilm()
    tracemalloc.start()
    result = method(pixel_size=SCENE.pixel_size / 5).estimate(film, [LONG])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_true(result)
    assert peak < len(film) * 320 * 320 * 4 / 5


@settings(max_examples=25)
@given(
    st.slices(len(TIMES)).map(lambda part: slice(part.start, part.stop)),
    st.tuples(st.integers(0, 31), st.integers(32, 64)),
    st.none() | st.tuples(st.floats(-1, 3), st.floats(1e-4, 3)),
    st.sampled_from([1, 1, -1, 0, np.nan, 1e20]),
)
def test_any_film_gives_a_result(frames, rows, edges, gain):
    film = ArrayFilm(kelvins()[frames, slice(*rows)] * np.float32(gain), TIMES[frames])
    result = method().estimate(film, edges and [Pulse(edges[0], sum(edges))])
    json.dumps(result.to_dict(), allow_nan=False)
    if result.failed:
        assert result.warnings
    elif result.status == "ok":
        assert_true(result, within=0.06)


def test_the_map_is_the_whole_frames_warmest_rise_and_the_first_view_is_on_the_wall():
    frames = kelvins()
    frames[:, 2, 60] = np.nan
    result = method().estimate(ArrayFilm(frames, TIMES), [LONG])
    rise, heat = result.maps["rise"], HeatedSpot(with_peak_rise(SCENE, [LONG], 5.0), 0.01)
    truth = max((heat.rise([LONG], time) for time in TIMES[25:31]), key=np.max)
    assert np.argwhere(np.isnan(rise)).tolist() == [[2, 60]]
    assert np.nanmax(np.abs(rise - truth)) < 0.35
    assert (result.maps.units["rise"], result.maps.pixel_size) == ("K", pytest.approx(SCENE.pixel_size))
    spot, modes = result.views
    row, column = np.unravel_index(np.nanargmax(spot.image), spot.image.shape)
    centre = [1e3 * result.values[name].value for name in ("centre_x", "centre_y")]
    assert np.add(spot.origin, spot.pitch * np.array([column, row])) == pytest.approx(centre, abs=0.2)
    assert (spot.length_unit, spot.supporting, modes.supporting) == ("mm", False, True)


def test_a_calibration_shows_no_made_up_scale():
    result = Calibration(CalibrationSettings.parse({})).estimate(ArrayFilm(kelvins(), TIMES), [LONG])
    assert result.maps["rise"].shape == SCENE.shape and result.maps.pixel_size is None
    assert (result.views[0].length_unit, result.views[0].marks[0].label) == ("pixels", "")


def test_every_code_is_documented():
    source = Path(verdicts.__file__).read_text(encoding="utf-8")
    used = set(re.findall(r'(?:Notice\(\s*"|goodness_of_fit\.)(\w+)', source))
    page = (Path(__file__).parents[4] / "docs" / "spot.md").read_text(encoding="utf-8")
    assert len(used) > 10
    assert not {code for code in used if f"| `{code}` |" not in page}


def test_earlier_heat_that_the_frames_can_neither_show_nor_refute_widens_sigma():
    scene, earlier, shot = Scene(), Pulse(-7.5, -7), Pulse(1.5, 2)
    film = record(scene, [earlier, shot], np.arange(100) / 25, seed=1)
    method = Spot(Spot.Settings.parse({"pixel_size": 116e-6, "detector_lag": 0.01, "body": "thick"}))
    cold, unsure = (method.estimate(film, [shot], before).values["diffusivity"] for before in ([], [earlier]))
    warm = method.estimate(film, [replace(earlier, probe=True), shot]).values["diffusivity"]
    assert min(abs(unsure.value / sure.value - 1) for sure in (cold, warm)) < 1e-3
    assert unsure.sigma == pytest.approx(np.hypot(warm.sigma, warm.value - cold.value), rel=0.15)
    assert unsure.sigma > 1.05 * warm.sigma
    assert "wait 30 s" in method.estimate(film, [shot], [earlier]).diagnostics["notes"][0]


@pytest.mark.parametrize("moved", [False, True])
@pytest.mark.parametrize("gap", [3.7, 12])
def test_the_heat_of_an_earlier_run_is_modelled_only_if_it_is_there(moved, gap):
    scene, earlier, shot = Scene(Body(1.25e-7, 1.68e6), power=0.01), Pulse(1 - gap, 1.5 - gap), Pulse(1.5, 2)
    film = record(scene, [shot] if moved else [earlier, shot], np.arange(200) / 50, seed=2)
    method = Spot(Spot.Settings.parse({"pixel_size": 116e-6, "detector_lag": 0.01}))
    result = method.estimate(film, [shot], [earlier])
    found = result.values["diffusivity"]
    assert result.status == "ok"
    assert abs(found.value - 1.25e-7) < 3 * found.sigma < 0.04 * 1.25e-7
