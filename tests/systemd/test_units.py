"""The files that the installer copies, checked by systemd's own tools and against the program."""

import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

from tests.rigs import THERMORIG
from thermorig.config.document import Document
from thermorig.config.errors import SettingsError
from thermorig.daemon.cli import app
from thermorig.daemon.safety import claim
from thermorig.daemon.setup.rig import Rig

FOLDER = Path(__file__).parents[2] / "systemd"
UNIT = FOLDER / "thermorig.service"


def setting(key):
    return re.findall(rf"^{key}=(.*)$", UNIT.read_text(), re.MULTILINE)


@pytest.fixture
def complaints(systemd_tool, tmp_path):
    """What `systemd-analyze verify` says of a unit. A mistyped key is only a warning, so warnings count."""

    def verify(name, text):
        unit = tmp_path / name
        unit.write_text(text.replace("/opt/thermorig/bin/thermorig", THERMORIG))
        outcome = systemd_tool("systemd-analyze", "verify", "--man=no", unit)
        lines = (outcome.stdout + outcome.stderr).splitlines()
        return lines if outcome.returncode else [line for line in lines if name in line]

    return verify


@pytest.mark.parametrize("unit", sorted(FOLDER.glob("*.service")), ids=lambda unit: unit.name)
def test_systemd_accepts_the_unit(complaints, unit):
    assert complaints(unit.name, unit.read_text()) == []


def test_a_mistyped_key_would_be_noticed(complaints):
    assert complaints(UNIT.name, UNIT.read_text().replace("WatchdogSec", "WatchDogSec"))


def test_the_sandbox_is_tight(systemd_tool):
    outcome = systemd_tool("systemd-analyze", "security", "--offline=true", "--threshold=25", UNIT)
    assert outcome.returncode == 0, outcome.stdout + outcome.stderr


def test_the_sandbox_leaves_what_the_guard_numba_and_the_drivers_need():
    for key in ("RestrictRealtime", "MemoryDenyWriteExecute", "PrivateDevices", "ProcSubset", "PrivateUsers"):
        assert not setting(key)
    assert not setting("PrivateNetwork"), "claims on pins are abstract sockets, shared with the machine"
    assert int(*setting("LimitRTPRIO")) >= 50
    assert setting("KillMode") == ["mixed"]
    assert setting("RestartPreventExitStatus") == [str(SettingsError.exit_status)]


def test_the_command_around_each_run_drives_the_pin_low(tmp_path, header, monkeypatch):
    monkeypatch.setattr(claim, "trip_guard", lambda pin: False)  # it would reach any guard on this machine
    assert setting("ExecStartPre") == [f"-{command}" for command in setting("ExecStopPost")]
    *arguments, rig_file = setting("ExecStopPost")[0].split()[1:]
    assert setting("ExecStart")[0].endswith(f" run {rig_file}")
    rig = tmp_path / "rig.yaml"
    starting = (FOLDER / "rig.yaml").read_text()
    rig.write_text(starting.replace("source: {driver: simulated", "source: {driver: gpiod, pin: 17"))
    header.set(17, "high")
    outcome = CliRunner().invoke(app, [*arguments, str(rig)], catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    assert header.levels(17) == ["high", "low"]


def test_the_starting_rig_heats_nothing_and_writes_where_the_service_may():
    settings = Rig.check(Document.load(FOLDER / "rig.yaml")).settings
    assert settings.source.driver == "simulated"
    assert settings.storage.folder.is_relative_to(Path("/var/lib", *setting("StateDirectory")))


def test_the_user_is_in_every_group_that_owns_a_device(systemd_tool, tmp_path):
    (tmp_path / "etc").mkdir()
    outcome = systemd_tool("systemd-sysusers", f"--root={tmp_path}", FOLDER / "thermorig.sysusers")
    assert outcome.returncode == 0, outcome.stderr
    (user,) = setting("User")
    joined = re.findall(rf"^(\w+):.*:{user}$", (tmp_path / "etc/group").read_text(), re.MULTILINE)
    owners = re.findall(r'GROUP="(\w+)"', (FOLDER / "60-thermorig.rules").read_text())
    assert set(joined) == {*owners, "video", "dialout"}


def test_the_udev_rules_open_the_cameras_and_no_other_usb_device():
    rule = r'^SUBSYSTEM=="usb", ATTR{idVendor}=="(\w+)", ATTR{idProduct}=="(\S+)", GROUP="\w+", MODE="0660"$'
    rules = re.findall(rule, (FOLDER / "60-thermorig.rules").read_text(), re.MULTILINE)
    opened = {f"{vendor}:{product}" for vendor, products in rules for product in products.split("|")}
    assert opened == {"3474:45a2", "3474:45c2", "0bda:5830", "0bda:5840", "1e4e:0100", "09cb:4007"}
