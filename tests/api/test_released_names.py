"""What release 3959c0b offered still stands, what it stored can still be used, and no new name slips in."""

import json
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import thermorig
from tests.released import surface
from thermorig.daemon.cli import app

FOLDER = Path(surface.__file__).parent
RELEASED = json.loads((FOLDER / "surface.json").read_text("utf-8"))
(RUN,) = (FOLDER / "3959c0b").iterdir()
"""A simulated mural that the release measured. It has one detachment, 1.5 mm deep."""

LIBRARY = {
    "analyse": "0:data! 1:measurement=None 2:overrides=() times=None",
    "open_film": "0:path! **settings",
    "open_table": "0:path! **settings",
    "Result.plot": "0:self! 1:supporting=False",
}
MEMBERS = {
    "Film": "frames path times unit warnings",
    "Table": "get items keys path times units values warnings",
}
NEW_NAMES = (
    "Film Item Maps Table analyze open_film open_table "
    "AxisDiffusivities Layer PrincipalComponents PulsedPhase SignalReconstruction "
    "fourier_diffusivity layered_response log_parabola_diffusivity pct ppt tsr"
)


def breaks(released, present):
    """What has gone or changed, and what must now be given that was not needed before."""
    found = []
    for name, words in released.items():
        if name not in present:
            found.append(f"{name} has gone")
            continue
        found += [f"{name} has lost {word}" for word in words if not _kept(word, present[name])]
        found += [
            f"{name} now needs {word}" for word in present[name] if word[-1] == "!" and word not in words
        ]
    return found


def _kept(word, words):
    """What had to be given may now have a default."""
    return word in words or (word[-1] == "!" and word[:-1] in (each.partition("=")[0] for each in words))


@cache
def present(part):
    return getattr(surface, part)()


@pytest.mark.parametrize("part", RELEASED)
def test_nothing_released_has_gone_or_changed(part):
    assert len(RELEASED[part]) > 20
    assert breaks(RELEASED[part], present(part)) == []


@pytest.mark.parametrize(
    ("now", "count"),
    [
        ({"f": ["0:a!", "1:b=1", "c=None"]}, 0),
        ({"f": ["0:a=None", "1:b=1"]}, 0),
        ({}, 1),
        ({"f": ["0:a!"]}, 1),
        ({"f": ["0:a!", "1:b=2"]}, 1),
        ({"f": ["0:a!", "1:c=None", "2:b=1"]}, 1),
        ({"f": ["0:a!", "1:b=1", "c!"]}, 1),
    ],
)
def test_a_break_is_noticed_and_an_addition_is_not(now, count):
    assert len(breaks({"f": ["0:a!", "1:b=1"]}, now)) == count


def test_the_public_names_are_these_and_the_released_ones_are_the_same_objects():
    names = NEW_NAMES.split()
    for package in (thermorig.daemon, thermorig.config):
        assert sorted(package.__all__) == sorted(surface.PUBLIC[package.__name__].split())
        assert all(getattr(package, name) is getattr(thermorig, name) for name in package.__all__)
        names += package.__all__
    assert sorted(thermorig.__all__) == sorted(names)
    assert thermorig.analyze is thermorig.analyse


def test_the_librarys_signatures_and_members_are_these():
    for name, expected in LIBRARY.items():
        assert (
            " ".join(surface.parameters(eval(name, {n: getattr(thermorig, n) for n in dir(thermorig)})))
            == expected
        )
    for name, expected in MEMBERS.items():
        assert [key for key in dir(getattr(thermorig, name)) if key[0] != "_"] == expected.split()


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(RUN, tmp_path / "runs" / RUN.name)


def command(*words):
    outcome = CliRunner().invoke(app, [*map(str, words)], catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout


def test_the_releases_run_is_listed_with_its_own_result(run):
    stored = json.loads((run / "result.json").read_text("utf-8"))
    listed = json.loads(command("results", "--folder", run.parent, "--json"))
    (result,) = listed["results"] if isinstance(listed, dict) else listed
    assert (result["run"], result["labels"]["site"]) == (RUN.name, "North chapel")
    assert (result["values"], result["items"]) == (stored["values"], stored["items"])


def test_the_releases_run_gives_its_result_again_and_so_does_a_converted_copy(run, tmp_path):
    (then,) = thermorig.Result.from_dict(json.loads((run / "result.json").read_text("utf-8"))).items
    command("convert", run, copy := tmp_path / "copy.npz")
    assert np.allclose(thermorig.open_film(copy).frames, thermorig.open_film(run).frames, rtol=0, atol=1e-4)
    settings = json.loads((run / "run.json").read_text("utf-8"))["measurement"]
    for result in (thermorig.analyse(run), thermorig.analyse(copy, settings)):
        (now,) = result.items
        assert result.status == "ok"
        assert now.depth.value == pytest.approx(1.5e-3, rel=0.05)
        for name, value in then.values.items():
            assert now.values[name].value == pytest.approx(value.value, abs=value.sigma), name


def test_the_releases_run_is_reported_from_its_stored_views_alone(run, tmp_path):
    (run / "frames.bin").unlink()
    command("report", run, "--out", out := tmp_path / "report.html")
    page = out.read_text("utf-8")
    assert "North chapel" in page
    assert "1.508" in page  # its depth in millimetres
    assert "data:image/png" in page
