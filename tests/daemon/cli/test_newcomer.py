"""The slips that a newcomer makes at the command line, and what each is answered with."""

import io
import json
import re
from importlib.metadata import version

import numpy as np
import pytest
from typer.testing import CliRunner

from tests.rigs import write_rig
from tests.stores import amend, store_run
from thermorig.analysis import plot
from thermorig.analysis.readable import readable, spelt
from thermorig.analysis.report.settings import instrument_rows
from thermorig.config import InputError
from thermorig.config.addresses import complete
from thermorig.config.plurals import counted
from thermorig.config.units import to_si
from thermorig.daemon import Value
from thermorig.daemon.cli import app
from thermorig.daemon.setup import snapshot

NOWHERE = ("--rig", "ipc://none")


@pytest.fixture(autouse=True)
def at_home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(tmp_path):
    stored = store_run(tmp_path / "runs", 1)
    amend(stored / "result.json", labels={"site": "North chapel"}, started="2026-03-14T09:30:00.000Z")
    return stored


def said(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


def refused(*words):
    with pytest.raises(InputError) as caught:
        said(*words)
    return str(caught.value)


@pytest.mark.parametrize(
    ("words", "answer"),
    [
        (("reference", "0.349"), r"no solid has.*'0.349 mm2/s \+- 1%'"),
        (("reference", "0.349 +- 2%"), r"no solid has.*'0.349 mm2/s \+- 2%'"),
        (("reference", "3.49e-7"), r"how well.*'0.349 mm2/s \+- 1%'"),
        (("gauge", "20", "41,96", "213.5,97"), r"'20 mm \+- 1%'"),
        (("gauge", "41,96", "213.5,97", "20mm"), r"comes first.* '20mm \+- 1%' 41,96 213.5,97"),
        (("gauge", "41,96", "20 mm +- 2%", "213.5,97"), r"comes first.* '20 mm \+- 2%' 41,96 213.5,97"),
    ],
)
def test_a_calibration_is_advised_before_any_rig_is_asked(words, answer):
    assert re.search(answer, refused("calibrate", *words, *NOWHERE))


@pytest.mark.parametrize("name", ["mine.csv", "mine.html"])
def test_a_command_replaces_its_own_file_and_another_only_by_force(tmp_path, run, name):
    words = ("results", "--folder", "runs", "--csv") if "csv" in name else ("report", run, "--out")
    (tmp_path / name).write_text("run,started,mine")
    assert "--force" in refused(*words, name)
    assert (tmp_path / name).read_text() == "run,started,mine"
    assert "Wrote" in said(*words, name, "--force")
    assert "Wrote" in said(*words, name)


def test_an_export_with_a_column_added_is_the_users(tmp_path, run):
    words, file = ("results", "--folder", "runs", "--csv", "out.csv"), tmp_path / "out.csv"
    said(*words)
    file.write_bytes(file.read_bytes().replace(b"\r\n", b",remarks\r\n"))
    assert "--force" in refused(*words)


@pytest.mark.parametrize(
    "words",
    [("demo", "--plot"), ("measure", *NOWHERE, "--plot"), ("analyse", "x", "--plot"), ("snapshot", *NOWHERE)],
)
def test_a_photograph_is_kept_and_no_work_is_done(tmp_path, words):
    (tmp_path / "mural.png").write_bytes(b"\x89PNG of a mural")
    assert "--force" in refused(*words, "mural.png")


@pytest.mark.parametrize("kind", ["png", "svg", "pdf"])
def test_an_earlier_plot_is_known_and_is_no_snapshot(tmp_path, kind):
    (path := tmp_path / f"a.{kind}").write_bytes(plot.render([], kind=kind))
    plot.check_path(path)
    with pytest.raises(InputError, match="--force"):
        snapshot.check_name(path, force=False)


def test_a_snapshot_replaces_a_snapshot_but_no_film(tmp_path):
    for path in (tmp_path / "a.png", tmp_path / "a.npz"):
        snapshot.save_picture(np.ones((4, 4), np.float32), "K", 0.0, path)
        snapshot.check_name(path, force=False)
    np.savez(film := io.BytesIO(), frames=np.ones((3, 4, 4)), scale=1.0, unit="K")
    path.write_bytes(film.getvalue())
    with pytest.raises(InputError, match="--force"):
        snapshot.check_name(path, force=False)


@pytest.mark.parametrize(
    ("words", "why"),
    [
        (("--since", "2026-03-14", "--until", "2026-03-14"), "give the next day"),
        (("--until", "2026-03-14"), "the start of that day"),
        (("--since", "2027-01-01"), "the last was at 2026-03-14"),
        (("--site", "north chapel"), "Did you mean 'North chapel'?"),
        (("--site", "Crypt"), "have 'North chapel'"),
        (("--method", "spto"), "Did you mean 'spot'?"),
        (("--method", "wall"), "have 'spot'"),
        (("--folder", "."), "Give --folder runs"),
        (("--folder", "runs/000001-20260314T093000Z"), "a single run"),
    ],
)
def test_an_empty_search_says_why(run, words, why):
    answer = said("results", "--folder", "runs", *words)
    assert answer.startswith("No stored result matches. ")
    assert why in answer


def test_one_kind_of_file_is_not_taken_for_the_other(tmp_path, run):
    write_rig(tmp_path)
    for words in (("measure", *NOWHERE), ("analyse", run, "--with"), ("info", run, "--with")):
        assert "this is a rig file" in refused(*words, "rig.yaml")
    (tmp_path / "spot.yaml").write_text("method: spot")
    assert "this is a measurement file" in refused("doctor", "spot.yaml")


def test_settings_given_by_set_need_no_file(tmp_path):
    (tmp_path / "frames.npz").touch()
    assert refused("analyse", "frames.npz", "--set", "method=spot").startswith("pixel_size: ")


def test_the_doctor_takes_a_preset(monkeypatch):
    seen = []
    monkeypatch.setattr("thermorig.daemon.setup.doctor.examine", lambda rig, *_: seen.append(rig) or [])
    assert json.loads(said("doctor", "flash", "--json"))["ok"]
    assert seen[0].settings.name == "simulated-flash"


def test_off_says_that_a_simulated_rig_stays_armed(tmp_path):
    answer = said("off", write_rig(tmp_path, network={"control": "ipc://c"}))
    assert "stays armed" in answer
    assert "thermorig disarm --rig ipc://c" in answer


def test_a_bare_number_is_a_port_here():
    assert complete("5760") == complete(":5760") == "tcp://127.0.0.1:5760"
    assert complete("10.0.0.7") == "tcp://10.0.0.7:5750"


def test_the_version():
    assert said("--version") == f"thermorig {version('thermorig')}\n"


def test_words_agree_with_their_count():
    assert [counted(n, "frame") for n in (0, 1, 2)] == ["0 frames", "1 frame", "2 frames"]
    assert [counted(n, "row is", "rows are") for n in (1, 2)] == ["1 row is", "2 rows are"]


@pytest.mark.parametrize(
    ("unit", "kind"),
    [
        ("m2K/W", "thermal resistance"),
        ("W/m2/K", "exchange coefficient"),
        ("W/m2", "flux"),
        ("kg/m3", "density"),
    ],
)
def test_a_unit_is_printed_with_powers_and_can_be_typed_back(unit, kind):
    assert not set("23") & set(spelt(unit))
    assert to_si(readable(Value(1.5, 0.0, unit)), kind) == 1.5


def test_an_angle_that_may_be_any_is_not_given():
    assert readable(Value(-0.23, np.pi / 12**0.5, "rad"), "major_axis_angle") == "no preferred direction"
    assert readable(Value(np.pi / 6, 0.05, "rad"), "major_axis_angle") == "30.0 ± 2.9 °"


def test_a_report_names_what_was_simulated():
    stored = {"settings": {"camera": {"driver": "simulated", "kind": "spot"}}, "measurement": {}}
    assert ("Simulated experiment", "spot") in instrument_rows(stored)
