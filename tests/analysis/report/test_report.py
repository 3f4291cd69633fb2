import json
import re

import numpy as np
import pytest
from typer.testing import CliRunner

from benchmarks.spot_wall import Wall
from tests.analysis.report.pages import Page, jargon, page_of, words_of
from tests.rigs import running
from tests.schemas import assert_conforms
from tests.stores import amend, store_run
from thermorig.analysis.report import settings, wording
from thermorig.analysis.report.page import render
from thermorig.analysis.views import Chart, Series, view_to_dict
from thermorig.config.document import Document
from thermorig.config.errors import InputError
from thermorig.config.presets import PRESETS
from thermorig.daemon import Result, Value, analyse
from thermorig.daemon.cli import app
from thermorig.daemon.cli.records import Record
from thermorig.daemon.setup.rig import Rig

MARKUP = '<script src="x.js"></script> {{ 7 * 7 }} & "so"'


@pytest.fixture
def report(tmp_path):
    def write(*arguments):
        out = tmp_path / "out.html"
        command = ["report", "--out", str(out), *map(str, arguments)]
        assert CliRunner().invoke(app, command, catch_exceptions=False).exit_code == 0
        assert str(tmp_path) not in out.read_text()
        return Page(out.read_text())

    return write


@pytest.fixture
def run(tmp_path):
    return store_run(tmp_path / "my runs", 1)


def test_a_run_from_its_folder_and_from_the_rig(run, report, tmp_path):
    x = np.arange(5.0)
    views = [view_to_dict(Chart("Spread", "t", "w", [Series("a", x, x, x)]))]
    (run / "views.json").write_text(json.dumps({"views": views}))
    amend(run / "result.json", labels={"site": MARKUP, "note": MARKUP})
    size = {"value": 2e-4, "sigma": 1e-6, "unit": "m", "how": "a gauge", "made": "2026-03-01T10:00:00Z"}
    amend(run / "run.json", calibration={"pixel_size": size})
    page = report(run, "--title", MARKUP)
    for words in (
        "The thermal diffusivity is 0.3532 ± 0.0060 mm²/s.",
        "This is a simulation",
        "Greatest warming seen 6.35 K Limit on warming 20 K Warming seen was within the limit yes",
        "Duration of the heating 0.1 s",
        "allows for an error in it: the size of a pixel on the surface.",
        "Size of a pixel on the surface: 0.2000 ± 0.0010 mm 2026-03-01: a gauge. Not used",
    ):
        assert words in page.text
    assert page.text.count(MARKUP) == 4 and "script" not in page.tags and not jargon(page.text)
    assert [link[:27] for link in page.links] == ["data:image/png;base64,iVBOR"]
    with running(tmp_path, storage={"folder": "my runs"}) as client:
        assert report(run.name, "--title", MARKUP, "--rig", client.address).text == page.text
        with pytest.raises(InputError, match="no ended run"):
            report("000009-20260314T093000Z", "--rig", client.address)
        begun = store_run(run.parent, 2)
        (begun / "result.json").unlink()
        with pytest.raises(InputError, match="in progress"):
            report(begun)


def test_cut_failed_and_damaged_runs_give_no_value(run, report):
    (run / "result.json").unlink()
    (run / "journal.jsonl").write_text('{"event": "on", "start": 1.0, "purpose": "shot"}\n{"eve')
    failed, damaged = store_run(run.parent, 2), store_run(run.parent, 3)
    message = f"Cannot write to {failed}: full, says /var/lib/secret/log, at 3 W/m2/K. Free some."
    amend(failed / "result.json", status="failed", warnings=[{"code": "storage", "message": message}])
    for file in damaged.iterdir():
        file.write_text("{")
    text = report(run, failed, damaged).text
    for words in ("was cut short", "end of a pulse was not recorded", "did not succeed", "is damaged"):
        assert words in text
    assert f"Cannot write to {failed.name}: full, says log, at 3 W/m2/K." in text
    assert not any(words in text for words in ("0.3532", "within the limit", "my runs"))


def test_the_operator_is_told_how_to_get_a_saved_results_pictures(run, tmp_path):
    saved = (run / "result.json").rename(tmp_path / "saved.json")
    amend(saved, settings={"method": "spot", "pixel_size": 2e-4})
    said = CliRunner().invoke(app, ["report", str(saved), "--out", str(tmp_path / "out.html")])
    assert "--into" in said.stderr and "--into" not in (tmp_path / "out.html").read_text()


def test_a_saved_demo_is_reported_as_a_simulation(run, report, tmp_path):
    saved = (run / "result.json").rename(tmp_path / "saved.json")
    assert "This is a simulation" not in report(saved).text
    amend(saved, truth={"diffusivity": 3.5e-7})
    assert "This is a simulation" in report(saved).text


def test_bad_input(run, report, tmp_path):
    (tmp_path / "film.npz").write_bytes(b"\xff")
    amend(run / "result.json", values={"diffusivity": {"value": "a", "sigma": None, "unit": ""}})
    for arguments, words in (
        (["absent"], "no such run"),
        ([tmp_path / "film.npz"], "not a run"),
        ([tmp_path], "not a run"),
        ([run], "damaged"),
        ([run, "--out", tmp_path / "a.pdf"], "print that file"),
        ([f"run{n}" for n in range(201)], "at most"),
    ):
        with pytest.raises(InputError, match=words):
            report(*arguments)


@pytest.mark.parametrize(
    ("preset", "rows"),
    [
        ("wall", {"Conductivity of layer 1": "0.3500 ± 0.0070 W/(m·K)", "Duration of the heating": "90 min"}),
        ("scan", {"Grid x": "(6 mm, 19 mm)", "Grid rows": "2"}),
        ("flash", {"Thickness": "3 mm", "Area read: rear x": "34"}),
        ("fin", {"Conductivity of the reference rod": "390 W/(m·K)", "Diameter": "12 mm"}),
        (
            "defects",
            {"Thermal diffusivity": "0.3490 ± 0.0070 mm²/s", "Heat exchange with the air": "10 W/(m²·K)"},
        ),
    ],
)
def test_settings_have_their_units(preset, rows):
    stored = Rig.check(Document.load(PRESETS[preset])).method(None).settings.model_dump(mode="json")
    assert rows.items() <= dict(settings.measurement_rows(stored, live=True)).items()


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("flash-plaster-defect", "The depth of the defect is"),
        ("wall-10+20", "The U-value is"),
        ("fin-four-rods", "the reference: its conductivity was given"),
    ],
)
def test_real_results_of_tables(shared, case, words):
    result = analyse(shared / "cases" / case / "table.csv", shared / "cases" / case / "measurement.yaml")
    assert_conforms("result", result.to_dict())
    text = page_of(Result.from_dict(result.to_dict())).text
    text = re.sub(r"'\w+'", "", text)  # a column's heading is the user's own word
    assert words in text and not jargon(f"{text} {words_of(result.views)}")


def test_wording():
    assert wording.shown(Value(333.15, 0.2, "K"), "iron_base_temperature") == "60.00 ± 0.20 °C"
    assert "not ruled out" in wording.verdict(Result("defects"))
    burnt = Result("spot", diagnostics={"on_time": 1, "measured_rise": 6, "max_rise": 5}, failed=True)
    assert wording.dose(burnt, replayed=False)[-1][1] == "NO"


def test_a_painted_walls_report_has_its_coat_and_its_budget():
    result = Wall(stated={"coating": "paint"}).painted(60e-6).measure()
    page = render([Record("film.npz", result)], "Chapel")
    found = result.values["diffusivity"]
    assert re.search(r"stated material, it is \d+\xa0±\xa0\d+\xa0µm thick", page)
    assert f"sum of squares</th><td>{100 * found.sigma / found.value:.1f} %" in page
    assert "Heat lost to the air" in page and not jargon(f"{Page(page).text} {words_of(result.views)}")
