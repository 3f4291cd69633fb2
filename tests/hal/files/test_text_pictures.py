"""Units, times and axes of pictures written as text or on a sheet."""

import contextlib
import io
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

from tests.hal.files.damaged_text import damaged
from tests.hal.files.samples import CELSIUS as FILM
from tests.hal.files.samples import film_of, flir_rows, frames_of, text_of
from tests.hal.files.sheets import workbook
from thermorig.analysis.data import film_or_table
from thermorig.config.errors import InputError
from thermorig.config.reading import Reading
from thermorig.hal.files import FileFilm, open_film
from thermorig.hal.files import workbook as workbooks

NOISE = np.random.default_rng(4).normal(0, 0.02, (30, 12))
CELSIUS = (20 + 30 * NOISE[:6]).round(2)
DOWN = np.arange(30.0)[:, None]


def matrix(values, separator=",", cell="{:.3f}"):
    return text_of(values, separator, cell.format)


def data_of(folder, content, **reading):
    path = folder / "data.dat"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return film_or_table(path, Reading.parse(reading))


def codes(data):
    return [notice.code for notice in data.notices]


FAHRENHEIT = matrix(CELSIUS * 1.8 + 32)
SEQUENCE = text_of(flir_rows(FILM * 1.8 + 32)[5:])
ROUND_IT = ["Unit:,°F\n\n{}", "Wall (deg F)\n{}", "TempUnit=F\n{}", "# in Fahrenheit\n{}", "{}\nUnit: Â°F\n"]
ROUND_IT += ["{}#Unit: F\n", "{}2026-03-01, exported in °F\n"]


@pytest.mark.parametrize("form", [*ROUND_IT, "Einheit;Grad Fahrenheit\nFile:,at 20 °C.jpg\n{}"])
def test_a_unit_is_found_anywhere_round_the_pixels(tmp_path, form):
    for text, celsius in [(FAHRENHEIT, [CELSIUS]), (SEQUENCE, FILM)]:
        film = film_of(tmp_path, form.format(text))
        assert (film.notices, film.notes) == ((), ())
        assert_allclose(frames_of(film) - 273.15, celsius, atol=1e-3)


@pytest.mark.parametrize(("separator", "unit"), [(",", "°F"), (";", " °F"), (" ", " °F"), ("\t", "F")])
def test_cells_may_carry_the_unit(tmp_path, separator, unit):
    film = film_of(tmp_path, matrix(CELSIUS * 1.8 + 32, separator, "{:.3f}" + unit))
    assert_allclose(frames_of(film) - 273.15, [CELSIUS], atol=1e-3)
    rows = [[cell + unit * ("." in cell) for cell in row] for row in flir_rows(FILM * 1.8 + 32)[5:]]
    assert_allclose(frames_of(film_of(tmp_path, text_of(rows))) - 273.15, FILM, atol=1e-3)


def test_a_column_may_hold_the_unit(tmp_path):
    for text in (FAHRENHEIT.replace("\n", ",°F\n"), "".join(f"°F,{row}\n" for row in FAHRENHEIT.split())):
        assert_allclose(frames_of(film_of(tmp_path, text)) - 273.15, [CELSIUS], atol=1e-3)


def test_two_units_are_both_named_and_a_setting_chooses(tmp_path):
    text = f"Wall in °C\n{FAHRENHEIT}Unit: °F\n"
    with pytest.raises(InputError, match=r"°C on line 1 \(Wall in °C\) and °F on line 8"):
        film_of(tmp_path, text)
    assert_allclose(
        frames_of(film_of(tmp_path, text, temperature_unit="degF")) - 273.15, [CELSIUS], atol=1e-3
    )
    with pytest.raises(InputError, match=r"°C on line 2 .* and °F on line"):
        film_of(tmp_path, text_of(flir_rows()) + "Unit: °F\n")


def test_what_was_assumed_or_overruled_is_said(tmp_path):
    for text in (f"Rod C, type K\n{FAHRENHEIT}", SEQUENCE):
        film = film_of(tmp_path, text)
        assert "taken as °C" in film.notes[0] and not film.notices
    hinted = film_of(tmp_path, f"Air: 70 °F\n{FAHRENHEIT}")
    assert (codes(hinted), hinted.details["written in"]) == (["unit_assumed"], "degF")
    assert codes(film_of(tmp_path, f"Unit: °F\n{FAHRENHEIT}", temperature_unit="K")) == ["setting_unused"]


COUNTERS = {
    "runs on": lambda moment, elapsed: 34359.75 + 1000 * elapsed,
    "from the start": lambda moment, elapsed: 1000 * elapsed,
    "of the second": lambda moment, elapsed: moment.microsecond / 1000,
    "of the minute": lambda moment, elapsed: (59_950 + 1000 * elapsed) % 60_000,
    "of the day": lambda moment, elapsed: (moment.replace(tzinfo=UTC).timestamp() % 86400) * 1000,
}


@pytest.mark.parametrize("counter", COUNTERS)
@pytest.mark.parametrize(
    ("clock", "form"), [("10:15:33", "%d.%m.%Y"), ("23:59:59", "%d.%m.%Y"), ("23:59:59", "%m/%d/%Y")]
)
def test_irbis_3_times_cross_the_end_of_a_second_and_of_a_day(tmp_path, counter, clock, form):
    began, times = datetime.fromisoformat(f"2026-03-02 {clock}.900"), [0, 0.04, 0.08, 0.12, 0.2]
    for index, elapsed in enumerate(times):
        moment = began + timedelta(seconds=elapsed)
        (tmp_path / f"wall_{index}.txt").write_text(
            f"[Settings]\nImageWidth=12\nImageHeight=6\nTempUnit=°C\n\n[Parameter]\nRecDate={moment:{form}}\n"
            f"RecTime={moment:%H:%M:%S}\nms={COUNTERS[counter](moment, elapsed):.2f}\n\n[Data]\n"
            + matrix(CELSIUS + index, "\t"),
            "latin-1",
        )
    film = open_film(tmp_path)
    assert film.timed and not film.notices
    assert_allclose(film.times, times, atol=1e-5)
    assert_allclose(frames_of(film)[:, 0, 0] - 273.15, CELSIUS[0, 0] + np.arange(5), atol=1e-3)
    taken = began.replace(microsecond=0, tzinfo=UTC).timestamp() if "." in form else None
    assert film.taken == open_film(tmp_path / "wall_0.txt").taken == taken


COOLING = 20 + 5 * np.exp(-DOWN / np.linspace(8, 20, 12)) + NOISE
STEPS = DOWN[:, 0]
AXES = {
    "seconds": STEPS * 0.05,
    "milliseconds": 5000 + STEPS * 40,
    "hours": STEPS / 360,
    "unix": 1.77e9 + STEPS * 10,
    "among the temperatures": 18 + STEPS / 4,
    "before the flash": STEPS * 0.1 - 1,
    "jitter": 3 + STEPS / 2 + 3 * NOISE[:, 0],
    "gaps": STEPS + 100 * (STEPS > 9) + 7 * (STEPS > 20),
    "newest first": STEPS[::-1] * 0.5,
    "a coarse clock": STEPS // 2,
}


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize("curves", [COOLING, 20 + DOWN / 20 + NOISE], ids=["cooling", "ramps"])
def test_a_first_column_that_is_an_axis_makes_curves(tmp_path, axis, curves):
    table = data_of(tmp_path, matrix(np.c_[AXES[axis], curves]))
    assert not isinstance(table, FileFilm) and len(table.columns) == 13
    assert "matrix_assumed" not in codes(table) or curves is not COOLING


PICTURES = {
    "sunlit wall": 20 + DOWN / 3 + NOISE,
    "without noise": 20 + DOWN + 0 * NOISE,
    "from freezing": DOWN / 3 + NOISE,
    "rod": 20 + 60 * np.exp(-DOWN / 15) * np.exp(-((np.arange(12) / 5) ** 2)) + NOISE,
    "sloping both ways": 20 + DOWN / 100 + np.arange(12),
    "counted up": np.arange(360.0).reshape(30, 12) / 4,
}


@pytest.mark.parametrize("name", PICTURES)
def test_a_gradient_stays_a_picture(tmp_path, name):
    for picture in (PICTURES[name], PICTURES[name][::-1]):
        film = data_of(tmp_path, matrix(picture))
        assert not film.notices
        assert_allclose(frames_of(film) - 273.15, [picture], atol=1e-3)


def test_a_close_call_is_told_and_a_setting_settles_it(tmp_path):
    framed = matrix(PICTURES["sunlit wall"] - 3 * (np.arange(12) == 0))
    numbered = matrix(np.c_[STEPS, COOLING])
    for text, is_picture in [(framed, True), (numbered, False)]:
        data = data_of(tmp_path, text)
        assert (isinstance(data, FileFilm), codes(data)) == (is_picture, ["matrix_assumed"])
        film, table = (data_of(tmp_path, text, matrix=meaning) for meaning in ("picture", "curves"))
        assert not (film.notices or table.notices) and film.format.shape == (30, 12) and len(table) == 30
    assert data_of(tmp_path, matrix(CELSIUS[:, :4]), matrix="picture").format.shape == (6, 4)
    assert codes(data_of(tmp_path, f"ImageWidth=12\n{framed}", matrix="curves")) == ["setting_unused"]


@pytest.mark.parametrize("first", [0, 1, 140])
@pytest.mark.parametrize("corner", ["", "0", "y\\x", "Row", None])
def test_pixel_numbers_are_no_temperatures(tmp_path, first, corner):
    rows = [list(range(first, first + 12)), *CELSIUS.tolist()]
    if corner is not None:
        rows = [[number, *row] for number, row in zip([corner, *range(first, first + 6)], rows, strict=True)]
    assert_allclose(frames_of(data_of(tmp_path, text_of(rows))) - 273.15, [CELSIUS], atol=1e-3)


def test_numbers_on_one_side_only(tmp_path):
    lepton = np.tile(CELSIUS[:, :10], (10, 8))
    film = data_of(tmp_path, matrix(np.c_[np.arange(60), lepton]))
    assert_allclose(frames_of(film) - 273.15, [lepton], atol=1e-3)
    for times in (STEPS / 4, STEPS, STEPS * 10):
        table = data_of(tmp_path, text_of([range(13), *np.c_[times, COOLING]]))
        assert_allclose(table.columns[1].values, COOLING[:, 0])


BOOK = workbook(
    notes=[["Chapel"]], wall=[["Unit:", "°F"], [], *[[None] * 4 + list(r) for r in CELSIUS * 1.8 + 32]]
)
CURVE = [["time (s)", "T (K)"], *[[t, 290 + t] for t in range(5)]]


def test_a_sheet_may_be_a_picture_or_curves(tmp_path):
    assert_allclose(frames_of(data_of(tmp_path, BOOK)) - 273.15, [CELSIUS], atol=1e-3)
    both = workbook(wall=CELSIUS, curves=np.c_[STEPS / 4, COOLING], log=CURVE)
    with pytest.raises(InputError, match=r"3 sheets \(wall, curves, log\)\. Give sheet"):
        data_of(tmp_path, both)
    assert data_of(tmp_path, both, sheet="Wall").format.shape == (6, 12)
    assert [len(data_of(tmp_path, both, sheet=sheet).columns) for sheet in ("2", "log")] == [13, 2]


@pytest.mark.parametrize("numbered", [True, False])
@pytest.mark.parametrize("empty", ["", '<c s="0"/>', '<c t="str"><f>""</f><v></v></c>'])
def test_rows_after_a_long_gap_are_kept_with_their_numbers(tmp_path, monkeypatch, numbered, empty):
    monkeypatch.setattr(workbooks, "_BLOCK", 257)
    monkeypatch.setattr(workbooks, "MAX_UNPACKED", 20_000)  # less than the empty rows take
    rows = [*CURVE, *[empty] * 3000, [9, 299], *[empty] * 50]
    assert list(data_of(tmp_path, workbook(numbered, log=rows)).require("time").values) == [0, 1, 2, 3, 4, 9]
    with workbooks.sheets_of(tmp_path / "data.dat", None) as sheets:
        assert [number for number, _ in sheets["log"]] == [1, 2, 3, 4, 5, 6, 3007]


SHEET = "xl/worksheets/wall.xml"


@settings(max_examples=20, derandomize=True, deadline=None)
@given(
    content=damaged({"book": BOOK}), sheet=damaged({"sheet": zipfile.ZipFile(io.BytesIO(BOOK)).read(SHEET)})
)
def test_a_damaged_workbook_gives_data_or_our_error(tmp_path_factory, content, sheet):
    with zipfile.ZipFile(io.BytesIO(BOOK)) as whole, zipfile.ZipFile(rewritten := io.BytesIO(), "w") as copy:
        for name in whole.namelist():
            copy.writestr(name, sheet if name == SHEET else whole.read(name))
    for book in (content, rewritten.getvalue()):
        with contextlib.suppress(InputError):
            assert len(data_of(tmp_path_factory.getbasetemp(), book))


@pytest.mark.parametrize(
    ("content", "opening"),
    [
        ("time,T\n", "it holds no rows of numbers"),
        (matrix(np.c_[STEPS / 4, COOLING]).replace("\n2.000,", "\n2.000,2x"), "line 9, column 2"),
        (bytes(range(256)) * 3 + bytes(9) + b"end", "its content is not a film"),
        (FAHRENHEIT[:-15], "line 6 has 10 cells"),
        (f"about {FAHRENHEIT}", "line 1 has text inside the matrix"),
        ("xPixls 4\nyPixls 3\n1 2\n3 4\n5 6\n", "it is a ResearchIR SFMOV"),
    ],
    ids=["table", "curves", "binary", "picture", "mistyped", "named"],
)
def test_the_error_is_that_of_the_reading_that_was_meant(tmp_path, content, opening):
    with pytest.raises(InputError, match=rf"data\.dat: {opening}"):
        data_of(tmp_path, content)
