import csv
import errno
import json
import os
import shutil
import threading
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.rigs import QUICK, codes, next_message, running, thermorig
from tests.stores import STORED
from thermorig.analysis.analyse import conclude as real_conclude
from thermorig.analysis.result import in_pages
from thermorig.analysis.runs.frame_file import FrameFile, append_frame, record_size
from thermorig.config import InputError, RefusedError, SettingsError
from thermorig.config.rig import StorageSettings
from thermorig.daemon import Result, Value, analyse
from thermorig.daemon.service import measurement
from thermorig.daemon.storage import recorder
from thermorig.daemon.storage.index import Query
from thermorig.daemon.storage.store import Store
from thermorig.hal.frames import FrameFormat

FRAMES = FrameFormat((4, 6), "uint16", 1 / 64)


def store_in(folder, **settings):
    return closing(Store(StorageSettings.parse({"folder": folder, **settings})))


def add_run(store, started="2026-03-14T09:30:00.000Z", finish=True, **labels):
    run = store.begin(
        {
            "started": started,
            "replayed": False,
            "measurement": {"method": "spot", "labels": labels},
            "settings": {"safety": {"max_rise": None}},
            "frames": {},
        },
        0,
    )
    run.frames_file.write_bytes(bytes(1000))
    if finish:
        store.finish(run, run.complete(Result("spot", {"diffusivity": Value(3e-7, 1e-9, "m2/s")})))
    return run


def listed(store, **query):
    return [int(row["run"][:6]) for row in store.results(Query.parse(query))]


@given(st.integers(0, 5 * record_size(FRAMES)), st.none() | st.integers(0, 5 * record_size(FRAMES) - 1))
def test_a_cut_or_damaged_film_gives_exactly_its_sound_frames(tmp_path_factory, length, flipped):
    path = tmp_path_factory.getbasetemp() / "frames.bin"
    with path.open("wb") as file:
        for index in range(5):
            append_frame(file, index / 2, np.full(FRAMES.shape, index, np.uint16))
    content = bytearray(path.read_bytes())
    if flipped is not None:
        content[flipped] ^= 0x10
    path.write_bytes(content[:length])
    size = record_size(FRAMES)
    sound = [i for i in range(length // size) if flipped is None or flipped // size != i]
    film = FrameFile(path, FRAMES)
    assert [frame[3, 5] for frame in film.read()] == list(film.times * 2) == sound
    assert bool(film.notices) == (len(sound) * size != length)


@given(st.slices(4), st.slices(6), st.sampled_from(["uint16", "float32"]))
def test_part_of_a_stored_frame_is_that_part_of_the_whole(tmp_path_factory, rows, columns, dtype):
    part, path = (rows, columns), tmp_path_factory.getbasetemp() / "parts.bin"
    frames = np.arange(72).reshape(3, 4, 6).astype(dtype)
    with path.open("wb") as file:
        for time, pixels in enumerate(frames):
            append_frame(file, time, pixels)
    film = FrameFile(path, replace(FRAMES, dtype=dtype))
    np.testing.assert_array_equal(list(film.read_part(part, 1)), frames[1:, *part], strict=True)


def test_runs_are_filtered_and_labels_stay_text(tmp_path):
    odd = "x' OR '1'='1"
    with store_in(tmp_path) as store:
        add_run(store, site="nave")
        add_run(store, "2026-04-01T00:00:00.000Z", site=odd)
        add_run(store, "2026-05-01T00:00:00.000Z", site="nave", position="007")
        assert listed(store, site="nave") == [1, 3]
        assert listed(store, site=odd) == [2]
        assert listed(store, position="7") == listed(store, status="failed") == []
        assert listed(store, since="2026-04-01", until="2026-05-01T01:00+02:00") == [2]
        assert (listed(store, limit=2), listed(store, after=1, limit=1)) == ([2, 3], [2])
        with pytest.raises(SettingsError, match=r"since: .* is not a date"):
            listed(store, since="14/03/2026")


@pytest.mark.parametrize(("count", "limit"), [(2500, None), (2000, None), (2500, 1200), (0, None)])
def test_long_lists_come_whole_in_pages(count, limit):
    rows = [Result("spot", run=f"{number:06d}-x").to_dict() for number in range(1, count + 1)]
    found = in_pages(lambda after: rows[after : after + 1000], limit)
    assert [result.run for result in found] == [row["run"] for row in rows[-(limit or 0) :]]


@pytest.mark.parametrize("damage", [lambda old: b"", lambda old: b"rubbish" * 999, lambda old: old[:5000]])
@pytest.mark.parametrize("while_open", [False, True])
def test_a_damaged_index_is_rebuilt_from_the_folders(tmp_path, damage, while_open):
    index = tmp_path / "index.sqlite"
    with store_in(tmp_path) as store:
        add_run(store), add_run(store)
        index.write_bytes(damage(index.read_bytes()))
        if while_open:
            add_run(store)
            assert listed(store) == [1, 2, 3]
    with store_in(tmp_path) as store:
        assert listed(store)[:2] == [1, 2]


def test_a_start_keeps_whatever_it_finds(tmp_path):
    with store_in(tmp_path) as store:
        _, cut, garbled, newer, moved = (add_run(store, finish=number != 1) for number in range(5))
    garbled.result_file.write_text('{"method": 1}')
    newer.result_file.unlink()
    newer.description_file.write_text('{"format": 2}')
    shutil.rmtree(moved.path)
    (tmp_path / "000009-20260314T093000Z").mkdir()
    (tmp_path / "index.sqlite").unlink()
    with store_in(tmp_path) as store:
        results = [Result.from_dict(row) for row in store.results(Query())]
    assert list(map(codes, results)) == [[], ["interrupted"], ["damaged"], ["damaged"]]
    assert "Upgrade thermorig" in results[3].warnings[0].message
    assert codes(cut.result()) == ["interrupted"]
    assert garbled.result_file.read_text() == '{"method": 1}'
    assert not newer.result_file.exists()


@pytest.mark.parametrize(
    ("keep", "kept"), [({}, 4), ({"runs": 2}, 2), ({"size": "3.5 kB"}, 3), ({"size": 0}, 1)]
)
def test_retention_removes_only_old_raw_frames_and_only_when_asked(tmp_path, keep, kept):
    with store_in(tmp_path, keep_frames=keep) as store:
        runs = [add_run(store) for _ in range(4)]
        assert listed(store, status="ok") == [1, 2, 3, 4]
    assert [run.frames_file.exists() for run in runs] == [False] * (4 - kept) + [True] * kept
    assert all(run.result().values for run in runs)


def test_removed_frames_give_their_room_back_before_the_next_run(tmp_path):
    def held():
        links = (os.path.realpath(link) for link in Path("/proc/self/fd").iterdir())
        return [link for link in links if link.startswith(str(tmp_path)) and "frames.bin" in link]

    with store_in(tmp_path, keep_frames={"runs": 1}) as store:
        first, _ = add_run(store), add_run(store)
        assert (first.frames_file.exists(), len(held())) == (False, 1)
        store.begin({}, 0)
        assert not held()


def test_a_wall_clock_that_jumps_back_changes_neither_order_nor_names(tmp_path, monkeypatch):
    class Stopped(datetime):
        now = staticmethod(lambda zone: datetime(1970, 1, 1, tzinfo=UTC))

    with store_in(tmp_path, keep_frames={"runs": 1}) as store:
        add_run(store)
        monkeypatch.setattr("thermorig.analysis.runs.folder.datetime", Stopped)
        add_run(store)
        newest = add_run(store)
        assert listed(store) == [1, 2, 3]
    assert newest.frames_file.exists()


def test_results_are_exported_without_a_daemon_and_without_formulas(tmp_path):
    with store_in(tmp_path / "runs") as store:
        add_run(store, site="Église", note='=HYPERLINK("x")\nsecond line')
        add_run(store, site="elsewhere")
    assert (
        thermorig(
            "results", "--folder", "runs", "--site", "Église", "--csv", "out.csv", cwd=tmp_path
        ).returncode
        == 0
    )
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        (row,) = csv.DictReader(file)
    assert (row["site"], row["note"]) == ("Église", '\'=HYPERLINK("x")\nsecond line')
    assert (float(row["diffusivity (m2/s)"]), float(row["diffusivity_sigma (m2/s)"])) == (3e-7, 1e-9)


def test_a_full_disk_refuses_the_measurement_loudly(tmp_path):
    with running(tmp_path, storage={"min_free": "1000 TB"}) as rig, rig.subscribe() as messages:
        next_message(messages, "status")
        rig.arm()
        with pytest.raises(RefusedError, match="too full"):
            rig.start()
        assert next_message(messages, "fault")["code"] == "storage"


def test_a_disk_that_fails_midway_fails_the_run_and_cuts_the_source(tmp_path, monkeypatch):
    def failing(file, time, pixels):
        if time > 0.4:
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        append_frame(file, time, pixels)

    monkeypatch.setattr(recorder, "append_frame", failing)
    with running(tmp_path, source={"max_on_time": 60}) as rig, rig.subscribe() as messages:
        next_message(messages, "status")
        rig.arm()
        result = rig.measure({**QUICK, "pulse": {"duration": 60}})
        assert (result.status, codes(result)) == ("failed", ["storage"])
        assert next_message(messages, "fault")["run"] == result.run
        assert not rig.status().details["source_on"]
        assert rig.results() == [result]


def test_a_run_whose_last_frames_cannot_be_synced_fails_although_its_fit_is_done(tmp_path, monkeypatch):
    fitted = threading.Event()

    def conclude(*arguments):
        result = real_conclude(*arguments)
        assert not result.failed
        fitted.set()
        return result

    def failing(*files):
        assert fitted.wait(15)
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    monkeypatch.setattr(measurement, "conclude", conclude)
    monkeypatch.setattr(recorder, "_sync", failing)
    with running(tmp_path) as rig:
        rig.arm()
        result = rig.measure(QUICK)
    assert (fitted.is_set(), result.status, codes(result)) == (True, "failed", ["storage"])


def test_a_run_is_on_disk_when_published_and_is_salvaged_after_a_kill(tmp_path):
    with running(tmp_path) as rig:
        rig.arm()
        result = rig.measure({**QUICK, "observe": 1, "labels": {"site": "../nave"}})
        run = tmp_path / "runs" / result.run
        assert json.loads((run / "result.json").read_text()) == result.to_dict()
    assert result.labels["site"] == "../nave"
    (run / "result.json").unlink()
    os.truncate(run / "frames.bin", (run / "frames.bin").stat().st_size - 50_000)
    with (run / "journal.jsonl").open("a") as journal:
        journal.write('{"event": "no')
    salvaged = analyse(run)
    assert {"damaged_frames", "interrupted"} <= set(codes(salvaged))
    assert salvaged.values["diffusivity"].value == pytest.approx(3.49e-7, rel=0.08)
    (run / "frames.bin").unlink()
    with pytest.raises(InputError, match="no raw frames"):
        analyse(run)


def test_a_run_stored_in_format_1_still_opens():
    run = STORED
    stored = Result.from_dict(json.loads((run / "result.json").read_text()))
    again = analyse(run)
    assert (again.labels, again.diagnostics["on_time"]) == (stored.labels, stored.diagnostics["on_time"])
    assert again.values["diffusivity"].value == pytest.approx(stored.values["diffusivity"].value, rel=0.03)


def test_a_converted_run_keeps_its_pulses_and_so_its_result(tmp_path):
    run = STORED
    assert thermorig("convert", run, tmp_path / "copy.npz").returncode == 0
    copy = analyse(tmp_path / "copy.npz", json.loads((run / "run.json").read_text())["measurement"])
    assert copy.values["diffusivity"].value == pytest.approx(
        analyse(run).values["diffusivity"].value, rel=1e-4
    )
