"""What a restart remembers, on a clock that the tests set."""

import json
import os
import random
from types import SimpleNamespace

import pytest

from thermorig.analysis.runs.folder import RunFolder
from thermorig.daemon.safety.duty import DutyCycle
from thermorig.daemon.safety.warmth import Warming
from thermorig.daemon.storage import ledger
from thermorig.daemon.storage.ledger import Ledger

RUN = "000001-20260101T000000Z"
WALL = 1.7e9


@pytest.fixture
def host(monkeypatch):
    host = SimpleNamespace(clock=1000.0, wall=WALL, boot="first")
    monkeypatch.setattr(ledger, "time", SimpleNamespace(monotonic=lambda: host.clock, time=lambda: host.wall))
    monkeypatch.setattr(ledger, "_kernel_boot", lambda: host.boot)
    return host


def crash(folder, entries, lasted):
    """A run at twice the host's speed, marked at 1000 s, whose last write came `lasted` seconds later."""
    Ledger(folder, 60).mark(RUN, 1000.0, 2.0, turn=999.0)
    (folder / RUN).mkdir()
    journal = folder / RUN / "journal.jsonl"
    journal.write_text("".join(json.dumps(entry) + "\n" for entry in entries) + '{"event": "o')
    os.utime(journal, (WALL + lasted,) * 2)


PROBE = [{"event": "on", "start": 2}, {"event": "off", "start": 2, "end": 4}]


@pytest.mark.parametrize(
    ("entries", "later", "last"),
    [
        ([*PROBE, {"event": "on", "start": 10}], 30, (1005, 1009.5)),
        ([*PROBE, {"event": "on", "start": 10}], 8.5, (1005, 1008.5)),
        (PROBE, 30, (1008, 1009.5)),
    ],
)
def test_a_crashed_runs_pulses_are_rebuilt_from_its_journal(tmp_path, host, entries, later, last):
    crash(tmp_path, entries, lasted=8)
    host.clock, host.wall = 1000 + later, WALL + later
    found = Ledger(tmp_path, 60)
    assert (found.unclean.code, found.turn) == ("unclean_end", 999)
    assert found.warmings == (Warming(1001, 1002), Warming(*last))
    found.clear()
    again = Ledger(tmp_path, 60)
    assert (again.unclean, again.warmings) == (None, found.warmings)


@pytest.mark.parametrize(("wall_passed", "elapsed"), [(-5000, 20), (0, 20), (300, 300)])
def test_after_a_reboot_at_least_the_uptime_has_passed(tmp_path, host, wall_passed, elapsed):
    before = Ledger(tmp_path, 60)
    before.add([Warming(990, 995, 3.0, 290.0, 1.5)])
    before.mark(RUN, 980, 1, turn=980)
    before.clear()
    host.clock, host.wall, host.boot = 20, WALL + wall_passed, "second"
    after = Ledger(tmp_path, 60)
    assert after.warmings == (Warming(10 - elapsed, 15 - elapsed, 3.0, 290.0, 1.5),)
    assert (after.turn, after.unclean) == (-elapsed, None)


def test_a_pulse_that_a_power_cut_ended_lies_before_the_reboot(tmp_path, host):
    crash(tmp_path, [{"event": "on", "start": 10}], lasted=500)
    host.clock, host.boot = 20, "second"
    assert Ledger(tmp_path, 60).warmings == (Warming(-496.5, 0),)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: "",
        lambda text: text[:-9],
        lambda text: "[" * 100_000,
        lambda text: text.replace('"format": 1', '"format": 2'),
        lambda text: text.replace("995.0", "NaN"),
        lambda text: text.replace("995.0", "null"),
    ],
)
def test_a_ledger_that_cannot_be_read_counts_as_an_unclean_end(tmp_path, host, spoil):
    before = Ledger(tmp_path, 60)
    assert before.unclean is None
    before.add([Warming(990, 995)])
    before.clear()
    before.sync()
    file = tmp_path / "ledger.json"
    file.write_text(spoil(file.read_text()))
    assert Ledger(tmp_path, 60).unclean.code == "unclean_end"


def test_format_1_is_read(tmp_path, host):
    (tmp_path / "ledger.json").write_text(
        '{"format": 1, "kernel_boot": "first", "clock": 999, "wall": 1.7e9, "measuring": null, "turn": 900, '
        '"warmings": [[990, 995, 3.0, null, 1.0]]}'
    )
    found = Ledger(tmp_path, 60)
    assert (found.unclean, found.turn, found.warmings) == (None, 900, (Warming(990, 995, 3.0),))


def test_merging_bounds_the_count_and_never_shortens_a_rest(tmp_path, host):
    rng, kept, exact = random.Random(1), Ledger(tmp_path, 60), DutyCycle(0.2, 60)
    for _ in range(20):
        fired = []
        for count in range(300):
            start = host.clock + rng.expovariate(3)
            host.clock = start + rng.uniform(0.001, 0.1)
            fired.append(Warming(start, host.clock, None if count % 3 else 1.0))
            exact.record(start, host.clock)
        kept.add(fired)
        merged = DutyCycle(0.2, 60, [each[:2] for each in kept.warmings])
        assert len(kept.warmings) <= 128
        for duration in (0.1, 3, 6, 11):
            assert max(host.clock, merged.earliest(duration)) >= exact.earliest(duration) - 1e-6
    assert sum(each.rise or 0 for each in kept.warmings) == 2000


def test_a_folder_whose_description_never_reached_the_disk_is_no_run(tmp_path):
    run = RunFolder(tmp_path / RUN)
    run.create({})
    run.description_file.write_bytes(b"")
    run.recover()
    assert not run.path.exists()
