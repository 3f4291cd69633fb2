"""Runs that are made from files."""

import errno
import fcntl
import hashlib
import json
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from tests.levels import film, frames, said  # noqa: F401
from tests.schemas import assert_conforms
from tests.stores import STORED, store_run
from thermorig.analysis.analyse import Task
from thermorig.analysis.result import Result
from thermorig.analysis.runs import from_file
from thermorig.analysis.runs.folder import RunFolder, runs_in
from thermorig.config.rig import StorageSettings
from thermorig.daemon.cli.records import fetch
from thermorig.daemon.storage import intake, store
from thermorig.daemon.storage.index import Query

# ruff: noqa: F811


def daemons_store(folder="runs", **settings):
    return closing(store.Store(StorageSettings.parse({"folder": folder, **settings})))


@pytest.fixture
def stored(said):
    """The result of `site/data/a.npz`, stored in `site/runs`."""
    return said(f"analyse {film(Path('site/data/a.npz'))} --with mean.yaml --into site/runs --json")


def test_every_command_takes_it_like_a_live_run(said, stored):
    run = Path("site/runs", stored["run"])
    assert_conforms("result", stored)
    assert stored["source"]["sha256"] == hashlib.sha256(Path("site/data/a.npz").read_bytes()).hexdigest()
    assert stored["started"] == stored["source"]["date"]
    assert said("results --folder site/runs --site Nave --json")["results"] == [stored]
    assert said(f"analyse {run} --json") == stored
    changed = said(f"analyse {run} --set pixel_size=3mm --set labels.note=again --into site/runs --json")
    assert (changed["run"][:6], changed["settings"]["pixel_size"]) == ("000002", 3e-3)
    assert (changed["source"], changed["labels"]["site"]) == (stored["source"], "Nave")
    assert said(f"info {run} --json")["frames"] == 3
    said(f"convert {run} copy.npz")
    assert np.load("copy.npz")["frames"].shape == (3, 8, 9)
    assert np.load(run / "maps.npz")["level"].shape == (8, 9)
    said(f"report {run}")
    page = Path("report.html").read_text()
    assert all(word in page for word in ("a.npz", "Nave", "data:image/png", stored["source"]["sha256"]))
    assert str(Path.cwd()) not in page


def test_a_saved_result_gives_a_report_its_settings(said):
    saved = said(f"analyse {film(Path('a.npz'))} --with mean.yaml --json")
    Path("a.json").write_text(json.dumps(saved))
    record = fetch("a.json", None)
    assert (record.description["measurement"]["pixel_size"], record.result.source["name"]) == (2e-3, "a.npz")


@pytest.mark.parametrize(
    ("moves", "runs"),
    [
        ({"site": "moved"}, "moved/runs"),
        ({"site/runs": "runs"}, "runs"),
        ({"site/runs": "runs", "site/data/a.npz": "runs/a.npz"}, "runs"),
    ],
)
def test_the_source_is_found_after_a_move(said, stored, moves, runs):
    for old, new in moves.items():
        Path(old).rename(new)
    if "site" in moves:
        film(Path("site/data/a.npz"), 310)  # another takes its place
    assert said(f"analyse {runs}/{stored['run']} --json") == stored


def test_a_source_that_has_changed_or_gone_is_named(said, stored):
    run = f"site/runs/{stored['run']}"
    film(Path("site/data/a.npz"), 310)
    assert said(f"analyse {run} --json", 2)["error"]["code"] == "source_changed"
    Path("site/data/a.npz").unlink()
    for command in ("analyse", "info"):
        assert "site/data/a.npz, is gone" in said(f"{command} {run}", 2)
    assert said("results --folder site/runs --json")["results"] == [stored]


def test_a_folders_checksum_covers_its_frames_and_their_names(said):
    folder = frames(Path("wall"))
    stored = said("analyse wall --with mean.yaml --set frame_rate=2 --into runs --json")
    lines = "".join(
        f"{hashlib.sha256(f.read_bytes()).hexdigest()}  {f.name}\n" for f in sorted(folder.iterdir())
    )
    assert stored["source"]["sha256"] == hashlib.sha256(lines.encode()).hexdigest()
    (folder / "notes.md").write_text("It rained")
    assert said(f"info runs/{stored['run']} --json")["times"]["rate"] == 2
    (folder / "frame0.npy").rename(folder / "frame3.npy")
    assert "has changed" in said(f"analyse runs/{stored['run']}", 2)


def test_a_source_that_is_still_being_written_is_not_stored(said, monkeypatch):
    def checksum(path):
        with path.open("ab") as file:
            file.write(b"more")
        return "0" * 64

    monkeypatch.setattr("thermorig.analysis.analyse.checksum", checksum)
    assert "changed while" in said(f"analyse {film(Path('a.npz'))} --with mean.yaml --into runs", 2)
    assert not runs_in(Path("runs"))


def test_the_run_keeps_a_pulses_file(said, monkeypatch):
    def estimate(method, table, pulse):
        return Result("flash", diagnostics={"pulse": method.settings.pulse.file.read_text()})

    monkeypatch.setattr("thermorig.analysis.methods.bad_readings.estimate_screened", estimate)
    Path("lab").mkdir()
    Path("lab/flash.yaml").write_text("method: flash\nthickness: 2 mm\npulse: {file: pulse.csv}")
    for name in ("lab/pulse.csv", "other.csv"):
        Path(name).write_text(name)
    Path("rear.csv").write_text("time,rear\n0,1\n1,2\n2,3\n")
    stored = said("analyse rear.csv --with lab/flash.yaml --into runs --json")
    shutil.rmtree("lab")
    assert (stored["settings"]["pulse"]["file"], stored["diagnostics"]["pulse"]) == (
        "pulse.csv",
        "lab/pulse.csv",
    )
    assert said(f"analyse runs/{stored['run']} --json") == stored
    again = said(f"analyse runs/{stored['run']} --set pulse.file=other.csv --json")
    assert again["diagnostics"]["pulse"] == "other.csv"


def test_a_live_run_can_be_the_source(said):
    live = shutil.copytree(STORED, Path("runs", STORED.name))
    stored = said(f"analyse {live} --with mean.yaml --into runs --json")
    assert (stored["source"]["name"], stored["started"]) == (
        live.name,
        RunFolder(live).description["started"],
    )
    assert RunFolder(Path("runs", stored["run"])).description["settings"]["camera"]["driver"] == "simulated"
    assert said(f"analyse runs/{stored['run']} --json") == stored


def test_a_daemons_folder_is_refused_while_it_runs_and_shared_afterwards(said):
    store_run(Path("runs"), 7)
    command = f"analyse {film(Path('a.npz'))} --with mean.yaml --into runs --json"
    with daemons_store():
        assert said(command, 1)["error"]["code"] == "folder_in_use"
    stored, bare = said(command), Path("runs", said(command)["run"])
    (bare / "result.json").unlink()
    with daemons_store(keep_frames={"runs": 1}) as restarted:
        _, second, third = restarted.results(Query())
        assert (second, third["warnings"][0]["code"]) == (stored, "damaged")
        assert restarted.views(stored["run"])[0]["title"] == "Level"
        assert restarted.description(stored["run"])["source"]["name"] == "a.npz"
        assert restarted.begin({}, 0).number == 10


def test_a_daemon_that_starts_waits_for_a_run_that_is_being_added(tmp_path, monkeypatch):
    with (tmp_path / store.LOCK_FILE).open("a+") as command:
        fcntl.flock(command, fcntl.LOCK_SH)
        monkeypatch.setattr(store.time, "sleep", lambda _: (store_run(tmp_path, 1), command.close()))
        with daemons_store(tmp_path) as started:
            assert started.begin({}, 0).number == 2


def test_commands_at_once_take_different_numbers(said):
    analysed, together = Task.of(film(Path("a.npz")), "mean.yaml", ()).to_store(), threading.Barrier(6)

    def add(_):
        together.wait(60)
        return intake.add_run(Path("runs"), analysed).run

    with ThreadPoolExecutor(6) as pool:
        names = sorted(pool.map(add, range(6)))
    assert [int(name[:6]) for name in names] == [1, 2, 3, 4, 5, 6]
    assert [each["run"] for each in said("results --folder runs --json")["results"]] == names


def test_a_full_disk_or_a_kill_leaves_no_half_run(said, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    command = f"analyse {film(Path('a.npz'))} --with mean.yaml --into runs"
    with monkeypatch.context() as patch:
        patch.setattr(from_file, "write_npz", full)
        assert "No space left" in said(command, 1)
    assert not any(path.is_dir() for path in Path("runs").iterdir())
    film(Path("runs/.intake.draft/maps.npz"))
    assert "(run 000001-" in said(command)
    assert sum(path.is_dir() for path in Path("runs").iterdir()) == 1


def test_a_folder_of_runs_stands_for_them_all(said):
    said(f"analyse {film(Path('a.npz'))} {film(Path('b.npz'))} --with mean.yaml --into w")
    with daemons_store("w"):
        everything = " ".join(map(str, sorted(Path("w").glob("[!.]*"))))
    runs = sorted(run.id for run in runs_in(Path("w")))
    assert "daemon.lock" in everything
    for named in ("w", everything, f"w w/{runs[0]}"):
        assert said(f"report {named} --json")["runs"] == runs
    assert len(said(f"analyse {everything} --each --json")["results"]) == 2
    assert "not a run" in said("report w/daemon.lock", 2)


def test_names_for_each_file_get_their_folders(said):
    command = f"analyse {film(Path('a.npz'))} {film(Path('b.npz'))} --each --with mean.yaml"
    said(command + " --maps maps/{name}.h5 --plot pp/{name}/plot.svg")
    assert all(Path(name).is_file() for name in ("maps/a.h5", "maps/b.h5", "pp/b/plot.svg"))
    assert "cannot be made" in said(command + " --maps a.npz/{name}.h5", 2)
