import contextlib
import re

import pytest
import yaml
from hypothesis import given, settings
from numpy.testing import assert_allclose

from tests.hal.files.damaged_text import damaged
from tests.hal.tables.logged import (
    AIR,
    LOGGED,
    LVM,
    PLAIN,
    ROW,
    SEVERAL_X,
    TIMES,
    WALL,
    in_two_segments,
    segment,
    written,
)
from tests.hal.tables.test_open_table import table_of
from thermorig.config.errors import InputError
from thermorig.hal.tables.temperatures import check_wall


def assert_is_the_test(table):
    found = [table.require(role).values for role in ("time", "temperature", "air")]
    assert_allclose(found, [TIMES, WALL + 273.15, AIR + 273.15], atol=1e-6)


@pytest.mark.parametrize("form", LOGGED)
def test_every_layout_gives_the_same_kelvins(tmp_path, form):
    table = table_of(tmp_path, LOGGED[form])
    assert_is_the_test(table)
    assert [notice for notice in table.notices if "no reading" not in notice.message] == []
    assert "unit" not in table.details


@settings(max_examples=60, derandomize=True, deadline=None)
@given(content=damaged(LOGGED))
def test_a_damaged_log_gives_a_table_or_our_error(tmp_path_factory, content):
    with contextlib.suppress(InputError):
        table = table_of(tmp_path_factory.getbasetemp(), content)
        assert table.require("temperature").values.shape == (len(table),)


@pytest.mark.parametrize("cut", [2, 4, 10, 18])
def test_a_cut_row_of_split_decimals_is_left_out(tmp_path, cut):
    table = table_of(tmp_path, LOGGED["optris"].partition("\n---")[0][:-cut])
    assert_allclose(table.require("air").values, AIR[:-1] + 273.15)
    assert "seems cut" in table.notices[0].message


def test_each_channel_can_have_its_own_unit(tmp_path):
    for head, row in [
        (f"Unit: °F\nAir in °C\n{PLAIN}", "0,68,20"),
        (f"{PLAIN},air unit,unit", "0,68,20,C,F"),
        (f"Y_Unit_Label,Deg F,Kelvin\n{PLAIN}", "0,68,293.15"),
        ("time,surface (°F),air", "0,68,20"),
    ]:
        table = table_of(tmp_path, f"{head}\n{row}\n1{row}\n")
        air = table.require("air")
        assert_allclose([table.require("temperature").values, air.values + 273.15 * (not air.unit)], 293.15)


CONFLICTS = {
    "'Unit: °C' on line 1, and 'Values in °F' on line 27": (f"Unit: °C\n{PLAIN}", ROW, "Values in °F"),
    "in its header, and '°F' under its header": ("time,T (°C),air (°C)\ns,°F,°F", ROW),
    "in its header, and '°F' in column 4": ("time,T (°C),air (°C),unit", ROW + ",°F"),
}


@pytest.mark.parametrize("both", CONFLICTS)
def test_a_conflict_names_both_statements_and_a_setting_settles_it(tmp_path, both):
    text = written(*CONFLICTS[both], unit="F")
    with pytest.raises(InputError, match=f"{both}.*temperature_unit"):
        table_of(tmp_path, text)
    assert_is_the_test(table_of(tmp_path, text, temperature_unit="degF"))


def test_what_is_assumed_is_said(tmp_path):
    table = table_of(tmp_path, written(f"Type K thermocouples, rod C\n{PLAIN},type", ROW + ",K"))
    assert (table.require("air").unit, table.notices) == (None, ())
    assert "'temperature', 'air'" in table.notes[-1]
    assert check_wall(table.path, table.require("temperature")) == []
    table = table_of(tmp_path, written(PLAIN, ROW, unit="F"))
    assert "starts at 83" in check_wall(table.path, table.require("temperature"))[0].message
    (notice,) = table_of(tmp_path, written(f"High alarm: 120 °F\n{PLAIN}", ROW, unit="F")).notices
    assert (notice.code, "on line 1" in notice.message) == ("unit_assumed", True)


@pytest.mark.parametrize("header", [PLAIN, "time,T (K),air (K)", f"Unit: K\n{PLAIN}"])
def test_counts_are_refused_as_temperatures_until_they_are_scaled(tmp_path, header):
    text = written(header, ROW, unit="cK")
    with pytest.raises(InputError, match=r"cannot be its temperature.*temperature_scale: 0\.01 K"):
        check_wall(tmp_path, table_of(tmp_path, text).require("temperature"))
    assert_is_the_test(table_of(tmp_path, text, temperature_scale="0.01 K"))


def test_an_offset_applies_and_overruled_settings_warn(tmp_path):
    assert_is_the_test(table_of(tmp_path, written(PLAIN, ROW), temperature_offset="273.15 K"))
    for setting in ({"temperature_unit": "degC"}, {"temperature_scale": "0.01 K"}):
        table = table_of(tmp_path, LOGGED["title"], **setting)
        assert_is_the_test(table)
        assert [notice.code for notice in table.notices] == ["setting_unused"]


def test_a_unit_for_all_spares_a_time_with_no_header(tmp_path):
    table = table_of(tmp_path, written("Unit: °F", "{t},{w}", unit="F")).assuming("time", "temperature")
    assert_allclose(
        [table.require("time").values, table.require("temperature").values], [TIMES, WALL + 273.15]
    )


def test_a_dead_channel_matters_only_if_it_is_used(tmp_path):
    table = table_of(tmp_path, written("time,T (°C),air (°C)", "{t},{w},-327.68"))
    assert_allclose(table.require("temperature").values, WALL + 273.15)
    with pytest.raises(InputError, match=r"'air' reads .* not connected"):
        table.find("air")


REFUSED = {
    "other channels or units": in_two_segments(x0=60, unit="Deg C"),
    "different times": written(f"{LVM}{SEVERAL_X}", "{t}\t{w}\t{ms}\t{a}"),
    "give frame_rate": written(LVM + segment(samples=1, step=1), "\t{w}\t{a}"),
    "line 9 does not have two cells": LOGGED["optris"].replace("00:00:10,000,", "00:00:10,"),
    "line 10 does not have two cells": LOGGED["optris"].replace("00:00:15,000,80,", "00:00:15,000,,"),
    "no column gives the time.*frame_rate": written("Scan,T (°C)", "{n},{w}"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_told_is_refused(tmp_path, cause):
    with pytest.raises(InputError, match=cause):
        table_of(tmp_path, REFUSED[cause]).assuming("time", "temperature").require("time")


@pytest.mark.parametrize("counter", ["Scan", "#", "Nr.", "id", "Sample", "lfd. Nr.", "Zeile"])
@pytest.mark.parametrize("names", ["Alarm 1;Batt (V);Uptime;CH1;CH2", "Alarm 1;Akku;Zeit;T1;T2"])
def test_a_pasted_hint_is_right(tmp_path, counter, names):
    text = written(f"{counter};{names}", "{n};0;3.{n};{t};{a};{w}")
    with pytest.raises(InputError) as error:
        table_of(tmp_path, text).require("temperature")
    hint = yaml.safe_load(re.search(r"columns: \{.*?\}", str(error.value))[0])
    assert_is_the_test(table_of(tmp_path, text, temperature_unit="degC", **hint))


def test_german_headers_find_their_roles(tmp_path):
    headers = {
        "time": "Zeit [Sek]",
        "front": "Vorderseite",
        "rear": "Rückseitentemperatur",
        "air": "Umgebung",
    }
    table = table_of(tmp_path, written(";".join(headers.values()) + ";Alarm Luft", "{t};{W};{W};{A};0"))
    assert {role: table.require(role).header for role in headers} == headers
    assert [column.name for column in table.signals()] == list(headers.values())[1:]
