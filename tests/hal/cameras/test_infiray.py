from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest

from tests.emulators.infiray import AUTO_SHUTTER, FILTER, InfirayEmulator
from tests.emulators.virtual_time import VirtualTime
from thermorig.config.errors import DeviceError
from thermorig.hal.cameras.infiray import InfirayCamera, InfiraySettings


@pytest.fixture
def device(request, monkeypatch, tmp_path):
    device = InfirayEmulator(getattr(request, "param", "tc001"), clock=VirtualTime())
    yield device.plug_in(monkeypatch, tmp_path)
    assert not device.kernel.files and not device.mailbox.opened


def opened(**settings):
    return closing(InfirayCamera(InfiraySettings.parse(settings)))


def film(camera, seconds):
    return [camera.read(1) for _ in range(round(seconds * 25))]


def freezes(frames):
    return sum(frame.frozen and not before.frozen for before, frame in pairwise(frames))


def test_a_real_tc001_frame_gives_its_temperatures(device, shared):
    words = np.fromfile(shared / "data/cameras/tc001_frame.raw", "<u2", offset=8).reshape(384, 256)
    device.picture = lambda index, taken: words
    with opened() as camera:
        first, second = film(camera, 0.08)
    celsius = first.pixels * camera.format.scale - 273.15
    assert (celsius.min(), celsius.max()) == pytest.approx((16.04, 44.54), abs=0.005)
    assert (first.frozen, second.frozen) == (False, True)


@pytest.mark.parametrize("device", ["tiny1c", "p2"], indirect=True)
def test_no_row_of_other_data_passes_for_minus_209_celsius(device):
    """leswright1977/PyThermalCamera, issue 22."""
    scene = np.arange(192 * 256).reshape(192, 256) // 256 * 4 + 18000
    device.image = lambda _: scene
    with opened() as camera:
        assert np.array_equal(camera.read(1).pixels, scene)


@pytest.mark.parametrize("device", ["p2"], indirect=True)
def test_other_data_in_another_place_is_refused(device):
    picture = device.picture
    device.picture = lambda index, taken: picture(index, taken)[np.r_[:192, 194:386, 192, 193]]
    with opened() as camera, pytest.raises(DeviceError, match="layout"):
        camera.read(1)


def test_the_automatic_shutter_really_stops(device):
    """LeoDJ/P2Pro-Viewer, pull 18: the command that seems to stop it does not."""
    with opened() as camera:
        camera.hold_shutter(True)
        film(camera, camera.calibrate())
        assert not any(frame.frozen for frame in film(camera, 8))


def test_a_camera_that_keeps_calibrating_is_reported_and_its_freezes_marked(device, caplog):
    device.mailbox.ignored.add("14c2")
    with opened() as camera:
        camera.hold_shutter(True)
        assert freezes(film(camera, 9)) == 3
    assert caplog.messages == ["The InfiRay camera did not turn its automatic shutter off"]


@pytest.mark.parametrize(("auto", "level", "free"), [(1, 2, True), (0, 3, False), (1, 0, True)])
def test_settings_are_put_back_as_they_were_found(device, auto, level, free):
    device.properties |= {AUTO_SHUTTER: auto, FILTER: level}
    device.shutter_free, found = free, dict(device.properties)
    with opened() as camera:
        camera.calibrate()
        assert (device.properties[AUTO_SHUTTER], device.properties[FILTER], len(device.shutters)) == (0, 0, 3)
    assert (device.properties, device.shutter_free) == (found, free)


def test_a_shutter_that_stays_locked_is_not_run(device):
    device.shutter_free = False
    device.mailbox.ignored.add("0c41")
    with opened() as camera:
        camera.calibrate()
    assert "0dc1" not in device.mailbox.log


def test_the_shutter_runs_after_the_start_and_at_its_interval_but_not_within_the_gap(device):
    with opened(shutter_interval="6 s") as camera:
        film(camera, 12.5)
        assert camera.calibrate() == 0
    assert np.subtract(device.shutters, device.origin) == pytest.approx([1, 3, 4.5, 10.5], abs=0.15)


@pytest.mark.parametrize("stalls", [False, True])
def test_a_camera_that_refuses_commands_still_films(device, caplog, stalls):
    device.mailbox.stalls, device.mailbox.refused = stalls, {"1482", "1483", "0c83"}
    with opened() as camera:
        camera.calibrate()
        assert not camera.read(1).frozen
    assert len(caplog.messages) == 2 and not {"14c2", "14c3", "0dc1"} & set(device.mailbox.log)


def test_blank_frames_at_the_start_are_frozen(device):
    device.blank_frames = 4
    with opened() as camera:
        assert [frame.frozen for frame in film(camera, 0.2)] == [True] * 3 + [False] * 2


@pytest.mark.parametrize("mishap", ["lost", "corrupt", "skipped"])
def test_times_stay_true_through_jitter_and_missing_frames(device, mishap):
    device.jitter, device.drift = 0.002, 1.0002
    device.mishaps.extend([None] * 14 + [mishap] * 2)
    with opened() as camera:
        frames = film(camera, 0.8)
    beats = np.cumsum([1 + frame.lost for frame in frames])
    assert beats[-1] == 22
    errors = np.array([frame.time for frame in frames]) - device.origin - beats * device.period
    assert np.abs(errors[8:]).max() < 5e-4


@pytest.mark.parametrize(
    ("harm", "mend"),
    [
        (lambda device: setattr(device.mailbox, "permitted", False), "udev rule"),
        (lambda device: setattr(device.mailbox, "busy_polls", 3000), "stayed busy"),
        (lambda device: setattr(device, "stalled", True), "no picture"),
        (lambda device: setattr(device, "modes", [("YUYV", (480, 640))]), "webcam"),
        (InfirayEmulator.unplug, "0bda:5830"),
    ],
)
def test_a_failed_start_names_the_mend(device, harm, mend):
    harm(device)
    with pytest.raises(DeviceError, match=mend):
        opened()


def test_a_second_program_is_refused_before_it_changes_anything(device):
    with opened() as camera:
        sent = list(device.mailbox.log)
        with pytest.raises(DeviceError, match="Another program"):
            opened()
        assert device.mailbox.log == sent and camera.read(1)


@pytest.mark.parametrize("call", [InfirayCamera.calibrate, lambda camera: camera.read(1)])
def test_an_unplugged_camera_says_so_and_closes(device, call):
    with opened() as camera:
        device.unplug()
        with pytest.raises(DeviceError, match="unplugged"):
            call(camera)
