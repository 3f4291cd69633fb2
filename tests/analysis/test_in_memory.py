"""Arrays and columns are read as their files would be, and wrong ones are refused with a remedy."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.rigs import codes
from thermorig import InputError, analyse, open_table
from thermorig.analysis.in_memory import from_memory
from thermorig.config.reading import Reading
from thermorig.hal import files, tables
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import SCALE, Scene, record, with_peak_rise

SPOT = {"method": "spot", "pixel_size": "116 um", "pulse": {"start": 0.49, "duration": 0.5}}
FLASH = {"method": "flash", "thickness": "2 mm", "pulse": {"start": 0, "duration": "1 ms"}}
FRAMES, TIMES = np.full((5, 8, 9), 293.0), np.arange(5) / 4
LAYOUTS = {
    "plain": lambda array: array,
    "fortran": np.asfortranarray,
    "strided": lambda array: np.repeat(array, 2, axis=2)[:, :, ::2],
    "reversed": lambda array: array[::-1].copy()[::-1],
    "masked": np.ma.array,
    "frames": list,
}


def pixels_of(data, times=None, **settings):
    return np.array([*from_memory(data, times, Reading.parse(settings)).read()])


@given(
    dtype=st.sampled_from(["<f8", ">f8", "<f4", ">f4", "f2", "g", "<u2", ">u2", "u1", ">i2", "<i4", "<i8"]),
    layout=st.sampled_from(sorted(LAYOUTS)),
    unit=st.sampled_from([None, "K", "degC", "degF"]),
    time_unit=st.sampled_from([None, "ms"]),
    emissivity=st.sampled_from([None, 0.9]),
    last=st.booleans(),
    seed=st.integers(0, 99),
)
def test_an_array_is_read_exactly_as_its_file(
    tmp_path_factory, dtype, layout, unit, time_unit, emissivity, last, seed
):
    random = np.random.default_rng(seed)
    array = random.uniform(200, 250, (8, 9, 5) if last else (5, 8, 9)).astype(dtype)
    times, before = np.cumsum(random.uniform(0.1, 1, 5)), array.copy()
    keys = {"temperature_unit": unit, "time_unit": time_unit, "time_axis": "last" if last else None}
    reading = Reading.parse(keys | {"radiometry": {"emissivity": emissivity if unit else None}})
    np.savez(path := tmp_path_factory.mktemp("film") / "film.npz", frames=array, time=times)
    film, filed = from_memory(LAYOUTS[layout](array), times, reading), files.open_film(path, reading)
    assert film.format == filed.format
    assert np.array_equal(film.times, filed.times)
    for ours, theirs in zip(film.read(), filed.read(), strict=True):
        assert np.array_equal(ours, theirs, equal_nan=True)
        assert (ours.dtype, ours.flags.c_contiguous) == (theirs.dtype, True)
        assert not np.shares_memory(ours, array)
    assert np.array_equal(array, before)


@pytest.fixture(scope="module")
def spot():
    pulses = [Pulse(0.49, 0.99)]
    return record(with_peak_rise(Scene(shape=(48, 48)), pulses, 10.0), pulses, np.arange(45) / 25)


@settings(max_examples=2)
@given(seed=st.integers(0, 99))
def test_an_array_gives_its_files_result(spot, tmp_path_factory, seed):
    frames = np.array([*spot.read()]) * SCALE + np.random.default_rng(seed).normal(0, 0.01, (45, 48, 48))
    np.save(path := tmp_path_factory.mktemp("film") / "film.npy", frames)
    expected = analyse(path, SPOT | {"frame_rate": 25})
    assert expected.values["diffusivity"].value == pytest.approx(3.49e-7, rel=0.05)
    assert analyse(np.load(path, mmap_mode="r"), SPOT, times=spot.times) == expected


def test_single_precision_costs_a_result_nothing_that_matters(spot):
    """Rises keep a hundred times the digits that kelvins do, and so show what the rounding does."""
    noise = np.random.default_rng(0).normal(0, 0.01, (45, 48, 48))
    kelvin = np.array([*spot.read()]) * SCALE + noise
    assert np.abs(pixels_of(kelvin, spot.times) - kelvin).max() < 2e-5
    whole, rises = (analyse(each, SPOT, times=spot.times) for each in (kelvin, kelvin - 293))
    found = whole.values["diffusivity"]
    assert rises.values["diffusivity"].value == pytest.approx(found.value, abs=0.01 * found.sigma)
    assert codes(rises) == [*codes(whole), "unit_assumed"]
    assert "taken as kelvin" in whole.diagnostics["notes"][-1]


def test_a_simulated_film_is_taken_too(spot):
    assert analyse(spot, SPOT).values["diffusivity"].value == pytest.approx(3.49e-7, rel=0.05)


def test_masked_pixels_are_missing_and_the_mask_is_kept():
    for dtype in (float, np.uint16):
        array = np.ma.array(FRAMES.astype(dtype), mask=False)
        array[2, 3, 4] = np.ma.masked
        for data in (array, list(array)):
            assert np.argwhere(np.isnan(pixels_of(data))).tolist() == [[2, 3, 4]]
        assert array.data[2, 3, 4] == 293
    assert from_memory(array, None, Reading()).format.unit == "counts"


def test_nested_lists_and_a_picture():
    assert np.array_equal(pixels_of(FRAMES.tolist()), FRAMES)
    assert np.array_equal(pixels_of(FRAMES[0]), FRAMES[:1])


@pytest.mark.parametrize(
    "times",
    [
        TIMES.tolist(),
        TIMES[:, np.newaxis],
        np.arange(0, 1001, 250).astype("m8[ms]"),
        np.datetime64("2026-03-14T09:30", "ns") + np.arange(0, 1001, 250).astype("m8[ms]"),
        [timedelta(seconds=time) for time in TIMES],
        [datetime(2026, 3, 14) + timedelta(seconds=time) for time in TIMES],
    ],
)
def test_times_are_numbers_durations_or_dates(times):
    assert np.array_equal(from_memory(FRAMES, times, Reading()).times, TIMES)
    assert np.array_equal(from_memory({"rear": TIMES}, times, Reading()).require("time").values, TIMES)
    if np.ndim(times) == 1:
        assert np.array_equal(from_memory({"time": times}, None, Reading()).require("time").values, TIMES)


def test_a_frame_rate_gives_times_and_is_not_silently_overruled():
    assert np.array_equal(from_memory(FRAMES, None, Reading(frame_rate=4)).times, TIMES)
    assert from_memory(FRAMES, TIMES, Reading(frame_rate=4)).notices == ()
    assert from_memory(FRAMES, TIMES, Reading(frame_rate=5)).notices[0].code == "setting_unused"


@settings(max_examples=25)
@given(
    time=st.sampled_from(["time", "t (ms)", "Temps/min", "frame"]),
    others=st.lists(
        st.sampled_from(["rear", "T (degC)", "front_K", "air °F", "rise (degC)", "flux [kW/m2]"]),
        min_size=1,
        unique=True,
    ),
    unit=st.sampled_from([None, "degC"]),
    seed=st.integers(0, 99),
)
def test_columns_are_read_exactly_as_their_file(tmp_path_factory, time, others, unit, seed):
    random = np.random.default_rng(seed)
    columns = {time: np.arange(12), **{header: random.normal(20, 5, 12) for header in others}}
    columns[others[0]][[3, 7]] = np.nan, -9999
    rows = [columns, *zip(*(each.tolist() for each in columns.values()), strict=True)]
    path = tmp_path_factory.mktemp("table") / "table.csv"
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), "utf-8")
    reading = Reading.parse({"temperature_unit": unit, "frame_rate": 2 if time == "frame" else None})
    table, filed = from_memory(columns, None, reading), tables.open_table(path, reading)
    assert [n.code for n in table.notices] == [n.code for n in filed.notices]
    assert table.notices[0].code == "cells_left_out"
    for ours, theirs in zip(table.columns, filed.columns, strict=True):
        assert (ours.name, ours.unit, ours.position) == (theirs.name, theirs.unit, theirs.position)
        assert np.array_equal(ours.values, theirs.values, equal_nan=True)
    assert columns[others[0]][7] == -9999


class DataFrame:
    """As much of one from pandas or polars as is used."""

    def __init__(self, columns):
        self.columns, self._columns = list(columns), columns

    def __getitem__(self, name):
        return self._columns[name]


def test_a_table_in_any_form_gives_its_files_result(tmp_path):
    times, orders = np.linspace(-1, 12, 261), np.arange(1, 200)[:, np.newaxis]
    decays = np.exp(-((orders * np.pi) ** 2) * 3.5e-7 / 2e-3**2 * np.maximum(times, 0.02))
    rear = 21 + 2 * ((-1) ** orders * decays).sum(axis=0) + np.random.default_rng(0).normal(0, 0.01, 261)
    pairs = np.column_stack([times, rear])
    np.savetxt(path := tmp_path / "slab.csv", pairs, delimiter=",", header="time,rear", comments="")
    expected, columns = analyse(path, FLASH), {"time": times, "rear": rear}
    assert expected.values["diffusivity"].value == pytest.approx(3.5e-7, rel=0.02)
    records = np.rec.fromarrays([times, rear], names="time,rear")
    for data in (columns, DataFrame(columns), records, open_table(path)):
        assert analyse(data, FLASH) == expected
    assert analyse(pairs, FLASH).values == analyse(rear, FLASH, times=times).values == expected.values


def test_columns_of_text_are_read_or_passed_over():
    dates = [f"2026-03-14 09:3{minute}:00" for minute in range(3)]
    table = from_memory(
        {"by": ["Ann", "Bo", "Cy"], "date": dates, "T": ["1,5", None, "2,5"]}, None, Reading()
    )
    assert list(table.require("time").values) == [0, 60, 120]
    assert table.require("temperature").values == pytest.approx([1.5, np.nan, 2.5], nan_ok=True)


@pytest.mark.parametrize(
    ("data", "times", "keys", "remedy"),
    [
        (None, None, {}, "Give a path"),
        (b"film.npz", None, {}, "Give a path"),
        (iter(FRAMES), None, {}, "Give a path"),
        (["a.npz", "b.npz"], None, {}, "on each"),
        ([FRAMES[0], FRAMES[0, 1:]], None, {}, "one size"),
        (FRAMES > 0, TIMES, {}, "real numbers"),
        (FRAMES * 1j, TIMES, {}, "real numbers"),
        (FRAMES[..., np.newaxis], TIMES, {}, "three dimensions"),
        (FRAMES[:0], [], {}, "no image|must be a list"),
        (FRAMES[0, :2], None, {}, "neither a picture nor a table"),
        (FRAMES, None, {}, "Pass times=.*frame_rate"),
        (FRAMES, TIMES[1:], {}, "one time for each frame"),
        (FRAMES, np.arange(9), {}, "time_axis to last"),
        (FRAMES, 0.25, {}, "set frame_rate"),
        (FRAMES, list("abcde"), {}, "Give seconds"),
        (FRAMES, TIMES[::-1], {}, "must increase"),
        (FRAMES, [0, 1, np.nan, 3, 4], {}, "frame 2 is nan"),
        (FRAMES, np.ma.masked_equal(TIMES, 0.5), {}, "frame 2 is nan"),
        (FRAMES, np.array([0, 1, "NaT", 3, 4], "m8[s]"), {}, "frame 2 is nan"),
        (FRAMES, np.arange(5).astype("m8[M]"), {}, "in seconds"),
        (FRAMES * 30, TIMES, {}, "counts than kelvin.* temperature_unit"),
        (FRAMES - 273, TIMES, {"radiometry": {"emissivity": 0.9}}, "too low for kelvin.* temperature_unit"),
        (FRAMES.astype(int), TIMES, {"radiometry": {"emissivity": 0.9}}, "counts"),
        ({}, None, {}, "empty"),
        ({"time": TIMES, "rear": TIMES[1:]}, None, {}, "one length"),
        ({"time": TIMES, "rear": 20}, None, {}, "list of numbers for each column"),
        ({"frames": FRAMES, "time": TIMES}, None, {}, "Pass that array itself"),
        ({"by": ["Ann", "Bo"]}, None, {}, "none of its columns"),
        ({"time": [0, 2, 1, 3], "rear": [1, 2, 3, 4]}, None, {}, "Sort the rows"),
        ({"time": TIMES, "rear": TIMES}, TIMES, {}, "Leave out times"),
        ({"rear": TIMES}, TIMES[1:], {}, "one for each"),
    ],
)
def test_what_cannot_be_used_is_refused_with_a_remedy(data, times, keys, remedy):
    with pytest.raises(InputError, match=remedy):
        analyse(data, SPOT | keys, times=times)


def test_celsius_is_refused_where_temperatures_themselves_are_the_result():
    rods = {"method": "fin", "diameter": "12 mm", "length": "1 m"}
    rods |= {"reference": {"rod": "copper", "conductivity": 386}}
    with pytest.raises(InputError, match="too low for kelvin"):
        analyse(FRAMES[0] - 273, rods)
