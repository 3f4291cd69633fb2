import errno
import struct
from itertools import pairwise

import numpy as np
import pytest
import usb.backend.libusb0
import usb.backend.libusb1
import usb.backend.openusb
import usb.core
from hypothesis import given
from hypothesis import strategies as st

from tests.emulators.p3 import FROZEN_FRAMES, PERIOD, START_UP, P3Emulator, seen_after_a_p3_shutter
from tests.emulators.virtual_time import VirtualTime
from thermorig.config.errors import DeviceError
from thermorig.hal.cameras.p3 import P3Camera, P3Settings
from thermorig.hal.cameras.p3_stream import Assembler
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import Bolometer, HeatedSpot, Scene, Sensor

both_models = pytest.mark.parametrize("device", ["p3", "p1"], indirect=True)


@pytest.fixture
def device(request, monkeypatch):
    """Each pixel holds its own place plus the frame's number, so a shifted or misdated image shows."""
    device = P3Emulator(getattr(request, "param", "p1"), clock=VirtualTime())
    device.places = np.arange(np.prod(device.shape)).reshape(device.shape)
    device.image = lambda time: device.places + round((time - device.origin) / PERIOD)
    return device.plug_in(monkeypatch)


def open_camera(**settings):
    return P3Camera(P3Settings(**settings))


def film(camera, count):
    return [camera.read(1) for _ in range(count)]


def numbers(device, frames):
    assert all(np.ptp(frame.pixels - device.places) == 0 for frame in frames)
    return [int(frame.pixels[0, 0]) for frame in frames]


def timing_errors(device, frames):
    return np.array([frame.time - device.origin - frame.pixels[0, 0] * PERIOD for frame in frames])


@both_models
def test_it_starts_streams_and_leaves_the_camera_as_found(device):
    camera = open_camera()
    assert device.log == ["auto shutter off", *START_UP]
    assert np.diff(device.times)[[1, 3]] == pytest.approx([1, 2])
    assert (camera.format.shape, camera.format.scale) == (device.shape, 1 / 64)
    assert numbers(device, film(camera, 4)) == [0, 1, 2, 3]
    camera.close()
    camera.close()
    assert device.log[6:] == ["alternate 0", "auto shutter on"]
    assert not device.opened and not device.claimed


@pytest.mark.parametrize("packet", ["0136430001" + "00" * 13, "0136430000" + "00" * 13])
def test_the_emulator_fails_an_unlisted_command_or_a_wrong_checksum(device, packet):
    with pytest.raises(pytest.fail.Exception, match="not in the protocol"):
        usb.core.find().ctrl_transfer(0x41, 0x20, 0, 0, bytes.fromhex(packet))


def test_markers_recorded_from_a_real_p3_are_understood():
    assembler, payload = Assembler((192, 256)), bytes(197_632)
    for start, end in [
        ((0x8C, 0, 0, 0), (0x8E, 0, 601095, 40)),
        ((0x8D, 601097, 607324, 40), (0x8F, 601097, 1201116, 80)),
    ]:
        assert assembler.feed(struct.pack("<BBIIH", 12, *start) + payload) is None
        picture = assembler.feed(struct.pack("<BBIIH", 12, *end))
        assert (picture.taken, picture.sent) == end[1:3]
    sizes = [len(transfer) for transfer in seen_after_a_p3_shutter(bytes(12), payload, bytes(12))]
    assert sizes == [204_800, 2_060, 12]


@given(st.binary(max_size=3000), st.lists(st.integers(0, 811), max_size=6))
def test_a_picture_is_found_after_any_rubbish_and_in_any_pieces(rubbish, cuts):
    words = np.arange(10 * 40, dtype="<u2")
    stream = struct.pack("<BBIIH", 12, 0x8D, 7, 8, 0) + words.tobytes()
    assembler, edges = Assembler((4, 40)), [0, *sorted(cuts), len(stream)]
    for piece in [rubbish, *(stream[a:b] for a, b in pairwise(edges))]:
        assert assembler.feed(piece) is None
    picture = assembler.feed(struct.pack("<BBIIH", 12, 0x8F, 7, 9, 40))
    assert picture.pixels.ravel().tolist() == words[240:].tolist()
    assert picture.sensor_counter == words[160 + 64]
    assert assembler.feed(b"") is None


MISHAPS = {
    "as a P3 after its shutter": seen_after_a_p3_shutter,
    "far too long": lambda start, payload, end: [start + payload * 3, end],
    "short": lambda start, payload, end: [start + payload[:5000], end],
    "end marker joined on": lambda start, payload, end: [start + payload[:1012], end],
    "second start, right length": lambda start, payload, end: [
        start + payload[:500],
        start + payload[512:],
        end,
    ],
    "no start": lambda start, payload, end: [payload, end],
    "no end": lambda start, payload, end: [start + payload],
    "another frame's end": lambda start, payload, end: [start + payload, end[:2] + b"else" + end[6:]],
}


@both_models
@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_shutter_costs_its_malformed_frame_and_marks_the_frozen_ones(device, mishap):
    device.after_shutter = MISHAPS[mishap]
    camera = open_camera()
    film(camera, 3)
    live_again = camera.calibrate() + device.clock.now
    frames = film(camera, FROZEN_FRAMES + 1)
    assert numbers(device, frames) == [2] * 19 + [23, 24]
    assert [frame.frozen for frame in frames] == [True] * 19 + [False] * 2
    assert [frame.lost for frame in frames] == [1] + [0] * 20
    assert frames[19].time < live_again


def test_a_frozen_image_is_marked_although_its_first_showing_was_lost(device):
    camera = open_camera()
    film(camera, 3)
    device.mishaps.append(MISHAPS["short"])
    assert camera.read(0.03) is None
    camera.calibrate()
    frame = camera.read(1)
    assert (numbers(device, [frame]), frame.lost, frame.frozen) == ([3], 2, True)


def test_a_lone_repeat_is_frozen(device):
    camera = open_camera()
    film(camera, 2)
    device.freeze(1)
    assert [frame.frozen for frame in film(camera, 2)] == [True, False]


def test_it_recalibrates_at_intervals_unless_held(device):
    camera = open_camera(shutter_interval="5 s")
    film(camera, 300)
    assert device.log.count("shutter") == 2
    camera.hold_shutter(True)
    film(camera, 200)
    assert device.log.count("shutter") == 2
    camera.hold_shutter(False)
    assert camera.read(1).frozen


@both_models
def test_reads_cut_short_by_timeouts_lose_nothing(device):
    """At one packet a read, the last pixels of a P3 come as 12 bytes, just like an end marker."""
    device.longest_read = 512
    camera = open_camera()
    reads = [camera.read(0.003) for _ in range(50)]
    assert numbers(device, [frame for frame in reads if frame])[:2] == [0, 1]
    assert reads.count(None) > 40


def test_a_silent_camera_gives_none_at_the_timeout(device):
    camera = open_camera()
    device.streaming, began = False, device.clock.now
    assert camera.read(0.5) is camera.read(0) is None
    assert device.clock.now - began == pytest.approx(0.5, abs=0.005)


@pytest.mark.parametrize("pause", [0.3, 3, 400])
def test_frames_missed_by_a_slow_reader_are_counted(device, pause):
    camera = open_camera(shutter_interval="1 h")
    frames = film(camera, 50)
    device.clock.sleep(pause)
    frames += film(camera, 10)
    missed = numbers(device, frames)[-1] + 1 - len(frames)
    assert sum(frame.lost for frame in frames) == pytest.approx(missed, abs=0 if pause < 5 else 2)
    assert missed > 0
    assert np.abs(timing_errors(device, frames[-5:])).max() < 1e-3


@pytest.mark.parametrize("rate", [15e6, 15.003e6, 10e6, 48e6])
def test_times_survive_jitter_a_wrap_and_another_clock_rate(device, rate):
    device.jitter, device.clock_rate, device.first_tick = 0.003, rate, 2**32 - round(13 * rate)
    frames = film(open_camera(), 400)
    assert np.abs(timing_errors(device, frames[300:])).max() < 5e-4
    assert not any(frame.lost for frame in frames[25:])
    assert np.std([frame.arrival - frame.time for frame in frames[300:]]) > 0.002


def test_a_clock_that_stands_still_leaves_the_arrivals(device):
    device.clock_rate = 0
    frames = film(open_camera(), 20)
    assert np.diff([frame.time for frame in frames]) == pytest.approx(PERIOD)


def test_commands_refused_after_plug_in_are_sent_again(device):
    device.refusals, device.configuration = 12, 0
    assert open_camera().read(1) and not device.auto_shutter


@pytest.mark.parametrize(
    ("fault", "value", "words"),
    [
        ("plugged", False, "No Thermal Master P3 or P1 .* 3474:45a2"),
        ("product", 0x1234, "No Thermal Master P3 or P1"),
        ("permitted", False, "udev rule .*3474"),
        ("busy", True, "Another program"),
        ("refusals", 1000, r"refused a command \(auto shutter off\)"),
    ],
)
def test_a_camera_that_cannot_be_opened_is_explained_and_left_alone(device, fault, value, words):
    setattr(device, fault, value)
    with pytest.raises(DeviceError, match=words):
        open_camera()
    assert set(device.log) <= {"alternate 0"} and not device.opened


def test_a_failed_start_gives_the_shutter_back(device):
    device.read_errors.append(errno.EIO)
    with pytest.raises(DeviceError, match="stopped answering"):
        open_camera()
    assert device.log[-2:] == ["alternate 0", "auto shutter on"]


def test_a_missing_libusb_is_explained(monkeypatch):
    for backend in (usb.backend.libusb1, usb.backend.libusb0, usb.backend.openusb):
        monkeypatch.setattr(backend, "get_backend", lambda: None)
    with pytest.raises(DeviceError, match="apt install libusb"):
        open_camera()


def test_unplugging_is_explained_and_closing_still_works(device):
    camera = open_camera()
    device.plugged = False
    for act in (lambda: camera.read(1), camera.calibrate):
        with pytest.raises(DeviceError, match="unplugged"):
            act()
    camera.close()
    assert not device.opened


def test_an_overflow_is_passed_over_and_a_stall_is_not(device):
    camera = open_camera()
    device.read_errors.append(errno.EOVERFLOW)
    assert camera.read(1)
    device.read_errors.append(errno.EPIPE)
    with pytest.raises(DeviceError, match="stopped answering"):
        camera.read(1)


def test_simulated_physics_comes_through_on_the_real_clock(monkeypatch):
    scene, pulses = Scene(shape=(120, 160)), []
    spot, sensor = HeatedSpot(scene), Sensor(Bolometer(), scene.shape, 0)
    device = P3Emulator("p1", lambda time: sensor.expose(spot.rise(pulses, time), time)).plug_in(monkeypatch)
    camera = open_camera()
    cold = camera.read(2)
    pulses.append(Pulse(device.origin - 0.5, np.inf))
    rise = (camera.read(2).pixels - cold.pixels.astype(float)) * camera.format.scale
    camera.close()
    assert rise[58:61, 79:82].mean() > 1.8 and abs(rise[:20].mean()) < 0.2
