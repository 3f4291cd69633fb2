"""`info`, `convert`, and what `analyse` and `replay` accept."""

import json

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from typer.testing import CliRunner

from tests.hal.files.samples import CELSIUS, COUNTS, TIMES, film_of, frames_of, npy, npz
from tests.stores import STORED
from thermorig.analysis.analyse import analyse
from thermorig.analysis.conversion import convert
from thermorig.analysis.runs.folder import RunFolder
from thermorig.config.errors import InputError
from thermorig.config.reading import Reading
from thermorig.daemon.cli import app
from thermorig.hal.cameras.replay import ReplayCamera, ReplaySettings
from thermorig.hal.files import open_film

RUN = STORED
TABLE = "t_in_ms;Température (°C)\n0;20,5\n10;\n20;21,5\n30;22\n"
SPOT = {"method": "spot", "pixel_size": "116 um"}
SOURCES = {
    "scaled": npz(frames=COUNTS, time=TIMES + 1.7e9, scale=1 / 64),
    "counts": npy(COUNTS),
    "float counts": npz(frames=CELSIUS, unit="counts"),
    "holes": npy(np.where(CELSIUS < 0, np.nan, CELSIUS + 273.15)),
    "one frame": npz(frames=COUNTS[:1], time=TIMES[:1]),
}
every_ending = pytest.mark.parametrize("ending", ["npz", "h5", "tif", "csv"])


def assert_same(copy, film):
    assert (copy.format.unit, copy.timed, copy.notices) == (film.format.unit, film.timed, ())
    assert_array_equal(copy.times, film.times)
    expected = np.array(list(film.read())) * film.format.scale
    assert_allclose(frames_of(copy) * copy.format.scale, expected, rtol=1e-7)


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@every_ending
@pytest.mark.parametrize("source", SOURCES)
def test_what_is_written_reads_back(tmp_path, source, ending):
    film = film_of(tmp_path, SOURCES[source])
    convert(film.path, out := tmp_path / f"out.{ending}")
    assert_same(open_film(out, Reading(time_unit="ms")), film)


@every_ending
def test_a_stored_run_reads_back(tmp_path, ending):
    convert(RUN, out := tmp_path / f"out.{ending}")
    assert_same(open_film(out), RunFolder(RUN).film())
    if ending == "npz":
        with np.load(out) as archive:
            assert archive["pulse_end"].tolist() == [pulse.end for pulse in RunFolder(RUN).heating()] != []


def test_hdf5_attributes_hold_more_than_64_kb_of_times(tmp_path):
    times = np.arange(8300) / 50
    convert(film_of(tmp_path, npz(frames=np.ones((8300, 1, 1)), time=times)).path, tmp_path / "out.h5")
    with h5py.File(tmp_path / "out.h5") as file:
        assert_array_equal(file["frames"].attrs["time"], times)
        assert (file["frames"].attrs["units"], file["time"].attrs["units"]) == ("K", "s")


@pytest.mark.parametrize("ending", ["npz", "h5", "tif"])
def test_a_converted_film_is_not_corrected_twice(tmp_path, ending):
    source, out = film_of(tmp_path, SOURCES["scaled"]).path, tmp_path / f"out.{ending}"
    convert(source, out, None, ["radiometry.emissivity=0.9", "radiometry.reflected_temperature=20 degC"])
    with pytest.raises(InputError, match="corrected already"):
        open_film(out, Reading.parse({"radiometry": {"emissivity": 0.9}}))


def test_nothing_is_replaced_unasked_and_a_failure_leaves_nothing(tmp_path):
    (source := tmp_path / "in.npz").write_bytes(SOURCES["scaled"])
    (out := tmp_path / "out.npz").write_text("precious")
    (bad := tmp_path / "bad.csv").write_text("frame,row,x0 (K)\n0,0,300\n1,0,hot\n")
    for data, target, force, cause in [
        (source, out, False, "--force"),
        (source, source, True, "never replaced"),
        (tmp_path, source, True, "never replaced"),
        (bad, out, True, "line 3"),
        (source, tmp_path / "out.avi", False, r"\.npz, \.h5"),
        (source, tmp_path / "absent/out.h5", False, "cannot be written"),
    ]:
        with pytest.raises(InputError, match=cause):
            convert(data, target, overwrite=force)
    assert (out.read_text(), set(tmp_path.iterdir())) == ("precious", {source, out, bad})
    command("convert", source, out, "--force")
    assert len(open_film(out)) == 6


def test_a_table_is_described_cleaned_and_refused_as_a_film(tmp_path):
    (table := tmp_path / "wall.txt").write_text(TABLE, "cp1252")
    facts = json.loads(command("info", table, "--json"))
    assert [(column["unit"], column["missing"]) for column in facts["columns"]] == [("s", 0), ("K", 1)]
    assert "293.65 to 295.15 K" in command("info", table)
    convert(table, out := tmp_path / "out.csv")
    assert (
        out.read_text("utf-8-sig") == "time (s),Température (K)\n0,293.65\n0.01,\n0.02,294.65\n0.03,295.15\n"
    )
    with pytest.raises(InputError, match="is a table, but the spot method needs a film"):
        analyse(table, SPOT)


def test_info_on_a_film_and_a_run(tmp_path):
    path = film_of(tmp_path, npy(COUNTS)).path
    facts = json.loads(command("info", path, "--set", "frame_rate=4", "--json"))
    assert [facts[key] for key in ("frames", "height", "width", "unit")] == [6, 3, 4, "counts"]
    assert facts["times"] == {"start": 0, "end": 1.25, "rate": 4}
    assert all(word in command("info", RUN) for word in ("stored run", "pulse", "Hz"))


def test_a_missing_file_is_named_before_any_setting(tmp_path):
    with pytest.raises(InputError, match=r"absent\.npz: there is no such file"):
        analyse(tmp_path / "absent.npz")


def test_replay_takes_the_reading_settings(tmp_path):
    path = film_of(tmp_path, npz(frames=CELSIUS, time=[0, 20, 40, 60])).path
    settings = {"driver": "replay", "file": path, "temperature_unit": "degC", "time_unit": "ms"}
    camera = ReplayCamera(ReplaySettings.parse(settings))
    assert camera.frame_rate == pytest.approx(50)
    assert_allclose(camera.read(1).pixels, CELSIUS[0] + 273.15, rtol=1e-7)
