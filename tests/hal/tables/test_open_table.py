import contextlib
import io
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

from tests.hal.files.damaged_text import damaged
from thermorig.config.errors import InputError
from thermorig.config.reading import Reading
from thermorig.hal.tables import Table, open_table

TIMES = np.arange(14) * 120.0
CELSIUS = np.round(19.25 + np.sqrt(TIMES) / 3, 2)
START = datetime(2024, 2, 1, 23, 50)
HEADER = "time,Temperature (°C)"


def lines(header=HEADER, time="{:g}".format, value="{:.2f}".format, separator=","):
    rows = [f"{time(t)}{separator}{value(c)}" for t, c in zip(TIMES, CELSIUS, strict=True)]
    return "\n".join([header, *rows]) + "\n"


def stamped(form, header=HEADER, separator=","):
    return lines(header, lambda t: format(START + timedelta(seconds=t), form), separator=separator)


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def table_of(folder, content, **reading):
    path = folder / "curve.dat"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return open_table(path, Reading.parse(reading))


CLEAN = lines()
FRENCH = lines("Temps (min);Température (°C)", lambda t: f"{t / 60:.1f}", separator=";").replace(".", ",")
CELLS = [HEADER.split(","), *zip(TIMES, CELSIUS, strict=True)]
SAVED_AS = {
    "clean": CLEAN,
    **{codec: FRENCH.encode(codec) for codec in ["utf-8-sig", "cp1252", "utf-16", "utf-16-be"]},
    "cr": CLEAN.replace("\n", "\r"),
    "wide digits": CLEAN.replace("19.25", "１９．２５"),
    "aligned headers": lines("Elapsed time   Surface temperature (°C)", separator="   "),
    "headers of several words": lines("Elapsed time (s) Surface temperature (°C)", separator=" "),
    "comment under the header": lines(HEADER + "\n# wall, north"),
    "no last line end": CLEAN.rstrip(),
    "tabs and commas": CLEAN.replace(",", "\t").replace(".", ","),
    "blanks": lines("# Time (s)   T (°C)", separator="   "),
    "blanks and commas": lines("t_s T_degC", separator=" ").replace(".", ","),
    "quoted commas": lines(value=lambda c: f'"{c:.2f}"'.replace(".", ",")),
    "titles and footer": f"North wall, bay 2\nThickness,0.1\n\n{CLEAN}\nMean,25.1\nEnd\n",
    "numbers among the titles": "14,2\n" + CLEAN,
    "comments and blank rows": CLEAN.replace("\n240,", "\n,\n# lamp on, 2\n\n240,"),
    "repeated header": CLEAN.replace("\n240,", f"\n{HEADER}\n240,"),
    "unit row": lines("Time,Temp\n[ms],°F", lambda t: t * 1000, lambda c: c * 1.8 + 32),
    "unit in a title": lines("Units: °C\ntime,temperature"),
    "units in cells": lines("time,temperature", "{:g} s".format, "{:.2f} °C".format),
    "header on two lines": lines('time,"Temperature\n(°C)"'),
    "in ms": lines("t_in_ms,T/K", lambda t: t * 1000, lambda c: c + 273.15),
    "thousands commas": lines(time=lambda t: f'"{t:,.0f}"'),
    "thousands blanks": lines("t;T °C", lambda t: f"{t:,.1f}".replace(",", "\u202f"), separator=";"),
    "thousands points": lines("t;T °C", "{:,.0f}".format, separator=";").translate(str.maketrans(".,", ",.")),
    "label column": "".join(f"wall,{line}\n" for line in CLEAN.splitlines()),
    "newest first": "\n".join([HEADER, *CLEAN.splitlines()[:0:-1]]) + "\n",
    "clock over midnight": stamped("%H:%M:%S"),
    "twelve hours": stamped("%m/%d/%Y %I:%M:%S %p"),
    "iso": stamped("%Y-%m-%dT%H:%M:%S.%f+01:00"),
    "day first": stamped("%d/%m/%Y %H:%M"),
    "month name": stamped("%d-%b-%y %H:%M:%S"),
    "date and time apart": stamped("%d.%m.%Y;%H:%M", "Date;Heure;Temp. (°C)", ";"),
    "date and blanks": stamped("%Y-%m-%d %H:%M:%S", "date time T(°C)", " "),
    "unix": lines(time=lambda t: t + 1.7e9),
    "excel serial": lines("Date,T (°C)", lambda t: 45323.5 + t / 86400),
    "frames and a period": lines("Sampling period: 2 min\nFrame,T (°C)", lambda t: int(t / 120) + 1),
    "xlsx": workbook(notes=[["Chapel"]], data=[["Wall"], [], *CELLS]),
    "xlsx dates": workbook(data=[CELLS[0], *[(START + timedelta(seconds=t), c) for t, c in CELLS[1:]]]),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_way_of_saving_gives_the_same_curve(tmp_path, form):
    table = table_of(tmp_path, SAVED_AS[form])
    time, temperature = table.require("time"), table.require("temperature")
    assert (time.unit, temperature.unit, table.notices) == ("s", "K", ())
    assert_allclose(time.values, TIMES, atol=1e-5)
    assert_allclose(temperature.values, CELSIUS + 273.15)


@pytest.mark.parametrize("mark", ["", "NaN", "#N/A", "-", "-9999", "OVER"])
@pytest.mark.parametrize("row", [0, 5, 13])
def test_a_missing_cell_is_nan(tmp_path, mark, row):
    table = table_of(tmp_path, CLEAN.replace(f"{CELSIUS[row]:.2f}", mark))
    assert_allclose(table.columns[1].values, np.where(TIMES[row] == TIMES, np.nan, CELSIUS + 273.15))


@pytest.mark.parametrize(
    ("content", "setting", "value", "last"),
    [
        ("t,T\n01/02/2024,1\n01/03/2024,2\n", "date_order", "mdy", 86400),
        ("t,T\n10:00,1\n10:30,2\n", "time_unit", "s", 30),
        ("t (ticks),T\n0,1\n5,2\n", "time_unit", "ms", 0.005),
        ("t;T\n500;1\n1,000;2\n", "decimal", "point", 1000),
        ("frame,T\n1,1\n5,2\n", "frame_rate", 8, 0.5),
        (workbook(a=CELLS, b=CELLS[:4]), "sheet", "b", 240),
        ("a,b\n0,1\n7,2\n", "columns", {"time": "A"}, 7),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isidentifier() else "",
)
def test_a_doubt_names_the_setting_that_settles_it(tmp_path, content, setting, value, last):
    with pytest.raises(InputError, match=rf"curve\.dat: .*{setting}"):
        table_of(tmp_path, content).require("time")
    assert table_of(tmp_path, content, **{setting: value}).require("time").values[-1] == last


REFUSALS = {
    "commas are both": CLEAN.replace(".", ","),
    "line 2, column 2 has '19.2x'": CLEAN.replace("19.25", "19.2x"),
    "line 2 has 3 cells": CLEAN.replace("19.25", "19,25"),
    "goes back": CLEAN + CLEAN,
    "starts another table": CLEAN + lines("position,air"),
    "no rows of numbers": HEADER,
    "4096 columns": "1," * 5000,
    "500000 rows": "1,2\n" * 500_001,
    "holds pictures": "Frame 1,20.1,20.2\n,20.3,20.4\n",
    "not a whole xlsx": SAVED_AS["xlsx"][:900],
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals_name_the_file_and_the_cause(tmp_path, cause):
    with pytest.raises(InputError, match=rf"curve\.dat: .*{cause}"):
        table_of(tmp_path, REFUSALS[cause])


def test_oversized_files_are_refused_before_they_are_parsed(tmp_path):
    with (tmp_path / "long").open("wb") as file:
        file.truncate(33 << 20)
    with zipfile.ZipFile(tmp_path / "packed", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("sheet", bytes(65 << 20))
    for name, limit in [("long", "32 MiB"), ("packed", "64 MiB")]:
        with pytest.raises(InputError, match=limit):
            open_table(tmp_path / name)


def test_a_cut_last_number_is_left_out(tmp_path):
    table = table_of(tmp_path, CLEAN[:-5])
    assert len(table) == 13
    assert "line 15 seems cut" in table.notices[0].message


def test_french_headers_find_their_roles(tmp_path):
    headers = {
        "rear_defect": "Face ARRIÈRE (défaut)",
        "front": "T_avant",
        "time": "durée",
        "front_defect": "frontDefect",
        "rear": "Température arrière saine",
        "air": "T ambiante",
        "flux": "Flux (kW/m²)",
        "temperature": "T",
    }
    table = table_of(tmp_path, ";".join(headers.values()) + "\n" + "1;" * 8 + "\n" + "2;" * 8 + "\n")
    assert {role: table.require(role).header for role in headers} == headers
    assert table.require("flux").values[0] == 1000


def test_units_reach_only_the_columns_that_they_fit(tmp_path):
    text = "x (cm),Rod C,ΔT (°C),T_in\n1,20,2,5\n2,21,3,6\n"
    table = table_of(tmp_path, text, temperature_unit="degC")
    assert [column.values[0] for column in table.columns] == [0.01, 293.15, 2, 278.15]
    assert [column.name for column in table.besides("position")] == ["Rod C", "ΔT", "T_in"]
    with pytest.raises(InputError, match="several columns could be temperature"):
        table_of(tmp_path, "t,T1,T2\n0,1,2\n1,2,3\n").find("temperature")


def test_two_columns_can_be_taken_in_order(tmp_path):
    table = table_of(tmp_path, "0 1.5\n20 2.5\n", time_unit="ms")
    assert table.find("time") is None
    table = table.assuming("time", "rear")
    assert_allclose([table.require("time").values, table.require("rear").values], [[0, 0.02], [1.5, 2.5]])
    assert table_of(tmp_path, "time,front\n0,1\n1,2\n").assuming("time", "rear").find("rear") is None


def test_positions_skip_empty_columns_and_never_make_frame_numbers_a_curve(tmp_path):
    text = "N°\t\t1\t\t2\n1\t\t21.8\t\t21.9\n2\t\t22.8\t\t22.9\n"
    table = table_of(tmp_path, text, columns={"time": 1, "rear": 3}, frame_rate=4)
    assert_allclose([table.require("time").values, table.require("rear").values], [[0, 0.25], [21.9, 22.9]])
    with pytest.raises(InputError, match=r"columns\.rear: '1' is not"):
        table_of(tmp_path, text, columns={"rear": 1})


def test_live_curves_make_a_table():
    table = Table.from_arrays({"time": TIMES, "rear (°C)": CELSIUS})
    assert_allclose(table.require("rear").values, CELSIUS + 273.15)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(content=damaged(SAVED_AS))
def test_damage_gives_a_table_or_our_error(tmp_path_factory, content):
    with contextlib.suppress(InputError):
        table = table_of(tmp_path_factory.getbasetemp(), content)
        assert {column.values.shape for column in table.columns} == {(len(table),)}
        assert (np.diff(table.require("time").values) >= 0).all()


@pytest.mark.parametrize(
    ("name", "reading", "rows", "first"),
    [
        ("flash/tungsten/Rob_Training1_1_213.TXT", {}, 1137, [-0.15138, -1.357, -151.38, -1.673]),
        ("flash/sapphire/8211.dat", {"columns": {"time": 1}}, 2828, [0.00125, 0.29968, 11.140177]),
        ("flash/defect-zones/Test005.txt", {"frame_rate": 6.25}, 256, [0, 294.95, 295.05]),
        ("fin/F3_HTFIN.TXT", {"frame_rate": 1}, 2787, [0, 295.01029, 294.86357]),
        ("formats/researchir_temporal_Exp_4.csv", {}, 422, [0, 0, 0, 353.1466]),
    ],
)
def test_real_instruments(shared, name, reading, rows, first):
    table = open_table(shared / "data" / name, Reading.parse(reading))
    assert (len(table), table.notices, table.require("time").dated) == (rows, (), False)
    assert_allclose([column.values[0] for column in table.columns[: len(first)]], first)


def test_reference_cases_read_as_numpy_reads_them(shared):
    paths = sorted(shared.glob("cases/*/table.csv"))
    assert paths
    for path in paths:
        table, expected = open_table(path), np.genfromtxt(path, delimiter=",", names=True)
        for role in expected.dtype.names:
            assert_allclose(table.require(role).values, expected[role], rtol=0)
