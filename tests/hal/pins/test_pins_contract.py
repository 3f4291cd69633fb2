"""What every real GPIO driver must do, seen at the emulated header."""

import subprocess
import sys
from contextlib import closing
from itertools import groupby

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from thermorig.config.errors import DeviceError
from thermorig.hal.pins import PINS

WORDS = {False: "low", True: "high"}


@pytest.fixture(params=[name for name in PINS.names if PINS[name].real])
def driver(request, header):
    return request.param


@pytest.fixture
def pins(driver):
    with closing(PINS[driver]()) as pins:
        yield pins


@settings(max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(pin=st.integers(0, 27), levels=st.lists(st.booleans(), min_size=1, max_size=6))
def test_an_output_shows_the_levels_asked_for_and_no_other_even_on_closing(driver, header, pin, levels):
    for log in header.folder.glob("*.log"):
        log.unlink()
    with closing(PINS[driver]()) as pins:
        for high in levels:
            pins.drive(pin, high)
    assert header.levels(pin) == [WORDS[high] for high, _ in groupby(levels)]
    assert [log.stem for log in header.folder.glob("*.log")] == [str(pin)]


def test_an_input_is_grounded_only_by_its_wire(pins, header):
    assert not pins.grounded(27), "a cut wire must read as open, on a pin that boots pulled down too"
    for level in ("low", "high", "low", "floating"):
        header.set(27, level)
        assert pins.grounded(27) == (level == "low")


def test_a_new_driver_takes_over_after_closing_twice(pins, driver, header):
    pins.drive(17, True)
    pins.grounded(27)
    pins.close()
    pins.close()
    with closing(PINS[driver]()) as successor:
        successor.drive(17, False)
        assert not successor.grounded(27)
    assert header.levels(17) == ["high", "low"]


@pytest.mark.parametrize("pin", [17, 22], ids=["claimed", "new"])
def test_a_failure_names_the_pin(pins, header, pin):
    pins.drive(17, False)
    (header.folder / "broken").touch()
    with pytest.raises(DeviceError, match=f"cannot drive GPIO {pin}"):
        pins.drive(pin, True)


def test_an_input_cannot_be_driven(pins, header):
    pins.grounded(27)
    with pytest.raises(DeviceError, match="GPIO 27"):
        pins.drive(27, True)
    assert header.levels(27) == []


def test_a_missing_library_names_its_extra(driver, monkeypatch):
    for library in ("RPi", "gpiod"):
        monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(DeviceError, match=r"not installed.*\[\w+\] extra"):
        PINS[driver]()


def test_it_needs_no_numpy(driver, header):
    script = f"""if True:
        import sys
        from thermorig.hal.pins import PINS
        PINS[{driver!r}]().drive(17, False)
        sys.exit("numpy" in sys.modules)"""
    assert subprocess.run([sys.executable, "-P", "-c", script], timeout=60, check=False).returncode == 0
    assert header.levels(17) == ["low"]
