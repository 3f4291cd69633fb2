import errno
import math
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.emulators.spi_bus import Mcp4922Chip, SpiBus
from thermorig.config.errors import DeviceError, SettingsError
from thermorig.hal.scanners.mcp4922 import Mcp4922, Mcp4922Settings

WIRED = {"focal_length": "192 mm", "full_scale_volts": 10, "area": {"x": [-0.02, 0.02], "y": [-0.02, 0.02]}}


def wire(monkeypatch, **more):
    bus = SpiBus().plug_in(monkeypatch)
    bus.chips[0, 0] = chip = Mcp4922Chip()
    return bus, chip, Mcp4922(Mcp4922Settings.parse(WIRED | more))


def test_words(monkeypatch):
    bus, chip, mirrors = wire(monkeypatch)
    assert chip.words == []
    mirrors.turn((0.0, 0.0))
    mirrors.turn((math.radians(10), math.radians(-5)))  # 5 V and -2.5 V
    mirrors.close()
    mirrors.close()
    assert chip.words == ["38 00", "b8 00", "3c 00", "b6 00"]
    assert not bus.handles


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(-1, 1), st.floats(-1, 1), st.sampled_from([0.5, 0.8, 1.0]))
def test_the_mirrors_go_where_the_driver_says_and_never_past_their_travel(x, y, per_degree):
    with pytest.MonkeyPatch.context() as monkeypatch:
        _, chip, mirrors = wire(monkeypatch, volts_per_degree=per_degree)
        with closing(mirrors):
            said = mirrors.turn((x, y))
    furthest = math.radians(min(12.5, 10 / per_degree))
    for asked, told, volts in zip((x, y), said, chip.volts.values(), strict=True):
        real = math.radians((2 * volts / chip.reference - 1) * 10 / per_degree)
        assert real == pytest.approx(told, abs=1e-12)
        assert abs(real) <= furthest
        assert real == pytest.approx(min(max(asked, -furthest), furthest), abs=1.8e-4)


def test_a_failed_bus_is_a_device_error(monkeypatch):
    bus, _, mirrors = wire(monkeypatch)
    bus.failure = errno.EIO
    with closing(mirrors), pytest.raises(DeviceError, match=r"spidev0\.0"):
        mirrors.turn((0.0, 0.0))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"area": {"x": [-20, 20], "y": [0, 0.01]}}, "travel is 12.5 deg"),
        ({"full_scale_volts": 1}, "beyond full_scale_volts"),
        ({"travel": 20}, "beyond any mirror"),
        ({"home": ["30 mm", 0]}, "outside the area"),
    ],
)
def test_settings_that_cannot_be_kept(change, words):
    with pytest.raises(SettingsError, match=words):
        Mcp4922Settings.parse(WIRED | change)
