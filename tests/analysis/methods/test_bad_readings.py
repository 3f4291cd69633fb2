"""Impossible readings are left out and named. Real features never are."""

import numpy as np
import pytest

from thermorig.analysis.analyse import analyse
from thermorig.analysis.methods import choose_method
from thermorig.analysis.methods.bad_readings import without_bad_readings
from thermorig.config.reading import Reading
from thermorig.hal.frames import Pulse
from thermorig.hal.tables import Table, open_table

DRAWS = 100


def step_response(age, tau):
    """It starts as the square root of time, as a face under a lamp does."""
    return np.sqrt(1 - np.exp(-np.maximum(age, 0) / tau))


def rear_face(age):
    terms = np.arange(1, 40)[:, None]
    series = 1 + 2 * ((-1.0) ** terms * np.exp(-((terms * np.pi) ** 2) * np.maximum(age, 0.005))).sum(0)
    return series * (age > 0)


def wall(rng, count):
    times = np.linspace(0, 7200, count)
    on, off, tau = rng.uniform(100, 600), rng.uniform(3600, 9000), rng.uniform(500, 3000)
    heat = step_response(times - on, tau) - step_response(times - off, tau)
    glare = rng.uniform(0, 0.5) * ((times > on) & (times < off))
    surface = 19.5 + rng.uniform(5, 25) * heat + glare
    return {"time": times, "temperature": surface, "air": 19.5 + rng.uniform(0, 3) * times / 7200}


def flash(rng, count):
    ages = np.linspace(-rng.uniform(0.03, 0.3), rng.uniform(0.7, 2), count)
    front = (ages > 0) * (1 + 1 / np.sqrt(np.pi * np.maximum(ages, 1e-3)) * np.exp(-8 * np.abs(ages)))
    return {"time": ages + 5, "front": 20 + 2 * front, "rear": 20 + 2 * rear_face(ages)}


def rods(rng, count):
    heights = np.linspace(0, 0.5, count)
    decays = {"copper": rng.uniform(2, 4), "steel": rng.uniform(8, 25)}
    return {"position": heights} | {rod: 21 + 35 * np.exp(-m * heights) for rod, m in decays.items()}


def logged(rng, columns):
    """With noise, and half the time with a logger's resolution."""
    noise, resolution = rng.choice([0.005, 0.02, 0.05]), rng.choice([1e-4, 1e-4, 0.0625, 0.1])
    axis, *signals = columns
    return {axis: columns[axis]} | {
        name: np.round((columns[name] + rng.normal(0, noise, len(columns[name]))) / resolution) * resolution
        for name in signals
    }


def left_out(columns, flashed=False):
    table = without_bad_readings(Table.from_arrays(columns), flashed=flashed)
    found = {c.name: np.flatnonzero(np.isnan(c.values)).tolist() for c in table.columns}
    return {name: rows for name, rows in found.items() if rows}


@pytest.mark.parametrize("kind", [wall, flash, rods])
def test_sound_curves_lose_nothing_however_coarse(kind):
    for seed in range(DRAWS):
        rng = np.random.default_rng(seed)
        columns = logged(rng, kind(rng, rng.choice([20, 30, 100, 600])))
        assert left_out(columns, kind is flash) == {}, seed


@pytest.mark.parametrize("kind", [wall, flash, rods])
def test_runs_of_any_value_are_left_out_exactly_wherever_they_lie(kind):
    for seed in range(DRAWS):
        rng = np.random.default_rng(seed)
        count = rng.choice([200, 1000])
        columns = logged(rng, kind(rng, count))
        name, rows = rng.choice(list(columns)[1:]), set()
        first = count // 2 if kind is flash else 30  # what lies at the flash may be the flash
        for place in rng.choice(["start", "end", "inside"], rng.integers(1, 3), replace=False):
            length = rng.choice([1, 2, 6, 20])
            start = {"start": 0, "end": count - length}.get(place, rng.integers(first, count - 60))
            if not (kind is flash and place == "start"):
                columns[name][start : start + length] = rng.choice([85, -127, 9999, -999, 0])
                rows |= set(range(start, start + length))
        assert left_out(columns, kind is flash) == ({name: sorted(rows)} if rows else {}), seed


def a_wall():
    rng = np.random.default_rng(1)
    return {name: v + rng.normal(0, 0.03, 1440) * (name != "time") for name, v in wall(rng, 1440).items()}


@pytest.mark.parametrize("name", ["air", "temperature"])
def test_a_hand_that_warms_a_sensor_is_left_out_until_it_has_faded(name):
    columns = a_wall()
    age = columns["time"] - 2000
    warmth = 8 * (1 - np.exp(-np.clip(age, 0, 60) / 15)) * np.exp(-np.maximum(age - 60, 0) / 30)
    columns[name] += warmth
    (rows,) = left_out(columns).values()
    assert set(np.flatnonzero(warmth > 0.4)) <= set(rows) <= set(np.flatnonzero(warmth > 0.002))


def test_a_sensor_that_flickers_or_dies_is_left_out():
    columns = a_wall()
    columns["air"][500:560:2], columns["temperature"][600:] = 85, -127
    assert left_out(columns) == {"air": list(range(500, 560, 2)), "temperature": list(range(600, 1440))}


def test_a_run_over_the_lamps_switching_and_one_in_a_constant_column_are_left_out():
    columns = a_wall() | {"air": np.full(1440, 20.0)}
    on = int(np.argmax(columns["temperature"] > 20))
    columns["temperature"][on - 3 : on + 9], columns["air"][7] = 85, 0
    assert left_out(columns) == {"temperature": list(range(on - 3, on + 9)), "air": [7]}


def test_a_pause_in_the_log_is_no_jump():
    kept = np.r_[0:60, 900:1440]
    assert left_out({name: values[kept] for name, values in a_wall().items() if name != "air"}) == {}


def test_a_curve_that_truly_passes_85_and_a_bath_that_arrives_are_kept():
    columns = a_wall()
    columns["temperature"] = np.round(4 * columns["temperature"])
    assert 85 in columns["temperature"]
    columns["base"] = columns["air"] + 40 * (columns["time"] > 300)
    assert left_out(columns) == {}


@pytest.mark.parametrize("spike", [-8, 3, 30])
def test_the_flashs_spike_and_shape_are_kept_but_not_a_9999_there(spike):
    rng, ages = np.random.default_rng(2), np.linspace(-0.2, 1.5, 800)
    lit = (ages > 0) & (ages < 0.008)
    rear, shape = np.array([rear_face(ages) + spike * lit, 5.0 * lit]) + rng.normal(0, 0.005, (2, 800))
    columns = {"time": ages, "rear": rear, "channel 2": shape}
    assert left_out(columns, True) == {}
    rear[[0, 600]], rear[lit] = -127, 9999
    assert left_out(columns, True) == {"rear": [0, *np.flatnonzero(lit), 600]}


def test_a_series_of_profiles_is_judged_picture_by_picture():
    times, heights = (grid.ravel() for grid in np.mgrid[0:1800:20j, 0:0.5:50j])
    rod = (
        21
        + 40 * np.exp(-heights / np.sqrt(2e-5 * (times + 5)))
        + np.random.default_rng(3).normal(0, 0.05, 1000)
    )
    rod[[333, 334]] = 0
    assert left_out({"time": times, "position": heights, "rod": rod}) == {"rod": [333, 334]}


def test_rows_are_named_as_the_file_numbers_them_and_stay_out_under_other_roles(tmp_path):
    columns = a_wall()
    rows = [f"{t:.1f},{v:.3f}" for t, v in zip(columns["time"], columns["temperature"], strict=True)]
    lines = ["Logger 7", "", "time,probe", *rows[::-1]]
    for number, cell in {100: 85, 101: 85, 102: 85, 700: 0, 900: -999}.items():
        lines[number - 1] = f"{lines[number - 1].split(',')[0]},{cell}"
    (tmp_path / "log.csv").write_text("\n".join(lines) + "\n")
    table = without_bad_readings(open_table(tmp_path / "log.csv", Reading()), flashed=False)
    marked, jumped = table.notices
    assert "in row 900." in marked.message
    assert jumped.code == "bad_readings"
    assert "rows 100 to 102, 700." in jumped.message
    values = table.assuming("time", "temperature").require("temperature").values
    assert np.flatnonzero(np.isnan(values)).tolist() == [1443 - n for n in (900, 700, 102, 101, 100)]


def test_a_runs_samples_are_screened_and_named_by_time(tmp_path):
    columns = a_wall()
    columns["time"], columns["air"][400:403] = 5.0 * np.arange(1440), 85
    layers = [{"thickness": 0.1, "conductivity": "fit", "density": 800, "specific_heat": 1000}]
    method = choose_method({"method": "wall", "layers": layers}, tmp_path)

    class Run:
        description = {  # noqa: RUF012
            "measurement": method.settings.model_dump(mode="json", exclude_none=True),
            "frames": {"unit": "K"},
        }

        def journal(self, event):
            rows = zip(columns["time"], columns["temperature"] + 273.15, columns["air"] + 273.15, strict=True)
            return [dict(zip(columns, row, strict=True)) for row in rows]

        def pulses(self):
            return [Pulse(355.0, 7195.0)]

    (told,) = [n.message for n in method.estimate_run(Run()).warnings if n.code == "bad_readings"]
    assert "'air' has 3 impossible readings, which are left out: at 2000 s to 2010 s." in told


@pytest.mark.parametrize(
    ("name", "clean", "settings", "rows"),
    [
        ("air-reads-85", "reported/tables/clean.csv", "wall", "rows 602 to 607"),
        ("surface-reads-85", "reported/tables/clean.csv", "wall", "rows 602 to 604"),
        ("air-sensor-touched", "reported/tables/clean.csv", "wall", "rows 602 to 613"),
        ("flash-one-9999", "cases/flash-plaster-defect/table.csv", "flash", "row 302"),
    ],
)
def test_reported_tables_give_what_clean_ones_give(shared, name, clean, settings, rows):
    folder = shared / "reported/tables"
    bad, good = (analyse(p, folder / f"{settings}.yaml") for p in (folder / f"{name}.csv", shared / clean))
    assert any(notice.code == "bad_readings" and rows in notice.message for notice in bad.warnings)
    assert good.values
    for key, value in good.values.items():
        assert bad.values[key].value == pytest.approx(value.value, abs=value.sigma / 2), key


def test_clean_shared_tables_lose_nothing(shared):
    patterns = ["cases/*/table.csv", "site/*/table.csv", "reported/measured/*.csv", "data/fin/*"]
    patterns += ["data/flash/*/*", "data/formats/researchir*"]
    paths = [path for pattern in patterns for path in shared.glob(pattern)]
    assert len(paths) > 20
    for path in paths:
        table, flashed = open_table(path), "flash" in str(path) or "molybdenum" in path.name
        told = [notice.message for notice in without_bad_readings(table, flashed=flashed).notices]
        if path.stem.endswith("_231"):  # this real shot drops by half its rise for one sample, twice
            assert "rows 909, 1131." in told.pop()
        assert told == []
