import errno

import pytest

from tests.emulators.v4l2 import UvcCamera
from tests.emulators.virtual_time import VirtualTime
from thermorig.config.errors import DeviceError
from thermorig.hal.video import Mode, VideoDevice

USB_ID = (0x1234, 0x0001)
MODE = Mode("Y16 ", (6, 8))


@pytest.fixture
def camera(monkeypatch, tmp_path):
    clock = VirtualTime()
    UvcCamera((0x046D, 0x0825), [("YUYV", (6, 8))], clock=clock).plug_in(monkeypatch, tmp_path)
    modes = [("YUYV", (4, 8)), ("Y16 ", (4, 8)), ("Y16 ", (6, 8))]
    camera = UvcCamera(USB_ID, modes, (25.0, 50.0), clock).plug_in(monkeypatch, tmp_path)
    yield camera
    assert not camera.kernel.files and not camera.streaming
    assert not any(buffer.mapped for buffer in camera.buffers)


@pytest.fixture
def video(camera):
    video = VideoDevice([USB_ID], "test")
    yield video
    video.close()


def test_the_node_is_chosen_by_identity_and_capability(video):
    assert (str(video.node.path), video.node.attribute("product")) == ("/dev/video5", "USB Camera")
    assert video.node.attribute("serial") == ""
    assert (video.shapes("Y16 "), video.shapes("MJPG")) == ([(4, 8), (6, 8)], [])


def test_pictures_are_copies_with_the_kernels_stamps(camera, video):
    assert video.start(Mode("Y16 ", (6, 8), 60)) == 50
    camera.clock.sleep(0.1)
    for index, picture in enumerate([video.read(1) for _ in range(40)]):
        assert picture.words.shape == (6, 8) and (picture.words == index).all() and not picture.lost
        assert picture.stamp == pytest.approx(camera.origin + index / 50, abs=2e-6)


@pytest.mark.parametrize("mishap", ["lost", "corrupt", "short"])
def test_a_bad_picture_is_counted_even_as_the_sequence_wraps(camera, video, mishap):
    camera.first_sequence = 2**32 - 2
    camera.mishaps.extend([None, mishap, mishap])
    video.start(MODE)
    assert [(p.words[0, 0], p.lost) for p in (video.read(1) for _ in range(3))] == [(0, 0), (3, 2), (4, 0)]


def test_a_slow_reader_is_told_what_it_missed(camera, video):
    video.start(MODE)
    camera.clock.sleep(2)
    pictures = [video.read(1) for _ in range(20)]
    assert sum(picture.lost for picture in pictures) == pictures[-1].words[0, 0] - 19 > 0


def test_endless_damage_does_not_outlast_the_timeout(camera, video):
    camera.mishaps.extend(["corrupt"] * 100)
    video.start(MODE)
    assert video.read(0.5) is None
    assert camera.clock.monotonic() - camera.origin == pytest.approx(0.5, abs=0.002)


@pytest.mark.parametrize(("flag", "offset"), [(0, -5), (0x2000, 1.7e9)])
def test_a_stamp_on_another_clock_gives_way_to_the_arrival(camera, video, flag, offset):
    camera.stamp_flag, camera.stamp_offset = flag, offset
    video.start(MODE)
    assert video.read(1).stamp == camera.clock.monotonic()


@pytest.mark.parametrize("mode", [Mode("Y16 ", (7, 8)), Mode("Y12 ", (6, 8))])
def test_a_substituted_format_is_refused(video, mode):
    with pytest.raises(DeviceError, match="gives 8 x 6 Y16, not the"):
        video.start(mode)


def test_extension_units(camera, video):
    camera.controls[6, 16] = bytes(range(32))
    assert video.get_control(6, 16) == bytes(range(32))
    video.set_control(6, 16, bytes(32))
    assert camera.controls[6, 16] == bytes(32)
    with pytest.raises(DeviceError, match="control 16 of unit 6"):
        video.set_control(6, 16, bytes(4))


@pytest.mark.parametrize(
    ("call", "number", "mend"),
    [
        ("s_fmt", errno.EBUSY, "Close that program"),
        ("streamon", errno.ENOSPC, "another port"),
        ("streamon", errno.EPROTO, "failed to start its video"),
    ],
)
def test_a_failed_start_names_the_mend(camera, video, call, number, mend):
    camera.errors[call] = number
    with pytest.raises(DeviceError, match=mend):
        video.start(MODE)


def test_a_forbidden_camera_names_the_group(camera):
    camera.errors["open"] = errno.EACCES
    with pytest.raises(DeviceError, match="group video"):
        VideoDevice([USB_ID], "test")


def test_an_unplugged_camera_says_so(camera, video):
    video.start(MODE)
    camera.unplug()
    with pytest.raises(DeviceError, match="unplugged"):
        video.read(1)
    with pytest.raises(DeviceError, match="lsusb lists 1234:0001"):
        VideoDevice([USB_ID], "test")
