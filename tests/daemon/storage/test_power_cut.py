"""What a power cut can leave of the index, which is never synced, and of the latched fault, which is."""

import errno
import os
import random
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.daemon.storage.test_store import listed, store_in
from tests.stores import amend, store_run
from thermorig.analysis.runs.folder import RunFolder, runs_in
from thermorig.config.errors import InputError, Notice, StorageError
from thermorig.daemon.storage.index import Query

FAULT = Notice("overheat", "The wall was too warm.")


def index_after_a_start(folder):
    with store_in(folder):
        return (folder / "index.sqlite").read_bytes()


def mixed(old, new, size, chance):
    """`new`, but that a few of its changed blocks never reached the disk."""
    old = old.ljust(len(new), b"\0")
    changed = [at for at in range(0, len(new), size) if old[at : at + size] != new[at : at + size]]
    mixture = bytearray(new)
    for at in chance.sample(changed, chance.choice([1, 1, 2, 3, len(changed) // 2])):
        mixture[at : at + size] = old[at : at + size]
    return mixture


@pytest.fixture
def synced(monkeypatch):
    """Each file or folder that is synced, with the names that a folder held at that moment."""
    calls = []

    def record(descriptor):
        path = Path(f"/proc/self/fd/{descriptor}").readlink()
        calls.append((path, {each.name for each in path.glob("*")}))

    monkeypatch.setattr(os, "fsync", record)
    return calls


@pytest.mark.parametrize("size", [4096, 512], ids=["pages", "sectors"])
@pytest.mark.parametrize("added", [0, 1, 5])
def test_any_mixture_of_an_old_and_a_new_index_lists_what_the_folders_hold(tmp_path, size, added):
    runs = [RunFolder(store_run(tmp_path, number)) for number in range(1, 10)]
    old = index_after_a_start(tmp_path)
    for number in range(10, 10 + added):
        store_run(tmp_path, number)
    for run in runs[1::3]:
        amend(run.result_file, labels={"site": "apse"})
    shutil.rmtree(runs[2].path)
    new = index_after_a_start(tmp_path)
    truth = [run.result().to_dict() for run in sorted(runs_in(tmp_path), key=lambda run: run.number)]

    chance = random.Random(size + added)
    for _ in range(40):
        (tmp_path / "index.sqlite").write_bytes(mixed(*chance.sample([old, new], 2), size, chance))
        with store_in(tmp_path) as store:
            assert store.results(Query()) == store.results(Query(after=0)) == truth
            assert listed(store, site="apse") == [2, 5, 8]
            assert [store.results(Query(run=row["run"])) for row in truth] == [[row] for row in truth]


def test_a_run_that_only_the_order_of_runs_lacks_is_listed(tmp_path):
    index = tmp_path / "index.sqlite"
    store_run(tmp_path, 1)
    old = index_after_a_start(tmp_path)
    store_run(tmp_path, 2)
    mixture = bytearray(index_after_a_start(tmp_path))
    with closing(sqlite3.connect(index)) as database:
        (page,) = database.execute("SELECT rootpage FROM sqlite_master WHERE name = 'by_number'").fetchone()
        (size,) = database.execute("PRAGMA page_size").fetchone()
    mixture[(page - 1) * size : page * size] = old[(page - 1) * size : page * size]
    index.write_bytes(mixture)
    with store_in(tmp_path) as store:
        assert listed(store, after=1) == [2]


def test_a_torn_row_does_not_give_another_number(tmp_path):
    truth = RunFolder(store_run(tmp_path, 1)).result()
    digits = repr(truth.values["diffusivity"].value).encode()
    whole = index_after_a_start(tmp_path)
    assert digits in whole
    (tmp_path / "index.sqlite").write_bytes(whole.replace(digits, b"9" + digits[1:]))
    with store_in(tmp_path) as store:
        assert store.results(Query()) == [truth.to_dict()]


@pytest.mark.parametrize("torn", [b"p\xc4sition TEXT", b"position REAL", b"position \xc4(XT"])
def test_a_torn_schema_is_not_believed(tmp_path, torn):
    amend(RunFolder(store_run(tmp_path, 1)).result_file, labels={"position": "007"})
    whole = index_after_a_start(tmp_path)
    assert b"position TEXT" in whole
    (tmp_path / "index.sqlite").write_bytes(whole.replace(b"position TEXT", torn))
    with store_in(tmp_path) as store:
        assert (listed(store, position="007"), listed(store, position="7")) == ([1], [])


def test_frames_whose_removal_was_lost_are_removed_again(tmp_path):
    first, second = (RunFolder(store_run(tmp_path, number)) for number in (1, 2))
    for _ in range(2):
        for run in (first, second):
            run.frames_file.write_bytes(bytes(100))
        with store_in(tmp_path, keep_frames={"runs": 1}):
            assert (first.frames_file.exists(), second.frames_file.exists()) == (False, True)


def test_a_start_reads_only_the_runs_that_changed_or_could_not_be_read(tmp_path, monkeypatch, synced):
    _, changed, unread = (RunFolder(store_run(tmp_path, number)) for number in (1, 2, 3))
    read, failing, result = [], {unread.id}, RunFolder.result

    def reading(run):
        read.append(run.number)
        if run.id in failing:
            raise InputError("The card did not answer.")
        return result(run)

    monkeypatch.setattr(RunFolder, "result", reading)
    with store_in(tmp_path) as store:
        assert listed(store, status="failed") == [3]
    read.clear(), failing.clear()
    amend(changed.result_file, labels={"site": "apse"})
    with store_in(tmp_path) as store:
        assert (listed(store, site="apse"), listed(store, status="failed")) == ([2], [])
    assert (sorted(read), synced) == ([2, 3], [])


def test_setting_and_clearing_a_fault_reach_the_disk(tmp_path, synced):
    folder = tmp_path / "new/runs"
    with store_in(folder) as store:
        assert {path for path, _ in synced} == {tmp_path, folder.parent}
        store.latch(FAULT)
        assert (synced[-1][0], "fault.json" in synced[-1][1]) == (folder, True)
        assert store.latched_fault() == FAULT
        store.latch(None)
        assert (synced[-1][0], "fault.json" in synced[-1][1]) == (folder, False)
        assert store.latched_fault() is None


def test_a_fault_that_a_full_disk_would_not_take_is_latched_all_the_same(tmp_path, monkeypatch, synced):
    def full(path, document):
        path.with_suffix(".draft").touch()
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("thermorig.daemon.storage.store.write_json", full)
    with store_in(tmp_path) as store, pytest.raises(StorageError):
        store.latch(FAULT)
    assert "fault.draft" in synced[-1][1]
    with store_in(tmp_path) as store:
        assert store.latched_fault().code == "unknown"
        store.latch(None)
        assert store.latched_fault() is None
