import json
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from types import ModuleType

import pytest

from thermorig.config.errors import DeviceError
from thermorig.hal.pins.gpiod import GpiodPins

PYTHON = [sys.executable, "-P", "-c"]
IMPORT = "from thermorig.hal.pins.gpiod import GpiodPins; "


def fit_chips(header, labels):
    chips = {f"/dev/gpiochip{number}": label for number, label in labels.items()}
    (header.folder / "chips.json").write_text(json.dumps(chips))


def pull(header, pin):
    return (header.folder / f"{pin}.pull").read_text()


@pytest.fixture
def holder(header):
    """Another process, in the middle of a pulse on GPIO 17."""
    script = IMPORT + "pins = GpiodPins(); pins.drive(17, False); pins.drive(17, True); input()"
    with subprocess.Popen([*PYTHON, script], stdin=subprocess.PIPE) as process:
        try:
            header.wait_for(17, "high")
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(
    "labels",
    [
        {0: "gpio-brcmstb@107d508500", 4: "pinctrl-rp1"},
        {0: "pinctrl-rp1", 10: "gpio-brcmstb@107d508500"},
        {0: "pinctrl-bcm2711", 1: "raspberrypi-exp-gpio"},
        {0: None, 1: "ftdi-cbus", 15: "pinctrl-bcm2835"},
    ],
)
def test_the_header_is_found_by_its_label(header, labels):
    fit_chips(header, labels)
    with closing(GpiodPins()) as pins:
        pins.drive(17, False)
    assert header.levels(17) == ["low"]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({}, "found: none"),
        ({0: "INT34C5:00"}, "found: INT34C5:00"),
        ({0: "ftdi-cbus", 4: None}, "may not open /dev/gpiochip4. Join the group gpio"),
    ],
)
def test_without_the_header_it_says_why(header, labels, message):
    fit_chips(header, labels)
    with pytest.raises(DeviceError, match=message):
        GpiodPins()


def test_version_1_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "gpiod", ModuleType("gpiod"))
    with pytest.raises(DeviceError, match="version 2 is needed"):
        GpiodPins()


@pytest.mark.skipif(any(Path("/dev").glob("gpiochip*")), reason="this machine has real GPIO chips")
def test_the_unemulated_library_finds_no_chip_here():
    script = IMPORT + "GpiodPins()"
    outcome = subprocess.run([*PYTHON, script], capture_output=True, text=True, timeout=60, check=False)
    assert "DeviceError: No GPIO chip is a Raspberry Pi's header (found: none)" in outcome.stderr


@pytest.mark.parametrize(("off", "towards_off", "towards_on"), [(False, "down", "up"), (True, "up", "down")])
def test_the_pull_is_to_the_first_level_until_closing(header, off, towards_off, towards_on):
    with closing(GpiodPins()) as pins:
        pins.drive(17, off)
        pins.drive(17, not off)
        assert pull(header, 17) == towards_off
    assert pull(header, 17) == towards_on


def test_a_busy_line_names_its_holder_and_is_left_alone(header, holder):
    with closing(GpiodPins()) as pins:
        with pytest.raises(DeviceError, match=rf"GPIO 17 is in use by thermorig\[{holder.pid}\]"):
            pins.drive(17, False)
        pins.drive(22, False)
    assert (header.level(17), header.level(22)) == ("high", "low")


def test_a_line_is_taken_once_its_holder_has_died(header, holder, monkeypatch):
    def die_meanwhile(_):
        holder.kill()
        holder.wait()
        assert header.level(17) == "high"

    monkeypatch.setattr(time, "sleep", die_meanwhile)
    with closing(GpiodPins()) as pins:
        pins.drive(17, False)
    assert header.levels(17) == ["low", "high", "low"]


def test_a_pin_beyond_the_chip_or_after_closing_is_a_device_error(header):
    with closing(GpiodPins()) as pins, pytest.raises(DeviceError, match="GPIO 99"):
        pins.drive(99, False)
    with pytest.raises(DeviceError, match="closed"):
        pins.drive(17, True)
