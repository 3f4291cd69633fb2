import errno
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.emulators.spi_bus import Max31855Chip, SpiBus
from thermorig.config.errors import DeviceError
from thermorig.hal.sensors import SENSORS

Driver = SENSORS["max31855"]


@pytest.fixture
def bus(monkeypatch):
    return SpiBus().plug_in(monkeypatch)


def opened(**written):
    return Driver(Driver.Settings.parse({"driver": "max31855", **written}))


@pytest.mark.parametrize(
    ("word", "celsius"),
    [
        ("01 90 19 00", 25),
        ("06 4c 19 00", 100.75),
        ("64 00 7f 00", 1600),
        ("00 00 19 00", 0),
        ("ff fc 19 00", -0.25),
        ("f0 60 ec 00", -250),
        ("01 90 ff f0", 25),
    ],
)
def test_words_give_their_temperatures(bus, word, celsius):
    bus.chips[0, 1] = Max31855Chip(word)
    assert opened(chip_select="1").read() == pytest.approx(273.15 + celsius)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(-1080, 7200), st.integers(-880, 2032).filter(bool))
def test_the_cold_junction_never_leaks_into_a_reading(quarters, sixteenths):
    with pytest.MonkeyPatch.context() as patch:
        word = f"{quarters % 2**14 * 4:04x}{sixteenths % 2**12 * 16:04x}"
        SpiBus().plug_in(patch).chips[0, 0] = Max31855Chip(word)
        assert opened().read() == pytest.approx(273.15 + quarters / 4)


@pytest.mark.parametrize(
    ("word", "words"),
    [
        ("7f fd 19 01", "not connected"),
        ("01 91 19 02", "shorted to ground"),
        ("01 91 19 04", "shorted to the supply"),
        ("01 91 19 00", "has a fault"),
    ],
)
def test_a_fault_is_named_and_may_pass(bus, word, words):
    bus.chips[0, 0], sensor = Max31855Chip(word), opened()
    with pytest.raises(DeviceError, match=f"spidev0.0: .*{words}"):
        sensor.read()
    bus.chips[0, 0] = Max31855Chip("01 90 19 00")
    assert sensor.read() == pytest.approx(298.15)


@pytest.mark.parametrize("idle", [0x00, 0xFF])
def test_an_empty_bus_is_no_temperature(bus, idle):
    bus.idle = idle
    with pytest.raises(DeviceError, match="no MAX31855 answers"):
        opened().read()


def test_what_stops_it_opening_comes_with_its_mend(bus, monkeypatch):
    with pytest.raises(DeviceError, match=r"spidev1\.0: .*dtparam=spi=on"):
        opened(bus=1)
    bus.failure = errno.EACCES
    with pytest.raises(DeviceError, match="group spi"):
        opened()
    monkeypatch.setitem(sys.modules, "spidev", None)
    with pytest.raises(DeviceError, match=r"\[spi\] extra"):
        opened()


def test_a_failing_bus_is_reported_and_closing_lets_go(bus):
    sensor = opened()
    bus.failure = errno.EIO
    with pytest.raises(DeviceError, match="Input/output error"):
        sensor.read()
    assert bus.handles
    sensor.close()
    sensor.close()
    assert not bus.handles
