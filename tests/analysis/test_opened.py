"""`open_film` and `open_table`, and what `analyse` makes of what they give."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import basic_indices

import thermorig
from tests.docs.belongings import provide
from tests.rigs import codes
from tests.stores import STORED
from thermorig import InputError, SettingsError, analyse, open_film, open_table
from thermorig.analysis.lazy_frames import LazyFrames
from thermorig.hal.files.npz import NpzFilm
from thermorig.hal.frames import ArrayFilm

SPOT = {"method": "spot", "pixel_size": "116 um", "pulse": {"start": 0.49, "duration": 0.5}}
COUNTS = np.arange(18000, 18000 + 7 * 4 * 5, dtype=np.uint16).reshape(7, 4, 5)
KELVIN = COUNTS / 64


class Watched(ArrayFilm):
    def __init__(self):
        super().__init__(COUNTS, np.arange(7.0), 1 / 64)
        self.numbers = []

    def read(self, start=0, stop=None):
        for number, pixels in enumerate(super().read(start, stop), start):
            self.numbers.append(number)
            yield pixels


def assert_indexes_as_numpy_does(index):
    found = LazyFrames(film := Watched())[index]
    assert np.shape(found) == np.shape(KELVIN[index])
    assert np.array_equal(found, KELVIN[index])
    if np.size(found):
        assert film.numbers == sorted(set(np.ravel(np.indices(KELVIN.shape)[0][index])))


@given(basic_indices(KELVIN.shape, allow_newaxis=True) | basic_indices(KELVIN.shape))
def test_slices_give_numpys_answer_and_read_only_their_frames(index):
    assert_indexes_as_numpy_does(index)


@given(st.lists(st.integers(-7, 6), max_size=5))
def test_so_do_lists_and_masks(numbers):
    spots, picked = KELVIN[0] * 64 % 3 == 0, np.isin(np.arange(7), numbers)
    rows = [number % 4 for number in numbers]
    for index in (numbers, picked, (numbers, rows), (..., spots), (2, slice(None), rows), KELVIN > 283):
        assert_indexes_as_numpy_does(index)


def test_a_compressed_film_is_gone_through_once(tmp_path, monkeypatch):
    np.savez_compressed(path := tmp_path / "film.npz", frames=KELVIN)
    frames, passes, read = open_film(path).frames, [], NpzFilm.read
    monkeypatch.setattr(NpzFilm, "read", lambda film, *span: passes.append(span) or read(film, *span))
    assert np.array_equal(frames[5::-2], KELVIN[5::-2])
    assert passes == [(1, 6)]


@pytest.mark.parametrize("index", [7, -8, (0, 4), (0, 0, 0, 0), [1, 9], 1.5, "a"])
def test_a_wrong_index_is_an_index_error(index):
    with pytest.raises(IndexError):
        LazyFrames(Watched())[index]


def test_frames_behave_as_an_array_that_cannot_be_changed():
    frames = LazyFrames(film := Watched())
    assert (frames.shape, frames.ndim, frames.dtype, len(frames), film.numbers) == (
        (7, 4, 5),
        3,
        float,
        7,
        [],
    )
    assert np.array_equal(list(frames), KELVIN)
    assert np.asarray(frames, np.float32).dtype == np.float32
    assert np.array_equal(frames - frames[0], KELVIN - KELVIN[0])
    assert np.mean(frames) == KELVIN.mean()
    with pytest.raises(ValueError, match="cannot be changed"):
        frames -= 1
    with pytest.raises(AttributeError, match=r"frames\[:\].mean"):
        frames.mean()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    provide(folder := tmp_path_factory.mktemp("files"), "film.npz film.npy")
    return folder


def test_a_film_has_its_frames_in_kelvin_and_its_times(folder):
    film, stored = open_film(str(folder / "film.npz")), np.load(folder / "film.npz")
    with stored:
        assert np.array_equal(film.frames, stored["frames"])
        assert np.array_equal(film.times, stored["time"])
    assert (film.unit, film.warnings, len(film)) == ("K", (), 50)
    assert repr(film) == "<Film 'film.npz': 50 frames of 64 rows x 64 columns; in K; from 0 s to 1.96 s>"
    assert open_film(folder / "film.npy").times is None
    assert np.allclose(open_film(folder / "film.npy", frame_rate=np.int64(25)).times, film.times)
    assert codes(open_film(folder / "film.npz", frame_rate="50 Hz")) == ["setting_unused"]


def test_counts_are_not_called_kelvin(tmp_path):
    np.save(whole := tmp_path / "whole.npy", COUNTS)
    np.save(floats := tmp_path / "floats.npy", COUNTS * 1.0)
    assert open_film(whole).unit == open_film(floats, temperature_unit="counts").unit == "counts"
    with pytest.raises(InputError, match="temperature_unit=counts"):
        open_film(floats)


def test_a_folder_of_frames_is_a_film(tmp_path):
    for number in range(3):
        np.save(tmp_path / f"frame{number}.npy", np.full((8, 9), 20.0 + number))
    film = open_film(tmp_path, frame_rate="2 Hz", temperature_unit="degC")
    assert film.frames[:, 0, 0] == pytest.approx([293.15, 294.15, 295.15])
    assert list(film.times) == [0, 0.5, 1]


def test_an_opened_film_gives_its_paths_result_with_the_settings_of_both(folder, monkeypatch):
    monkeypatch.chdir(folder)
    rate, paint = {"frame_rate": "25 Hz"}, {"radiometry": {"emissivity": 0.8}}
    expected, film = analyse("film.npy", SPOT | rate | paint), open_film("film.npy", **rate)
    monkeypatch.chdir(folder.parent)
    for data in (film, film.frames):
        result = analyse(data, SPOT | paint)
        assert (result, result.source, result.settings) == (expected, expected.source, expected.settings)
    assert expected.source["name"] == "film.npy"
    uncorrected = analyse(film, SPOT).values["peak_rise"].value
    assert expected.values["peak_rise"].value > 1.15 * uncorrected
    timed_here = analyse(open_film(film.path, **paint).frames, SPOT, times=film.times)
    assert timed_here.values == expected.values


def test_an_opened_run_brings_its_own_settings():
    assert analyse(open_film(STORED)) == analyse(STORED)


def test_settings_that_contradict_the_opening_are_refused(folder):
    film = open_film(folder / "film.npy", frame_rate="25 Hz", radiometry={"emissivity": 0.8})
    with pytest.raises(SettingsError, match=r"frame_rate: it is 50.* opened with 25"):
        analyse(film, SPOT, ["frame_rate=50 Hz"])
    with pytest.raises(SettingsError, match=r"radiometry\.emissivity"):
        analyse(film, SPOT | {"radiometry": {"emissivity": 0.9}})


@pytest.fixture
def sheet(tmp_path):
    (path := tmp_path / "log.csv").write_text("t (min);T (°C);T (°C);lamp\n0;20,5;1;0\n1;;2;1\n2;22;3;1\n")
    return path


def test_a_table_has_its_columns_in_si(sheet):
    table = open_table(sheet)
    assert table.units == {"t": "s", "T 2": "K", "T 3": "K", "lamp": None}
    assert dict(table)["T 2"] == pytest.approx([293.65, np.nan, 295.15], nan_ok=True)
    assert list(table.times) == [0, 60, 120]
    assert repr(table) == "<Table 'log.csv': 3 rows of t [s], T 2 [K], T 3 [K], lamp; from 0 s to 120 s>"
    assert pickle.loads(pickle.dumps(table)).units == table.units
    with pytest.raises(KeyError, match="lamp"):
        table["lamb"]
    with pytest.raises(ValueError, match="read-only"):
        table["lamp"][0] = 1


def test_a_file_that_changed_since_it_was_opened_is_refused(sheet):
    table = open_table(sheet)
    sheet.write_text("time,rear\n0,1\n")
    with pytest.raises(InputError, match="Open it again"):
        analyse(table, {"method": "flash", "thickness": "2 mm"})


def test_a_wrong_opening_names_its_remedy(sheet):
    for opener, path, settings, remedy in [
        (open_film, sheet, {}, "Use open_table"),
        (open_film, sheet.with_name("absent"), {}, "no such file"),
        (open_film, KELVIN, {}, "straight to analyse"),
        (open_film, STORED, {"framerate": 5}, "frame_rate"),
        (open_table, sheet, {"columns": {"rear": "back"}}, "columns.rear"),
    ]:
        with pytest.raises(thermorig.InputError, match=remedy):
            opener(path, **settings)
