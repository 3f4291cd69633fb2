import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.hal.files.samples import CELSIUS, film_of, flir_rows, frames_of, text_of
from thermorig.config.errors import InputError
from thermorig.hal.files import open_film

ROWS = flir_rows()
CLEAN = text_of(ROWS)
KELVIN = CELSIUS + 273.15
CELL = f"{CELSIUS[2, 1, 3]:.3f}"  # on line 15

SAVED_AS = {
    "clean": CLEAN,
    **{codec: CLEAN.encode(codec) for codec in ["utf-8", "cp1252", "utf-16", "utf-16-be", "utf-32"]},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "no blank lines": CLEAN.replace("\n\n", "\n"),
    "no parameters": text_of(ROWS[5:]),
    "title and footer": f'North wall, "bay 2\n\n{CLEAN}Exported on,2024-03-01\n',
    "tabs": text_of(ROWS, "\t"),
    "semicolons": text_of(ROWS, ";"),
    "spaces around cells": text_of(ROWS, cell=lambda cell: f" {cell} "),
    "decimal commas": text_of(ROWS, ";", lambda cell: cell.replace(".", ",")),
    "quoted": text_of(ROWS, cell=lambda cell: f'"{cell}"'),
    "quoted decimal commas": text_of(ROWS, cell=lambda cell: f'"{cell}"'.replace(".", ",")),
    "padded": text_of([row + [""] * (9 - len(row)) for row in ROWS]),
    "empty first column": text_of([["", *row] for row in ROWS]),
    "typeset minus": CLEAN.replace("-", "−"),
    "fahrenheit": text_of(flir_rows(CELSIUS * 1.8 + 32, "°F")),
    "fahrenheit with decimal commas": text_of(flir_rows(CELSIUS * 1.8 + 32, "°F"), ";").replace(".", ","),
    "kelvin": text_of(flir_rows(KELVIN, "K")),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_way_of_saving_gives_the_same_kelvins(tmp_path, form):
    film = film_of(tmp_path, SAVED_AS[form])
    assert (film.format.unit, film.format.scale, film.notices) == ("K", 1.0, ())
    assert_allclose(frames_of(film), KELVIN, atol=4e-4, rtol=0)
    assert_allclose(frames_of(film, 2, 3), KELVIN[2:3], atol=4e-4, rtol=0)


@pytest.mark.parametrize("mark", ["", " ", "NaN", "#DIV/0!", "-", "-9999", "inf"])
@pytest.mark.parametrize("place", [(2, 1, 3), (0, 0, 4), (1, 2, 0)])
def test_a_missing_cell_is_nan(tmp_path, mark, place):
    expected = KELVIN.copy()
    expected[place] = np.nan
    film = film_of(tmp_path, CLEAN.replace(f",{CELSIUS[place]:.3f}", f",{mark}"))
    assert_allclose(frames_of(film), expected, atol=1e-4, rtol=0)


def test_skipped_frame_numbers_leave_a_gap_in_time(tmp_path):
    film = film_of(tmp_path, CLEAN.replace("Frame 4", "Frame 9"), frame_rate=10)
    assert_array_equal(film.times, [0, 0.1, 0.2, 0.8])


def test_a_cut_anywhere_in_a_frame_drops_that_frame(tmp_path):
    for end in range(CLEAN.index("Frame 4,") + 8, len(CLEAN.rstrip())):
        film = film_of(tmp_path, CLEAN[:end])
        assert [notice.code for notice in film.notices] == ["truncated"]
        assert len(film) == 3
    assert_allclose(frames_of(film), KELVIN[:3], atol=1e-4, rtol=0)


REFUSALS = {
    "line 22 starts Frame 1 after Frame 4": CLEAN + text_of(ROWS[5:]),
    "line 10 has 2 x 5 cells, where others have 3 x 5": text_of(ROWS[:10] + ROWS[11:]),
    "line 14 has 3 x 6 cells": CLEAN.replace(CELL, f"{CELL},1.0"),
    "line 6 seems to use commas both": CLEAN.replace(".", ","),
    "line 7 has temperatures before any": CLEAN.replace("Frame 1", "Start"),
    "line 22 is over": CLEAN + "1," * 600_000,
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals_name_the_file_and_the_line(tmp_path, cause):
    with pytest.raises(InputError, match=rf"film\.dat: .*{cause}"):
        film_of(tmp_path, REFUSALS[cause])


def test_a_bad_cell_is_named_when_it_is_read(tmp_path):
    film = film_of(tmp_path, CLEAN.replace(CELL, "2x.5"))
    assert len(frames_of(film, 0, 2)) == 2
    with pytest.raises(InputError, match=r"film\.dat: line 15 has '2x\.5'"):
        frames_of(film)


def test_a_real_export(shared):
    film = open_film(shared / "data/spot/Q_RT_Silver_2.csv")
    assert (len(film), film.format.shape, film.timed, film.notices) == (1666, (11, 21), False, ())
    assert frames_of(film, 0, 1)[0, 0, 0] == pytest.approx(273.15 + 24.976, abs=1e-4)
    assert frames_of(film, 1665)[0, -1, -1] == pytest.approx(273.15 + 25.108, abs=1e-4)
