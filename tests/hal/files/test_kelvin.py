"""Scales, stated units, and temperatures that no camera gives."""

import json

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.hal.files.samples import CELSIUS, TIMES, film_of, flir_rows, frames_of, npy, npz, text_of
from tests.hal.files.test_array_files import h5, mat, tiff
from tests.hal.files.test_pictures import binary_pgm, png, text_pgm
from thermorig.analysis.in_memory import from_memory
from thermorig.analysis.unused import unused_keys
from thermorig.config.errors import InputError, SettingsError
from thermorig.config.reading import Reading
from thermorig.hal.files import open_film

CENTI = np.random.default_rng(3).integers(29000, 30000, (4, 3, 9)).astype(np.uint16)
KELVIN, FAHRENHEIT = CELSIUS + 273.15, CELSIUS * 1.8 + 32
PLAIN = {
    "npy": npy,
    "floats": lambda frames: npy(frames * 1.0),
    "npz": lambda frames: npz(frames=frames),
    "hdf5": lambda frames: h5(film=frames),
    "matlab": lambda frames: mat(film=np.moveaxis(frames, 0, 2)),
    "tiff": tiff,
    "text pgm": text_pgm,
    "binary pgm": binary_pgm,
    "png": lambda frames: png(frames[0]),
    "matrix": lambda frames: text_of(frames[0]),
}


def kelvin_of(film):
    assert film.format.unit == "K"
    return frames_of(film) * np.float64(film.format.scale)


def codes(film):
    return [notice.code for notice in film.notices]


@pytest.mark.parametrize("write", PLAIN.values(), ids=PLAIN)
def test_counts_take_the_scale_and_are_refused_as_temperatures(tmp_path, write):
    film = film_of(tmp_path, write(CENTI), temperature_scale="0.01 K")
    assert_allclose(kelvin_of(film), CENTI[: len(film)] / 100)
    assert film.notices == film.notes == ()
    for unit in ("K", "degC", "degF"):
        with pytest.raises(InputError, match=r"more like counts.*temperature_scale=0\.01 K"):
            film_of(tmp_path, write(CENTI), temperature_unit=unit)


@pytest.mark.parametrize(
    ("settings", "counts"),
    [
        ({"temperature_scale": 0.1, "temperature_offset": "-100 degC"}, 1205),
        ({"temperature_scale": "10 mK", "temperature_offset": 273.15, "temperature_unit": "K"}, 2050),
        ({"temperature_scale": 0.1, "temperature_unit": "degC"}, 205),
        ({"temperature_scale": 0.05, "temperature_unit": "counts"}, 5873),
        ({"temperature_offset": "0.5 degC"}, 20),
    ],
)
def test_scale_offset_and_unit_together(tmp_path, settings, counts):
    frames = np.full((2, 8, 8), counts, np.uint16)
    for film in (
        film_of(tmp_path, npy(frames), **settings),
        from_memory(frames, None, Reading.parse(settings)),
    ):
        assert_allclose(kelvin_of(film), 293.65, atol=1e-4)
        assert film.notices == ()


@pytest.mark.parametrize(("unit", "key"), [("degC", "temperature_offset"), ("degF", "temperature_scale")])
def test_two_meanings_for_a_count_are_refused(unit, key):
    with pytest.raises(SettingsError, match=rf"temperature_unit: .*{key}.*Remove"):
        Reading.parse({"temperature_unit": unit, key: 1})


@pytest.mark.parametrize(
    "content",
    [
        npz(frames=(KELVIN * 1000).round().astype(int), scale=0.001),
        h5({"scale": 0.5}, film=KELVIN * 2),
        h5(T_degF=FAHRENHEIT),
        text_of(flir_rows()),
    ],
    ids=["npz", "hdf5", "name", "text"],
)
def test_a_files_own_scale_or_unit_wins(tmp_path, content):
    film = film_of(tmp_path, content, temperature_scale=0.04, temperature_offset=5)
    assert_allclose(kelvin_of(film), KELVIN, atol=1e-4)
    assert unused_keys(film.notices) == {"temperature_scale", "temperature_offset"}


def test_a_label_that_leaves_the_step_open_or_is_false_gives_way(tmp_path):
    tenths = (CELSIUS * 10).astype(np.int16)
    film = film_of(tmp_path, h5({"units": "degC"}, film=tenths), temperature_scale=0.1)
    assert_allclose(kelvin_of(film), tenths / 10 + 273.15, atol=1e-4)
    false = h5({"units": "K"}, film=CENTI * 1.0)
    assert_allclose(kelvin_of(film_of(tmp_path, false, temperature_scale=0.01)), CENTI / 100)
    film = film_of(tmp_path, false, temperature_unit="counts")
    assert (film.format.unit, film.notices) == ("counts", ())
    assert_array_equal(frames_of(film), CENTI)


@pytest.mark.parametrize("scale", [0.01, 0.04, 0.1, 1 / 16, 1 / 64])
def test_the_refusal_names_the_scale_that_gives_a_room(tmp_path, scale):
    counts = (CENTI / 100 / scale).astype(np.uint16)
    counts[0] = 0  # a blank first frame hides nothing
    with pytest.raises(InputError, match=f"temperature_scale={scale:g} K"):
        film_of(tmp_path, tiff(counts), temperature_unit="K")
    with pytest.raises(InputError, match=f"temperature_scale={scale:g} K"):
        from_memory(counts, None, Reading(temperature_unit="K"))


@pytest.mark.parametrize(
    ("frames", "settings", "cause"),
    [
        (CELSIUS - 60, {"temperature_unit": "K"}, "below absolute zero.*degC"),
        (CELSIUS - 400, {"temperature_unit": "degC"}, "below absolute zero"),
        (CELSIUS - 9000, {}, "below absolute zero.*counts"),
        (CENTI, {"temperature_scale": 0.001, "temperature_offset": -273.15}, "below absolute zero.*offset"),
        (CENTI, {"temperature_scale": 100}, "no camera.*temperature_scale"),
    ],
)
def test_other_impossible_temperatures(tmp_path, frames, settings, cause):
    with pytest.raises(InputError, match=cause):
        film_of(tmp_path, npy(frames), **settings)


def test_odd_pixels_furnaces_and_rises_are_read(tmp_path):
    spotted, masked = KELVIN.copy(), KELVIN.copy()
    spotted[:, 0, :3], masked[:, :2] = (65535, 30000, -9999), -9999
    for frames in spotted, masked, KELVIN + 2600, (KELVIN + 1000).round(), CELSIUS / 100 - 0.3:
        film = film_of(tmp_path, npy(frames), temperature_unit="K")
        assert film.notices == ()
        assert_allclose(kelvin_of(film), frames, atol=1e-3)
    assert film_of(tmp_path, npy(CENTI // 10), temperature_scale=1).notices == ()
    assert codes(film_of(tmp_path, npy(CELSIUS - 60))) == ["unit_assumed"]


def test_unlikely_temperatures_warn(tmp_path):
    assert codes(film_of(tmp_path, npy(CENTI // 4), temperature_scale=0.01)) == ["unlikely_temperatures"]
    assert codes(film_of(tmp_path, npy(CENTI // 15), temperature_unit="degC")) == ["unlikely_temperatures"]


STATED = {
    "name": h5(T_degF=FAHRENHEIT),
    "group": h5(**{"temperature_F/film": FAHRENHEIT}),
    "attribute": h5({"TempUnit": "F"}, film=FAHRENHEIT),
    "unit in words": h5({"units": "Grad Fahrenheit"}, film=FAHRENHEIT),
    "description": h5({"description": "Surface temperature in °F"}, film=FAHRENHEIT),
    "text beside": h5(comment="all values in deg F", film=FAHRENHEIT),
    "name before text": h5(comment="converted from Celsius, temperature (°C)", T_degF=FAHRENHEIT),
    "matlab name": mat(temp_fahrenheit=np.moveaxis(FAHRENHEIT, 0, 2)),
    "matlab text": mat(film=np.moveaxis(FAHRENHEIT, 0, 2), note="Temperature [degF]"),
    "npz name": npz(T_degF=FAHRENHEIT, time=TIMES[:4]),
    "npz text": npz(frames=FAHRENHEIT, description="Temperatures in °F"),
    "tiff text": tiff(FAHRENHEIT, description="Wall 3\nUnit: degF", metadata=None),
    "tiff json": tiff(FAHRENHEIT, metadata={"temperature_unit": "degF"}),
    "imagej": tiff(
        np.float32(FAHRENHEIT), imagej=True, metadata={"axes": "TYX", "unit": "mm", "vunit": "degF"}
    ),
    "centikelvin": h5({"units": "centikelvin"}, film=KELVIN * 100),
}


@pytest.mark.parametrize("content", STATED.values(), ids=STATED)
def test_a_unit_stated_anywhere_is_used(tmp_path, content):
    film = film_of(tmp_path, content)
    assert_allclose(kelvin_of(film), KELVIN, atol=1e-4)
    assert film.notices == film.notes == ()


@pytest.mark.parametrize(
    "labels",
    [
        {},
        {"ambient_unit": "degC"},
        {"description": "Rod C at 20 °C"},
        {"note": "temperatures in °C by table"},
    ],
)
def test_where_no_unit_is_stated_a_note_says_what_was_assumed(tmp_path, labels):
    film = film_of(tmp_path, h5(labels, film=CENTI))
    assert (film.format.unit, film.notices) == ("counts", ())
    assert "taken as a camera's counts" in film.notes[0]
    assert "taken as kelvin" in film_of(tmp_path, npy(KELVIN), radiometry={"emissivity": 0.9}).notes[0]


def pythermondt(path, indices, table, domain="second"):
    with h5py.File(path, "w") as file:
        for name, data, unit in (
            (
                "Data/Tdata",
                np.moveaxis(indices, 0, 2),
                "arbitrary" if indices.dtype.kind == "u" else "kelvin",
            ),
            ("MetaData/LookUpTable", table, "kelvin"),
            ("MetaData/DomainValues", TIMES[: len(indices)], domain),
            ("MetaData/ExcitationSignal", np.ones(len(indices)), "dimensionless"),
            ("GroundTruth/DefectMask", np.zeros(indices.shape[1:]), "dimensionless"),
        ):
            stored = file.create_dataset(name, data=data, compression="lzf", fletcher32=True)
            stored.attrs["Unit"] = json.dumps({"name": unit, "quantity": "any", "symbol": "?"})
    return open_film(path)


def test_pythermondt(tmp_path):
    path, table = tmp_path / "a.hdf5", 280 + np.sqrt(np.arange(1000))
    indices = CENTI[:3, :, :3] - 29000  # every axis is as long as the times
    for stored in indices, table[indices]:
        film = pythermondt(path, stored, table)
        assert_allclose(kelvin_of(film), table[indices])
        assert_allclose(frames_of(film, 1, 2), table[indices[1:2]])
        assert (film.times.tolist(), film.notices, film.notes) == (TIMES[:3].tolist(), (), ())
    with pytest.raises(InputError, match="outside the 10 entries"):
        frames_of(pythermondt(path, indices, table[:10]))
    with pytest.raises(InputError, match="frequencies"):
        pythermondt(path, indices, table, "hertz")
