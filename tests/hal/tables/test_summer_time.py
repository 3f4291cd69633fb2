"""Local clocks across a change of summer time give the true times, or a message that names it."""

import zoneinfo
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

import thermorig
from thermorig.config.errors import InputError, SettingsError
from thermorig.config.reading import Reading
from thermorig.config.time_zones import zone_named, zone_names
from thermorig.hal.files import open_film
from thermorig.hal.files.base import UnreadableError
from thermorig.hal.files.memory import seconds_of
from thermorig.hal.files.summer_time import timing_of
from thermorig.hal.tables import open_table
from thermorig.hal.tables.memory import table_of

BERLIN, FULL = "Europe/Berlin", "%d/%m/%Y %H:%M:%S"
BEGINS, ENDS = datetime(2026, 3, 29, 1, tzinfo=UTC), datetime(2026, 10, 25, 1, tzinfo=UTC)
CHANGES = [
    (BERLIN, BEGINS),
    (BERLIN, ENDS),
    *(
        (zone, datetime.fromisoformat(f"2026-{instant}Z"))
        for zone, instants in {
            "Europe/London": "03-29T01:00 10-25T01:00",
            "America/Chicago": "03-08T08:00 11-01T07:00",
            "America/Santiago": "04-05T03:00 09-06T04:00",
            "Australia/Sydney": "04-04T16:00 10-03T16:00",
            "Australia/Lord_Howe": "04-04T15:00 10-03T15:30",
            "Pacific/Chatham": "04-04T14:00 09-26T14:00",
        }.items()
        for instant in instants.split()
    ),
]
TRUE = np.arange(0, 9000, 60.0)


def shown(change, seconds=TRUE, zone=BERLIN, before=4500):
    return [(change + timedelta(seconds=second - before)).astimezone(ZoneInfo(zone)) for second in seconds]


@pytest.fixture
def read(tmp_path):
    def read(moments, form=FULL, header="time", **reading):
        cells = [form(moment) if callable(form) else f"{moment:{form}}" for moment in moments]
        (tmp_path / "log.csv").write_text(f"{header};T (°C)\n" + "".join(f"{cell};20.5\n" for cell in cells))
        return open_table(tmp_path / "log.csv", Reading(**reading))

    return read


def times(table):
    return table.require("time").values


def codes(data):
    return [notice.code for notice in data.notices]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.sampled_from(CHANGES),
    st.sampled_from([5, 7, 60, 600, 900, 1800, 2700, 3600]),
    st.tuples(st.integers(1, 7200), st.integers(0, 7200)),
    st.sampled_from([0, 0.1]),
    st.sampled_from(["named", "unnamed", "unchanged"]),
    st.booleans(),
)
def test_any_clock_gives_the_true_times_or_a_named_refusal(change, step, sides, jitter, clock, dated):
    (zone, instant), (before, after) = change, (side + 2 * step for side in sides)
    true = np.arange(0, before + after, step, dtype=float)
    true = np.round(true + step * jitter * np.random.default_rng(before).uniform(-1, 1, len(true)))
    moments = shown(instant, true, "UTC" if clock == "unchanged" else zone, before)
    stamps = np.array([moment.replace(tzinfo=UTC).timestamp() for moment in moments])
    try:
        timing = timing_of(stamps, [0.0] * dated, zone if clock == "named" else None)
    except UnreadableError as error:
        assert clock == "unnamed" and "summer time" in str(error) and "time_zone" in str(error)
    else:
        assert np.array_equal(stamps - timing.gained - stamps[0], true - true[0])
        assert bool(timing.notes) == (clock != "unchanged")


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from([0, 1, 600, 1800, 3600, 4200, -3000, -3600, 9e4, -1e11]), max_size=8),
    st.sampled_from([BEGINS, ENDS]),
    st.sampled_from([None, BERLIN]),
    st.booleans(),
)
def test_disorderly_stamps_move_only_by_a_change_that_is_told(steps, change, zone, dated):
    try:
        timing = timing_of(change.timestamp() + np.cumsum([0.0, *steps]), [0.0] * dated, zone)
    except UnreadableError as error:
        assert "summer time" in str(error)
    else:
        assert timing.notes or not timing.gained.any()


@pytest.mark.parametrize(("change", "warned"), [(BEGINS, ["summer_time"]), (ENDS, [])])
def test_an_exact_jump_is_corrected_and_told(read, change, warned):
    for order in (1, -1):
        table = read(shown(change)[::order])
        assert np.array_equal(times(table), TRUE) and codes(table) == warned
        assert "summer time" in table.notes[0] and "really passed" in table.notes[0]
    table = read(shown(change), time_zone=BERLIN)
    assert np.array_equal(times(table), TRUE) and not table.notices
    assert table.taken == change.timestamp() - 4500


def test_a_recording_inside_the_repeated_hour_starts_at_its_first_row(read):
    table = read(shown(ENDS, TRUE[:60], before=1200), time_zone=BERLIN)
    assert np.array_equal(times(table), TRUE[:60]) and table.taken == ENDS.timestamp() - 1200


def test_two_changes_in_a_slow_log(read):
    true = np.arange(0, 212 * 86400, 3600.0)
    moments = shown(BEGINS, true, before=7200)
    table = read(moments, time_zone=BERLIN)
    assert np.array_equal(times(table), true) and len(table.notes) == 2
    with pytest.raises(InputError, match=r"summer time begins.*time_zone: Europe/Berlin"):
        read(moments)


def test_a_real_gap_is_kept_and_told(read):
    true = np.delete(TRUE, slice(75, 135))
    table = read(shown(BEGINS + timedelta(days=70), true))
    assert np.array_equal(times(table), true) and not table.notices and "a pause" in table.notes[0]
    assert np.array_equal(times(read(shown(BEGINS, true, "Etc/GMT-1"), time_zone="UTC+1")), true)


@pytest.mark.parametrize("change", [BEGINS, ENDS])
def test_a_change_inside_a_pause_is_warned_of(read, change):
    true = np.concatenate([TRUE[:10], TRUE[:10] + 36000])
    assert codes(read(shown(change, true, before=18000))) == ["summer_time"]
    assert np.array_equal(times(read(shown(change, true, before=18000), time_zone=BERLIN)), true)


@pytest.mark.parametrize("zone", [None, BERLIN])
@pytest.mark.parametrize(("step", "before"), [(60, 4500), (70, 4500), (60, 2700), (600, 7200)])
def test_sorted_rows_are_refused(read, zone, step, before):
    moments = shown(ENDS, np.arange(0.0, 2 * before, step), before=before)
    with pytest.raises(InputError, match=r"summer time ends.*sorted into one.*time_zone"):
        read(sorted(moment.replace(tzinfo=None) for moment in moments), time_zone=zone)


@pytest.mark.parametrize(("change", "cause"), [(BEGINS, "skipped"), (ENDS, "only once")])
def test_a_zone_that_the_clock_did_not_follow_is_refused(read, change, cause):
    with pytest.raises(InputError, match=f"summer time.*{cause}.*time_zone"):
        read(shown(change, zone="Etc/GMT-1", before=1200 if change is ENDS else 4500), time_zone=BERLIN)


def test_a_clock_set_forward_by_hand_next_morning_is_warned_of(read):
    assert codes(read(moment + timedelta(hours=7) for moment in shown(BEGINS))) == ["summer_time"]


def test_an_hour_back_on_an_ordinary_day_is_refused(read):
    with pytest.raises(InputError, match="summer time ends, but no change is due"):
        read(moment + timedelta(days=50) for moment in shown(ENDS))


@pytest.mark.parametrize("change", [BEGINS, ENDS])
def test_a_clock_with_no_date_needs_the_zone(read, change):
    with pytest.raises(InputError, match=r"summer time.*time_zone"):
        read(shown(change), "%H:%M:%S")
    assert np.array_equal(times(read(shown(change), "%H:%M:%S", time_zone=BERLIN)), TRUE)


def test_the_order_of_a_date_is_asked_for_where_it_decides(read):
    zone, form = "America/Chicago", "%m/%d/%y %I:%M:%S %p"
    moments = shown(datetime(2026, 3, 8, 8, tzinfo=UTC), zone=zone)
    with pytest.raises(InputError, match=r"summer time.*date_order"):
        read(moments, form, time_zone=zone)
    assert np.array_equal(times(read(moments, form, time_zone=zone, date_order="mdy")), TRUE)


@pytest.mark.parametrize("change", [BEGINS, ENDS])
def test_a_stated_zone_needs_no_guess(read, change):
    for table in (
        read(shown(change), f"{FULL} %Z"),
        read(shown(change), "%Y-%m-%dT%H:%M:%S%z"),
        read(shown(change), header="Time (Europe/Berlin)"),
        read(shown(change, zone="Etc/GMT-1"), header="Date Time GMT+01:00", time_zone=BERLIN),
    ):
        assert np.array_equal(times(table), TRUE) and not table.notices
        assert table.taken == change.timestamp() - 4500


def test_dates_in_a_spreadsheet_and_in_memory(read, tmp_path):
    moments, reading = [moment.replace(tzinfo=None) for moment in shown(ENDS)], Reading(time_zone=BERLIN)
    serial = read(moments, lambda m: f"{(m - datetime(1899, 12, 30)) / timedelta(1):.7f}", "Date")
    book = openpyxl.Workbook()
    for row in [("time", "T"), *((moment, 20.5) for moment in moments)]:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    held = table_of([("time", moments), ("T", TRUE)], reading)
    for table in (serial, open_table(tmp_path / "log.xlsx")):
        np.testing.assert_allclose(times(table), TRUE, atol=0.01)
    assert np.array_equal(times(held), TRUE) and np.array_equal(seconds_of(moments, reading), TRUE)


def test_a_zone_that_has_no_use_is_warned_of(tmp_path):
    (tmp_path / "log.csv").write_text("time,T\n0,20\n1,21\n2,22\n")
    np.save(tmp_path / "film.npy", np.full((3, 4, 4), 293.0))
    assert "time_zone was not used" in str(
        thermorig.open_table(tmp_path / "log.csv", time_zone=BERLIN).warnings
    )
    assert "setting_unused" in codes(open_film(tmp_path / "film.npy", Reading(time_zone=BERLIN)))


def test_zones_are_known_without_the_systems_data():
    try:
        zoneinfo.reset_tzpath([])
        ZoneInfo.clear_cache(only_keys=["Europe/Oslo"])
        zone_names.cache_clear()
        zone_named.cache_clear()
        stamps = np.array([moment.replace(tzinfo=UTC).timestamp() for moment in shown(ENDS)])
        assert timing_of(stamps, [0.0], Reading(time_zone="europe/oslo").time_zone).gained[-1] == -3600
    finally:
        zoneinfo.reset_tzpath()
    with pytest.raises(SettingsError, match=r"time_zone: 'Paris' is not a time zone.*Europe/Paris"):
        Reading.parse({"time_zone": "Paris"})


@pytest.mark.parametrize("change", [BEGINS, ENDS])
@pytest.mark.parametrize("kind", ["stack", "pictures", "texts"])
def test_films_are_corrected_alike(tmp_path, change, kind):
    true = np.arange(0, 7200, 600.0)
    for index, moment in enumerate(shown(change, true, before=3000)):
        if kind == "texts":
            keys = f"Units = °C\nFrameNumber = {index}\nTime = {moment:%Y-%m-%d %H:%M:%S}\n\n"
            (tmp_path / f"{index}.csv").write_text(keys + f"{index}.5,20.5\n" * 2)
        else:
            path, pixels = tmp_path / f"{index * (kind != 'stack')}.tif", np.full((2, 2), index, np.uint16)
            tifffile.imwrite(path, pixels, datetime=f"{moment:%Y:%m:%d %H:%M:%S}", append=True, metadata=None)
    path = tmp_path / "0.tif" if kind == "stack" else tmp_path
    film = open_film(path, Reading(time_zone=BERLIN))
    assert np.array_equal(film.times, true) and film.taken == change.timestamp() - 3000
    assert (np.diff([frame[0, 0] for frame in film.read()]) > 0).all()
    assert any("summer time" in note for note in film.notes)
    if change is BEGINS:
        with pytest.raises(InputError, match=r"summer time.*time_zone"):
            open_film(path)
