"""Sure, weak and unknown units, in tables and in pictures alike."""

import numpy as np
import openpyxl
import pytest

from tests.hal.files.samples import frames_of
from tests.hal.tables.logged import PLAIN, ROW, TIMES, WALL, written
from thermorig.config.errors import InputError
from thermorig.config.reading import Reading
from thermorig.hal.files import open_film
from thermorig.hal.files.text_times import moment_in
from thermorig.hal.tables import open_table

KELVIN = WALL[0] + 273.15
WEAK = ["Location: Unit F", "Unit F, Mill Lane", "Logged in F", "Wall (F)", "Site,Unit F"]
SURE = ["Wall test 3 [F]", "Celsius/Fahrenheit: F", "°C/°F,F", "Unit\nF", "Site,Unit\nMill,F", "Unit\tF"]


@pytest.fixture
def table(tmp_path):
    def opened(head, unit="C", row=ROW, **settings):
        (path := tmp_path / "log.csv").write_text(written(head, row, unit=unit), "utf-8")
        found = open_table(path, Reading(**settings))
        return found, found.columns[-2].values[0]

    return opened


@pytest.fixture
def picture(tmp_path):
    def opened(title, value, **settings):
        rows = (",".join([f"{value:.2f}"] * 16) + "\n") * 12
        (path := tmp_path / "picture.csv").write_text(f"{title}\n{rows}", "utf-8")
        return first_pixel(path, **settings)

    return opened


def first_pixel(path, **settings):
    film = open_film(path, Reading(**settings))
    return film, float(frames_of(film)[0, 0, 0]) * film.format.scale


def said(pair):
    return [notice.code for notice in pair[0].notices], round(pair[1], 2)


@pytest.mark.parametrize("title", WEAK)
def test_a_weak_letter_converts_nothing_and_warns_only_of_warm_readings(table, picture, title):
    assert said(table(f"{title}\n{PLAIN}")) == ([], 19.5)
    assert said(table(f"{title}\n{PLAIN}", "F")) == (["unit_assumed"], 67.1)
    assert said(table(f"{title}\n{PLAIN}", "F", temperature_unit="degF")) == ([], KELVIN)
    assert said(table(f"{title}\nUnit: °C\n{PLAIN}")) == ([], KELVIN)
    assert said(picture(title, 19.5)) == said(picture(f"{title}\nUnit: °C", 19.5)) == ([], KELVIN)
    assert said(picture(title, 67.1)) == (["unit_assumed"], 340.25)
    assert said(picture(title, 67.1, temperature_unit="degF")) == ([], KELVIN)


def test_a_title_among_blanks_is_not_a_key_and_its_value(table):
    assert said(table("Location: Unit F\ntime surface air", row="{t} {w} {a}")) == ([], 19.5)


@pytest.mark.parametrize("title", SURE)
def test_a_sure_letter_converts(table, picture, title):
    assert said(table(f"{title}\n{PLAIN}", "F")) == ([], KELVIN)
    assert said(picture(title.replace("°C/°F,", "°C/°F="), 67.1)) == ([], KELVIN)


@pytest.mark.parametrize(
    "names",
    [
        "Wall F,air",
        "Pos F,air",
        "surface (room F),air",
        "surface (Type K),air [TC K]",
        "T_type_K,air",
        "T_F,T_G",
    ],
)
def test_a_weak_letter_stays_in_its_header(table, names):
    found, first = table(f"time,{names}")
    assert (first, [column.name for column in found.columns[1:]]) == (19.5, names.split(","))
    assert said(table(f"time,{names}\ns,°C,°C")) == ([], KELVIN)


@pytest.mark.parametrize("name", ["temp_F", "T_K", "Temperature F", "Surface<F>", "T1 F", "wall_F"])
def test_a_letter_after_the_quantity_is_its_unit(table, name):
    assert said(table(f"time,{name},air (°C)", name.strip(">")[-1])) == ([], KELVIN)


def test_a_room_in_brackets_is_not_the_air(table):
    assert table("time,surface (room F),air (room F)")[0].require("temperature").position == 2


@pytest.mark.parametrize(
    "head", [f"Y_Unit_Label,Deg R,Deg R\n{PLAIN}", "time,T (°R),air", f"{PLAIN}\ns,Rankine,"]
)
def test_rankine_is_refused_with_a_remedy_that_works(table, head):
    with pytest.raises(InputError, match=r"Rankine.*0\.555556 K"):
        table(head)
    assert table(head, temperature_scale="0.555556 K")[1] == pytest.approx(19.5 * 5 / 9, 1e-5)


def test_a_picture_in_rankine_is_refused_with_a_remedy_that_works(picture):
    with pytest.raises(InputError, match="Rankine"):
        picture("Unit: °R", 526.77)
    assert said(picture("Unit: °R", 526.77, temperature_scale="0.555556 K")) == ([], KELVIN)


def test_an_unknown_unit_does_not_pass_in_silence(table, picture):
    for found, _ in (table(f"Unit: Ohm\n{PLAIN}"), picture("Unit: Ohm", 19.5)):
        assert "'Unit: Ohm' on line 1" in found.notices[0].message
    for title in ("Units: metric", "Unit: 4F", "Rankine Building", "Unit North"):
        assert said(table(f"{title}\n{PLAIN}")) == ([], 19.5)


def test_a_line_with_two_units_is_quoted_once(table):
    with pytest.raises(InputError, match="names two units") as error:
        table(f"Celsius Fahrenheit\n{PLAIN}")
    assert str(error.value).count("line 1") == 1


@pytest.mark.parametrize(("shown", "first"), [('0.00" °F"', KELVIN), (r"0.0\ \°\F", KELVIN), ('0,"K"', 67.1)])
def test_a_number_format_states_the_unit(tmp_path, shown, first):
    def saved(rows):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cell in (cell for row in book.active for cell in row):
            cell.number_format = shown
        book.save(path := tmp_path / "book.xlsx")
        return path

    found = open_table(saved([["time", "surface"], *zip(TIMES, WALL * 1.8 + 32, strict=True)]))
    assert (found.require("time").values[1], found.columns[1].values[0]) == pytest.approx((5, first))
    pixel = first_pixel(saved(np.full((12, 16), 67.1).tolist()))[1]
    assert pixel == pytest.approx(first if first == KELVIN else 340.25)


@pytest.mark.parametrize(
    "stamp",
    ["Sun Nov 02 01:20:07 MDT 2025", "Sun Nov  2 01:20:07 2025 -0600", "Sun 2 Nov 01:20:07 AM MDT 2025"],
)
def test_the_year_may_follow_the_clock(stamp):
    assert moment_in(stamp)[:4] == moment_in("2025-11-02T01:20:07-06:00")[:4]
