import contextlib
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

from tests.hal.files.damaged_text import damaged
from tests.hal.files.samples import film_of, frames_of, text_of
from thermorig.config.errors import InputError
from thermorig.hal.files import open_film
from thermorig.hal.tables import open_table

CELSIUS = np.random.default_rng(4).uniform(18, 24, (6, 10)).round(3)


def matrix(values=CELSIUS, separator=","):
    return text_of(values, separator, "{:.3f}".format)


def researchir(units, time="178:15:01:29.073000"):
    return f"Filename = a.ats\nUnits = {units}\nTime = {time}\nFrameNumber = 3\nPreset = 0\n\n"


IRBIS = "[Settings]\nImageWidth=10\nImageHeight=6\nShotRange=1,0;2,0\nTempUnit=°C\n\n[Data]\n"
SAVED_AS = {
    "bare": matrix(),
    "lone carriage returns": matrix(separator=";").replace("\n", "\r"),
    "european": matrix(separator=";").replace(".", ",").replace("\n", ";\r\n").encode("utf-16"),
    "blanks": matrix(separator="  "),
    "source and margin": "File:,C:\\wall.jpg\n\n" + "".join(f",{row}\n" for row in matrix().split()),
    "footer": matrix() + "\nExported on,2024-03-01\n",
    "researchir": researchir("Temperature (F)") + matrix(CELSIUS * 1.8 + 32),
    "irbis": (IRBIS + matrix(separator="\t").replace(".", ",")).encode("latin-1"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_export_gives_the_same_picture(tmp_path, form):
    film = film_of(tmp_path, SAVED_AS[form])
    assert (film.format.unit, film.notices) == ("K", ())
    assert_allclose(frames_of(film), [CELSIUS + 273.15], atol=4e-4, rtol=0)


@pytest.mark.parametrize("place", [(0, 0), (0, 9), (3, 0), (5, 9)])
def test_an_empty_cell_is_nan(tmp_path, place):
    expected = CELSIUS.copy()
    expected[place] = np.nan
    film = film_of(tmp_path, matrix(expected).replace("nan", ""))
    assert_allclose(frames_of(film), [expected + 273.15], atol=1e-4, rtol=0)


def test_headers_give_the_time_and_tell_counts(tmp_path):
    film = film_of(tmp_path, researchir("Counts", "2019-06-27 15:01:29.5") + matrix())
    assert film.taken == datetime(2019, 6, 27, 15, 1, 29, 500000, UTC).timestamp()
    assert film.format.unit == "counts"
    assert_allclose(frames_of(film), [CELSIUS], rtol=1e-6)
    assert film_of(tmp_path, researchir("Counts", "002:00:00:01.25") + matrix()).taken == 86401.25


REFUSALS = {
    "not a film": "time,a,b,c,d,e,f,g,h,i\n" + matrix(),
    "is not a film": matrix(CELSIUS[:, :5]),
    "line 6 has 8 cells": matrix()[:-15],
    "inside the last number": matrix()[:-3],
    "claims 6 x 10 pixels, but it holds 5 x 10": IRBIS + matrix(CELSIUS[:5]),
    "line 1 has '2x'": matrix().replace(f"{CELSIUS[0, 4]:.3f}", "2x"),
    "line 14 seems to start another": "\n".join([matrix() * 2] * 3),
    "commas both": matrix().replace(".", ","),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_tables_and_broken_pictures_are_refused(tmp_path, cause):
    with pytest.raises(InputError, match=cause):
        film_of(tmp_path, REFUSALS[cause])


def test_a_bare_block_is_also_a_table(tmp_path):
    table = open_table(film_of(tmp_path, matrix()).path)
    assert_allclose([column.values for column in table.columns], CELSIUS.T)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(content=damaged(SAVED_AS))
def test_damage_gives_a_picture_or_our_error(tmp_path_factory, content):
    with contextlib.suppress(InputError):
        film = film_of(tmp_path_factory.getbasetemp(), content)
        assert frames_of(film).shape == (1, *film.format.shape)


@pytest.mark.parametrize(
    ("name", "shape", "corners"),
    [
        ("e40bx_flirtools.csv", (120, 160), [278.748, 289.685]),
        ("irbis_lockin_Amp.txt", (164, 1280), [0.907e-3, 1.373e-3]),
    ],
)
def test_real_exports(shared, name, shape, corners):
    (picture,) = open_film(shared / "data/formats" / name).read()
    assert picture.shape == shape
    assert_allclose(picture[[0, -1], 0], corners, rtol=1e-6)
