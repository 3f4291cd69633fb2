"""The cursor, against a real index of runs; and what the bridge makes of its options."""

import json
import os
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import unquote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.stores import amend
from thermorig.analysis.runs.folder import RunFolder
from thermorig.config.errors import InputError
from thermorig.daemon import Result
from thermorig.daemon.bridge import backlog
from thermorig.daemon.bridge.broker import Broker, check_prefix, topic_level
from thermorig.daemon.bridge.cursor import Cursor
from thermorig.daemon.storage.index import Index, Query


class Rig:
    """Its runs are given as (number, day)."""

    def __init__(self):
        self.boot, self.index = 0, Index(None)

    def restart(self, runs):
        self.boot += 1
        self.index.match(map(self._folder, runs))

    def status(self):
        return SimpleNamespace(boot=self.boot)

    def _request(self, _, **query):
        return {"results": self.index.find(Query.parse(query))}

    def _folder(self, run):
        result = Result("spot", run=name(run))
        folder = RunFolder(Path(os.devnull, result.run))
        folder.listed_result = lambda: result
        return folder


def name(run):
    return f"{run[0]:06d}-2026030{run[1]}T093000Z"


def drain(waiting, cursor):
    sent = []
    while page := waiting.next_page():
        for group in page:
            sent += [result["run"] for result in group]
            cursor.advance(group)
    return sent


@settings(max_examples=25)
@given(st.lists(st.sets(st.tuples(st.integers(1, 8), st.integers(1, 2))), max_size=4))
def test_whatever_is_done_to_the_store_every_run_is_sent(tmp_path_factory, stores):
    rig, sent = Rig(), set()
    with pytest.MonkeyPatch.context() as patch, closing(rig.index):
        patch.setattr(backlog, "_PAGE", 3)
        patch.setattr(Cursor, "_write", lambda _: None)
        cursor = Cursor(tmp_path_factory.getbasetemp() / "absent.json", "broker")
        waiting = backlog.Backlog(rig, cursor)
        for runs in stores:
            rig.restart(runs)
            sent.update(drain(waiting, cursor))
            assert sent >= set(map(name, runs))
            rig.restart([*runs, (9, 1)])
            assert drain(waiting, cursor) == [name((9, 1))], "a mere restart repeats nothing"


def test_the_cursor_file(tmp_path):
    path = tmp_path / "cursor.json"
    first = Cursor(path, "here")
    first.advance([{"run": name((7, 1))}])
    again = Cursor(path, "here")
    assert (again.number, again.digest, again.client_id) == (7, first.digest, first.client_id)
    whole = path.read_text()
    assert Cursor(path, "elsewhere").number == 0
    for damaged in (whole[:40], json.dumps(json.loads(whole) | {"digest": "?"})):
        path.write_text(damaged)
        assert Cursor(path, "here").number == 0
    amend(path, format=2)
    (tmp_path / "mine.json").write_text("[1, 2]")
    for wrong in (path, tmp_path / "mine.json", tmp_path / "rig.yaml", tmp_path / "absent/cursor.json"):
        with pytest.raises(InputError, match="--cursor"):
            Cursor(wrong, "here")
    assert json.loads(path.read_text())["format"] == 2


@given(st.text("a/+#$% \0\né😀", min_size=1))
def test_any_name_is_one_plain_level(rig):
    level = topic_level(rig)
    assert level.isprintable() and not set(level) & set("/+#$ ") and unquote(level) == rig


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("mqtts://me:secret@localhost", "--password-file"),
        ("mqtt://broker.invalid", "unencrypted"),
        ("http://localhost:80", "mqtts://HOST"),
        ("mqtts://localhost:secret", "mqtts://HOST"),
    ],
)
def test_unsafe_brokers_are_refused_before_any_connection(url, words):
    with pytest.raises(InputError, match=words) as error:
        Broker.at(url, "me", "secret", None, None)
    assert "secret" not in str(error.value)


@pytest.mark.parametrize("prefix", ["", "a/#", "$SYS", "a//b"])
def test_bad_prefixes(prefix):
    with pytest.raises(InputError, match="--prefix"):
        check_prefix(prefix)
