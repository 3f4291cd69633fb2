"""`thermorig off` on an emulated header: from the recorded wiring first, and then from the rig file."""

import json
import os
import subprocess
import sys
from contextlib import closing, contextmanager

import pytest
from typer.testing import CliRunner

from tests.rigs import Process, write_rig
from thermorig.config import DeviceError, SettingsError
from thermorig.daemon.cli import app, force_off, shutoff
from thermorig.daemon.safety import last_wiring
from thermorig.daemon.safety.claim import claim_pin
from thermorig.daemon.safety.guard import Limits
from thermorig.daemon.safety.link import GuardLink
from thermorig.hal.source import Wiring

SLIP = "camera: {driver: [p3\n"
SOURCE = "source: {driver: rpi-gpio, pin: 17}\n"
# Runs the command, and prints the modules that were loaded when a pin's level was first written.
WITNESS = """
import os, sys
seen = []
def witness(event, arguments):
    if event == "open" and str(arguments[0]).endswith("17.log") and not seen:
        seen.extend(sys.modules)
sys.addaudithook(witness)
from thermorig.daemon.cli import main
try:
    main()
finally:
    import json
    print(json.dumps(seen))
"""


@pytest.fixture(autouse=True)
def rig(tmp_path, header, monkeypatch):
    """The path of a rig file that is not yet written. The service's is absent too."""
    monkeypatch.setattr(shutoff, "SYSTEM_RIG", tmp_path / "etc.yaml")
    return tmp_path / "rig.yaml"


@contextmanager
def started_from(rig):
    last_wiring.note_rig_file(rig)
    try:
        yield
    finally:
        last_wiring.note_rig_file(None)


def ran(rig, *wiring, **more):
    with started_from(rig):
        claim_pin(Wiring(*wiring, **more)).close()


def recorded():
    return sorted(record.pin for record in last_wiring.read_records()[0])


@pytest.mark.parametrize(
    ("driver", "also"), [("rpi-gpio", {"typing", "dataclasses", "json"}), ("gpiod", set())]
)
def test_the_pin_is_low_before_anything_heavy_is_imported(rig, header, driver, also):
    ran(rig, driver, 17)
    rig.write_text(SLIP)
    header.set(17, "high")
    done = subprocess.run([sys.executable, "-c", WITNESS, "off", rig], capture_output=True, text=True)
    assert (done.returncode, header.levels(17)) == (0, ["high", "low"])
    assert "not valid YAML" in done.stderr
    loaded = set(json.loads(done.stdout.splitlines()[-1]))
    assert "thermorig.hal.pins" in loaded
    assert not loaded & {"typer", "pydantic", "yaml", "numpy", "zmq", "socket", "logging", *also}


def test_a_daemon_records_its_rig_file_and_the_wiring_that_it_really_used(tmp_path, header):
    rig = write_rig(tmp_path, source={"driver": "gpiod", "pin": 17}, safety={"max_rise": 5})
    Process(rig).close()
    assert (header.folder / "wiring/17").read_text() == f"1 gpiod 17 0 - -\n{rig}\n"


@pytest.mark.parametrize("text", [None, SLIP, "\0\0", "source: {driver: gpiod, pin: 17, active_low: true}"])
def test_no_rig_file_stops_it_once_there_is_a_record(rig, header, text):
    ran(rig, "rpi-gpio", 17, indicator_pin=27)
    if text:
        rig.write_text(text)
    outcome = CliRunner().invoke(app, ["off", str(rig)], catch_exceptions=False)
    assert outcome.exit_code == 0
    assert (header.levels(17), header.levels(27)) == (["low"], ["low"])


def test_after_a_change_of_pin_both_go_off_until_the_new_one_has_run(rig, header):
    ran(rig, "gpiod", 5, active_low=True)
    rig.write_text(SOURCE)
    force_off(str(rig))
    assert (header.levels(5), header.levels(17)) == (["high"], ["low"])
    ran(rig, "rpi-gpio", 17)
    assert recorded() == [17]


def test_a_file_that_is_now_simulated_does_not_hide_the_real_source(rig, header, capsys):
    ran(rig, "gpiod", 17)
    rig.write_text("source: {driver: simulated}")
    force_off(str(rig))
    assert header.levels(17) == ["low"]
    assert "no pin to switch off" not in capsys.readouterr().out


def test_one_rig_is_spared_by_anothers_off_but_not_by_a_bare_or_unclear_one(rig, tmp_path, header, capsys):
    rig.write_text(SOURCE)
    ran(rig, "rpi-gpio", 17)
    with started_from(tmp_path / "other.yaml"):
        link = GuardLink(Wiring("rpi-gpio", 22), Limits(2.0, 0.0), lambda fault: None)
    with closing(link):
        force_off(str(rig))
        assert capsys.readouterr().out == "The source on GPIO 17 is off.\n"
        force_off(str(tmp_path / "mistyped.yaml"))
        assert "GPIO 22 is off, and its daemon is disarmed" in capsys.readouterr().out
        (header.folder / "wiring/22").unlink()
        force_off(None)
        said = capsys.readouterr().out
        assert "GPIO 17 is off." in said
        assert "GPIO 22 is off, and its daemon is disarmed" in said


def test_a_stale_record_neither_lights_a_source_nor_closes_an_interlock(rig, tmp_path, header):
    ran(rig, "rpi-gpio", 17, indicator_pin=5)
    ran(tmp_path / "old.yaml", "rpi-gpio", 22)
    stale = (header.folder / "wiring/22").read_bytes()
    ran(tmp_path / "new.yaml", "rpi-gpio", 23, interlock_pin=22)
    (header.folder / "wiring/22").write_bytes(stale)  # as if it were another user's, and so not dropped
    os.utime(header.folder / "wiring/22", (0, 0))
    force_off(None)
    assert [header.levels(pin) for pin in (17, 23, 5, 22)] == [["low"], ["low"], [], []]
    rig.write_text("source: {driver: rpi-gpio, pin: 5, active_low: true}")
    force_off(str(rig))
    assert header.levels(5) == ["high"]


@pytest.mark.parametrize(
    "text",
    [
        SLIP + SOURCE,
        "source:\r\n\tdriver: gpiod\r\n\r\n# red\r\n\tpin: 017\r\n" + SLIP,
        "source: {driver: gpiod, pin: 17, max_on_time: soon}",
    ],
)
def test_without_a_record_the_source_section_is_salvaged(rig, header, text):
    rig.write_text(text)
    force_off(str(rig))
    assert header.levels(17) == ["low"]


@pytest.mark.parametrize(
    "text",
    [
        SLIP,
        SOURCE + SOURCE.replace("17", "22"),
        "source: {driver: gpiod, pin: 17, pin: 22}",
        "source:\n  driver: gpiod\n  pin: 5\nactive_low: [true\n",
        "source:\n  pin: 17\ndriver: [gpiod\n",
    ],
)
def test_a_doubtful_source_section_is_not_guessed_at(rig, header, text):
    rig.write_text(text)
    with pytest.raises(SettingsError, match="MAY STILL BE ON"):
        force_off(str(rig))
    assert not list(header.folder.glob("*.log"))


@pytest.mark.parametrize("content", ["", "1 gpiod", "2 gpiod 22 0 - -\n\n", "1 gpiod 22 1 - -\n\n"])
def test_a_damaged_record_is_named_and_passed_over(rig, header, capsys, content):
    ran(rig, "gpiod", 17)
    (header.folder / "wiring/22").write_text(content)
    force_off(None)
    assert (header.levels(17), header.levels(22)) == (["low"], [])
    assert "wiring/22 cannot be used" in capsys.readouterr().err


def test_a_record_that_cannot_be_written_is_only_a_warning(rig, header, caplog):
    (header.folder / "wiring").touch()
    ran(rig, "gpiod", 17)
    assert "cannot be recorded" in caplog.text


def test_one_failure_keeps_no_other_source_on(rig, tmp_path, header):
    ran(tmp_path / "other.yaml", "rpi-gpio", 22)
    ran(rig, "gpiod", 17)
    (header.folder / "chips.json").write_text("{}")
    with pytest.raises(DeviceError, match="MAY STILL BE ON"):
        force_off(None)
    assert (header.levels(17), header.levels(22)) == ([], ["low"])
    rig.write_text(SOURCE)  # its driver works where the recorded one does not
    force_off(str(rig))
    assert header.levels(17) == ["low"]


def test_a_failing_indicator_is_not_taken_for_a_live_source(rig, header):
    ran(rig, "rpi-gpio", 17, indicator_pin=27)
    (header.folder / "27.log").mkdir()
    with pytest.raises(DeviceError, match=r"^The indicator on GPIO 27"):
        force_off(str(rig))
    assert header.levels(17) == ["low"]


def test_the_service_and_the_users_find_each_others_records_and_an_emulator_none(tmp_path, monkeypatch):
    service, homes = tmp_path / "service", tmp_path / "homes"
    monkeypatch.setattr(last_wiring, "_SERVICE", str(service))
    monkeypatch.setattr(last_wiring, "_HOMES", str(homes))
    monkeypatch.delenv("SUDO_USER", raising=False)
    with monkeypatch.context() as real:
        real.delenv("THERMORIG_HEADER")
        real.setenv("HOME", str(homes / "ada"))
        last_wiring.write_record(last_wiring.Record("gpiod", 17), set())
        service.mkdir()
        umask = os.umask(0o027)
        try:
            last_wiring.write_record(last_wiring.Record("gpiod", 22), set())
        finally:
            os.umask(umask)
        real.setenv("HOME", str(tmp_path / "root"))
        assert recorded() == [17, 22]
    assert [(service / name).stat().st_mode & 0o777 for name in ("wiring", "wiring/22")] == [0o755, 0o644]
    assert recorded() == []
