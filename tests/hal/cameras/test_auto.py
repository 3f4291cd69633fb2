from contextlib import closing

import pytest

from tests.emulators.infiray import InfirayEmulator
from tests.emulators.p3 import P3Emulator
from tests.emulators.v4l2 import UvcCamera
from tests.emulators.virtual_time import VirtualTime
from thermorig.config.errors import DeviceError
from thermorig.hal.cameras.auto import AutoCamera, AutoSettings
from thermorig.hal.cameras.discovery import attached, known

SETTINGS = AutoSettings.parse({"pixel_size": "0.1 mm +- 1%", "shutter_interval": "5 s"})


@pytest.fixture
def clock(monkeypatch, tmp_path):
    """Of a machine that has only a webcam."""
    webcam = UvcCamera((0x046D, 0x0825), [("YUYV", (480, 640))], clock=VirtualTime())
    return webcam.plug_in(monkeypatch, tmp_path).clock


def test_no_two_drivers_claim_one_camera():
    assert len({camera.usb_id for camera in known()}) == len(known()) > 1


def test_no_camera_lists_those_that_are_known(clock):
    with pytest.raises(DeviceError, match=r"No known camera.*Boson \(09cb:4007\)"):
        AutoCamera(SETTINGS)


@pytest.mark.parametrize(("second", "mend"), [((0x0BDA, 0x5830), "one."), ((0x1E4E, 0x0100), "or lepton.")])
def test_several_cameras_are_not_chosen_between(clock, monkeypatch, tmp_path, second, mend):
    InfirayEmulator(clock=clock).plug_in(monkeypatch, tmp_path)
    assert len(attached()) == 1
    UvcCamera(second, [("YUYV", (4, 4))]).plug_in(monkeypatch, tmp_path)
    with pytest.raises(DeviceError, match="2 cameras are plugged in: InfiRay") as error:
        AutoCamera(SETTINGS)
    assert str(error.value).endswith(mend)


def test_each_opening_finds_what_is_plugged_in_then(clock, monkeypatch, tmp_path):
    device = InfirayEmulator(clock=clock)
    for _ in range(2):  # it comes back under other numbers
        device.plug_in(monkeypatch, tmp_path)
        with closing(AutoCamera(SETTINGS)) as camera:
            assert camera.read(1).pixels.shape == (192, 256)
            device.unplug()
    p1 = P3Emulator("p1", clock=clock).plug_in(monkeypatch)
    with closing(AutoCamera(SETTINGS)) as camera:
        clock.sleep(6)
        assert camera.read(1).pixels.shape == (120, 160) and "shutter" in p1.log
