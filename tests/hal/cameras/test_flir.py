"""The Lepton and the Boson, above their emulators."""

import base64
import errno
import gzip
import json
import shutil
from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest

from tests.emulators.flir import BosonEmulator, LeptonEmulator
from tests.emulators.virtual_time import VirtualTime
from thermorig.config.errors import DeviceError, SettingsError
from thermorig.hal.cameras import CAMERAS, boson_serial
from thermorig.hal.cameras.flir_telemetry import LeptonTelemetry, boson_counter, lepton_telemetry

EMULATORS = {"lepton": LeptonEmulator, "boson": BosonEmulator}


@pytest.fixture
def plug(monkeypatch, tmp_path):
    clock = VirtualTime()
    return lambda emulator, **options: emulator(clock=clock, **options).plug_in(monkeypatch, tmp_path)


@pytest.fixture(params=EMULATORS)
def device(request, plug):
    return plug(EMULATORS[request.param])


@pytest.fixture
def lepton(plug):
    return plug(LeptonEmulator)


def opened(device, **settings):
    driver = CAMERAS["lepton" if isinstance(device, LeptonEmulator) else "boson"]
    return closing(driver(driver.Settings.parse(settings)))


def film(camera, count):
    return [camera.read(2) for _ in range(count)]


def kelvins(camera):
    return camera.read(2).pixels.mean() * camera.format.scale


def test_settings_are_borrowed_and_put_back(device):
    device.settings["gain"] = 2
    found = dict(device.settings)
    with opened(device) as camera:
        assert [device.settings[name] for name in ("shutter", "filter", "gain")] == [0, 0, 0]
        assert len(device.shutter_runs) == 1, "a new gain needs a calibration"
        assert not camera.read(2).frozen
    assert device.settings == found and not device.streaming and not device.kernel.files


def test_a_step_is_not_smoothed(device):
    with opened(device) as camera:
        device.scene = lambda _: np.full(device.shape, 303.0)
        assert kelvins(camera) == pytest.approx(303)


def test_low_gain_is_kept_and_scaled(device):
    device.settings["gain"] = 1
    with opened(device) as camera:
        assert device.settings["gain"] == 1 and kelvins(camera) == pytest.approx(293, abs=0.01)


@pytest.mark.parametrize("name", ["shutter", "filter", "scene", "tlinear", "auto step", "step"])
def test_a_lepton_that_ignores_a_setting_is_left_as_found(lepton, name):
    found = dict(lepton.settings)
    lepton.ignored.add(name)
    with pytest.raises(DeviceError, match="ignored a change"):
        opened(lepton)
    assert lepton.settings == found and not lepton.kernel.files


@pytest.mark.parametrize("name", ["shutter", "filter", "telemetry", "place", "tlinear", "content", "video"])
def test_a_boson_that_refuses_a_step_is_left_as_found(plug, name):
    boson = plug(BosonEmulator)
    found = dict(boson.settings)
    boson.port.refused.add(name)
    boson.errors["streamon"] = errno.ENOSPC
    with pytest.raises(DeviceError, match="no room" if name == "video" else "refused"):
        opened(boson)
    assert boson.settings == found and not boson.kernel.files
    boson_serial.BosonPort(boson.port.path).close()  # its lock was given up


def test_a_write_whose_answers_are_lost_is_still_undone(plug, monkeypatch):
    boson = plug(BosonEmulator)
    monkeypatch.setattr(boson_serial, "_PATIENCE", 0.1)
    boson.port.mishaps.extend([lambda _, reply: reply] * 5 + [lambda *_: b""] * 3)
    with pytest.raises(DeviceError, match="does not answer"):
        opened(boson)
    assert sum(b"\x00\x05\x00\x12" in request for request in boson.port.requests) > 3
    assert boson.settings["shutter"] == 1


def test_a_camera_in_use_is_not_disturbed(device):
    with opened(device) as camera:
        ours = dict(device.settings)
        with pytest.raises(DeviceError, match="Another program"):
            opened(device)
        assert device.settings == ours and camera.read(2)


def test_the_shutter_runs_at_intervals_unless_held(device):
    def runs_after(seconds):
        device.clock.sleep(seconds)
        film(camera, 2)
        return len(device.shutter_runs)

    with opened(device, shutter_interval="25 s") as camera:
        assert [runs_after(22), runs_after(5), runs_after(20)] == [0, 1, 1]
        camera.hold_shutter(True)
        assert runs_after(30) == 1
        camera.hold_shutter(False)
        assert runs_after(0) == 2


@pytest.mark.parametrize("stride", [1, 3])
def test_every_kind_of_loss_is_counted_across_a_wrap(device, stride):
    device.stride, device.first_count, device.first_uptime = stride, 2**32 - 12 * stride, 2**32 - 1500
    with opened(device) as camera:
        device.mishaps.extend([None, "corrupt", None, "short", "lost", None, "skipped", "skipped", "skipped"])
        frames = film(camera, 8)
    assert [frame.lost for frame in frames] == [0, 1, 2, 3, 0, 0, 0, 0]
    assert np.diff([frame.time for frame in frames]) / device.period == pytest.approx(
        [2, 3, 4, 1, 1, 1, 1], abs=0.01
    )


@pytest.mark.parametrize("telemetry_freezes", [False, True])
@pytest.mark.parametrize("lossy", [False, True])
def test_a_shutter_freezes_frames_and_leaves_times_true(device, telemetry_freezes, lossy):
    device.telemetry_freezes = telemetry_freezes
    with opened(device) as camera:
        frames = film(camera, 1)
        device.mishaps.extend(["lost"] * lossy)
        camera.calibrate()
        frames += film(camera, round(1.5 * camera.frame_rate))
    start = device.shutter_runs[0]
    assert [frame.frozen for frame in frames] == [0 < frame.time - start < device.freeze for frame in frames]
    assert sum(frame.lost for frame in frames) == lossy
    for before, frame in pairwise(frames):
        assert (frame.time - before.time) / device.period == pytest.approx(1 + frame.lost, abs=0.02)


def test_a_restart_an_unplugging_and_a_replugging(device, plug):
    with opened(device) as camera:
        device.first_count = 0
        with pytest.raises(DeviceError, match="restarted"):
            camera.read(2)
    with opened(device) as camera:
        device.unplug()
        for act in (camera.calibrate, lambda: camera.read(2)):
            with pytest.raises(DeviceError, match="unplugged"):
                act()
    with pytest.raises(DeviceError, match="Check that lsusb lists"):
        opened(device)
    with opened(plug(type(device))) as camera:
        assert camera.read(2)


def test_a_counter_that_never_moves_is_refused(device):
    device.stride = 0
    with pytest.raises(DeviceError, match="no frame counter"):
        opened(device)


def test_a_purethermal_whose_frames_stop_is_given_back_and_names_the_cure(lepton):
    """As reported on a Pi 3B+ (groupgets/purethermal1-firmware, 23)."""
    found = dict(lepton.settings)
    with opened(lepton) as camera:
        lepton.stalled = True
        assert camera.read(2) is None
    assert lepton.settings == found
    with pytest.raises(DeviceError, match=r"Plug it in again.*modprobe -r uvcvideo"):
        opened(lepton)
    lepton.stalled = False
    with opened(lepton) as camera:
        assert camera.read(2)


@pytest.mark.parametrize("mishap", ["skipped", "corrupt", "short"])
def test_a_purethermal_that_is_found_but_will_not_stream(lepton, mishap):
    """As reported on a Pi 4 (raspberrypi/linux, 3136)."""
    (lepton.folder / "product").write_text("PureThermal (fw:v1.2.2)\n")
    lepton.mishaps.extend([mishap] * 100)
    started = lepton.clock.monotonic()
    with pytest.raises(DeviceError, match=r"firmware 1\.3\.0.*multi-TT hub.*v1\.2\.2"):
        opened(lepton)
    assert lepton.clock.monotonic() - started < 6 and not lepton.streaming


def test_lepton_times_survive_batches_of_32_ms(lepton):
    lepton.batch, lepton.jitter = 0.032, 0.001
    with opened(lepton) as camera:
        late = np.array([frame.time for frame in film(camera, 300)]) - lepton.period * np.arange(300)
    assert np.ptp(late[12:]) < lepton.batch / 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda lepton: lepton.settings.update(step=0), "steps of 0.01 K"),
        (lambda lepton: lepton.settings.update(tlinear=0), "not temperatures"),
        (lambda lepton: setattr(lepton, "status", 1 << 12), "not temperatures"),
        (lambda lepton: setattr(lepton, "status", 1 << 20), "too hot"),
    ],
)
def test_a_lepton_is_believed_only_while_its_telemetry_agrees(lepton, change, message):
    with opened(lepton) as camera:
        change(lepton)
        with pytest.raises(DeviceError, match=message):
            camera.read(2)


def test_emissivity_is_not_allowed_for_twice(lepton):
    with opened(lepton, radiometry={"emissivity": 0.9}):
        lepton.emissivity = 0.98
    with pytest.raises(SettingsError, match=r"already allows for an emissivity of 0\.98"):
        opened(lepton, radiometry={"emissivity": 0.9})


@pytest.mark.parametrize(("radiometric", "content"), [(0, 1), (None, 0)])
def test_a_boson_without_radiometry_gives_counts(plug, radiometric, content):
    boson = plug(BosonEmulator, radiometric=radiometric)
    boson.settings["content"] = content
    with opened(boson) as camera:
        assert camera.format.unit == "counts" and kelvins(camera) == pytest.approx(22000, abs=1)


@pytest.mark.parametrize(("shape", "stated", "rate"), [((512, 640), 60, 60), ((256, 320), 9, 60 / 7)])
def test_boson_models(plug, shape, stated, rate):
    scene = 290 + np.add.outer(np.arange(shape[0]) / 50, np.arange(shape[1]) / 100)
    with opened(plug(BosonEmulator, shape=shape, rate=stated, scene=lambda _: scene)) as camera:
        first, second = film(camera, 2)
    assert np.abs(second.pixels * camera.format.scale - scene).max() < 0.006 and not second.lost
    assert (camera.frame_rate, 1 / (second.time - first.time)) == pytest.approx((rate, rate), rel=1e-3)


def test_bosons_that_cannot_serve_say_why(plug):
    boson = plug(BosonEmulator, averager=1)
    for spoil, message in [
        (lambda: None, "averager is on"),
        (lambda: shutil.rmtree(next(boson.folder.glob("*/tty"))), "cdc_acm"),
        (boson.modes.pop, "no 16-bit video with telemetry"),
    ]:
        spoil()
        with pytest.raises(DeviceError, match=message):
            opened(boson)


def test_the_boson_counter_has_its_high_word_first():
    rows = np.frombuffer(bytes(84) + b"\x02\x81\x04\x03" + bytes(1192), "<u2").reshape(2, 320)
    assert boson_counter(rows) == 0x81020304


def test_a_real_lepton_frame_with_its_telemetry(shared, lepton):
    saved = json.loads((shared / "data/cameras/lepton35_agc_off.tjsn").read_text())
    pixels, rows = (
        np.frombuffer(base64.b64decode(saved[key]), "<u2") for key in ("radiometric", "telemetry")
    )
    assert lepton_telemetry(rows) == LeptonTelemetry(6829926, 59884, False, False, 0.01, 8028 / 8192)
    with opened(lepton) as camera:
        real = np.concatenate([pixels, rows, np.zeros(80, "<u2")]).reshape(122, 160)
        real[120, 20] += 50
        lepton.picture = lambda *_: real
        seen = camera.read(2).pixels * camera.format.scale
    assert (seen.min(), seen.max()) == pytest.approx((275.23, 338.63))


def test_a_real_purethermal_recording_passes_unchanged(shared, lepton):
    data = gzip.decompress((shared / "data/cameras/purethermal_82frames.raw.y16.gz").read_bytes())
    layout = [("head", "V24"), ("pixels", "<u2", (120, 160))]
    recorded = np.frombuffer(data, layout, offset=12 + int.from_bytes(data[8:12], "little"))["pixels"]
    with opened(lepton) as camera:
        coming = iter(recorded)
        lepton.scene = lambda _: next(coming) / 100
        frames = film(camera, 82)
    assert np.array_equal([frame.pixels for frame in frames], recorded)
    assert not any(frame.frozen or frame.lost for frame in frames)
