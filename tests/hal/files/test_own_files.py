"""Files as users save them from their own scripts, and what `convert` keeps beside the frames."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from tests.hal.files.samples import frames_of
from thermorig.analysis.conversion import convert
from thermorig.analysis.runs.folder import RunFolder
from thermorig.config.errors import InputError, SettingsError
from thermorig.config.reading import Radiometry, Reading
from thermorig.hal.files import open_film

RUN = next(Path(__file__).parents[2].glob("released/runs/0*"))
KELVIN = np.random.default_rng(0).normal(293, 0.1, (12, 9, 10)).astype(np.float32)
TIMES = np.arange(12) * 0.04
GREY = Reading(radiometry=Radiometry(emissivity=0.9))
every_ending = pytest.mark.parametrize("ending", ["npz", "h5", "tif", "csv"])


def codes(film):
    return [notice.code for notice in film.notices]


@pytest.mark.parametrize("kind", ["h5", "attribute", "mat", "npz"])
@pytest.mark.parametrize(
    ("name", "unit"), [("time_ms", 1e-3), ("temps_min", 60), ("t_in_us", 1e-6), ("times", 1)]
)
def test_the_unit_in_the_name_of_the_times_is_used(tmp_path, kind, name, unit):
    path, arrays = tmp_path / f"film.{kind}", {"frames": KELVIN, name: TIMES / unit}
    if kind == "npz":
        np.savez(path, **arrays)
    elif kind == "mat":
        scipy.io.savemat(path, arrays)
    else:
        with h5py.File(path, "w") as file:
            file["frames"] = KELVIN
            (file if kind == "h5" else file["frames"].attrs)[name] = arrays[name]
    assert_allclose(open_film(path).times, TIMES)


def test_celsius_is_not_taken_for_kelvin_in_silence(tmp_path):
    np.savez(path := tmp_path / "film.npz", KELVIN - 273.15)
    assert codes(open_film(path)) == ["unit_assumed"]
    np.savez(path, frames=KELVIN - 273.15, units="degC")
    assert_allclose(frames_of(open_film(path)), KELVIN, atol=1e-4)


@pytest.mark.parametrize("order", "CF")
def test_a_numpy_film_with_time_last(tmp_path, order):
    frames = np.tile(KELVIN, (5, 1, 1))
    np.save(path := tmp_path / "film.npy", np.array(frames.transpose(1, 2, 0), order=order))
    with pytest.raises(InputError, match="time_axis"):
        open_film(path)
    assert_array_equal(frames_of(open_film(path, Reading(time_axis="last"))), frames)


@pytest.mark.parametrize("index", [False, True])
def test_the_indices_that_pandas_writes_are_not_pixels(tmp_path, index):
    rows = [["", *range(10)], *([n, *row] for n, row in enumerate(KELVIN[0]))]
    path = tmp_path / "picture.csv"
    path.write_text("".join(",".join(map(str, row[not index :])) + "\n" for row in rows))
    assert_allclose(frames_of(open_film(path, Reading(temperature_unit="K"))), KELVIN[:1])


@pytest.mark.parametrize(
    ("numbers", "times", "warned"),
    [
        ([0, 1, 2, 3, 5, 6, 7], [0, 1, 2, 3, 5, 6, 7], True),
        ([10, 20, 30, 40], range(4), False),
        ([1057, 1058, 1059, 1100, 1101, 1102], range(6), True),
    ],
)
def test_a_picture_missing_from_a_folder(tmp_path, numbers, times, warned):
    for number in numbers:
        np.save(tmp_path / f"wall2_{number}.npy", KELVIN[0])
    film = open_film(tmp_path)
    assert (list(film.times), codes(film)) == (list(times), ["files_missing"] * warned)


@every_ending
def test_a_copy_keeps_the_pulses(tmp_path, ending):
    convert(RUN, first := tmp_path / f"first.{ending}")
    convert(first, second := tmp_path / "second.npz")
    assert list(open_film(second).pulses) == RunFolder(RUN).heating() != []


@every_ending
def test_a_corrected_copy_is_not_corrected_again_even_in_a_folder(tmp_path, ending):
    np.save(source := tmp_path / "a.npy", KELVIN)
    convert(source, copy := tmp_path / f"b.{ending}", overrides=["radiometry.emissivity=0.8"])
    assert open_film(tmp_path).details["emissivity"] == "0.8"
    for path in (copy, tmp_path):
        with pytest.raises(SettingsError, match="corrected already"):
            open_film(path, GREY)


@pytest.mark.parametrize("label", ["Emissivity:;0.95", "Émissivité :;0,95", '"Emissivity:";"0.95"'])
def test_the_emissivity_of_a_flir_csv_is_not_allowed_for_twice(tmp_path, label):
    path, text = tmp_path / "film.csv", f"Parameters:;{label}\nFrame 1;20.5;20.6\n;20.7;20.8\n"
    path.write_text(text, "utf-8")
    with pytest.raises(SettingsError, match=r"emissivity of 0\.95"):
        open_film(path, GREY)
    path.write_text(text.replace("0.95", "1.00").replace("0,95", "1,00"), "utf-8")
    assert open_film(path, GREY).format.corrected


@pytest.mark.parametrize("title", ["", "sep=,\n", "North wall\n\n"])
@pytest.mark.parametrize("cut", [0, 1, 2, 9, 12])
def test_an_edited_csv_copy(tmp_path, title, cut):
    np.savez(source := tmp_path / "a.npz", frames=KELVIN, time=TIMES)
    convert(source, path := tmp_path / "b.csv")
    path.write_text(title + path.read_text()[: -cut or None])
    film = open_film(path)
    assert_array_equal(frames_of(film), KELVIN[: 12 - (cut > 1)])
    assert codes(film) == ["truncated"] * (cut > 1)
