from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.hal.files.samples import CELSIUS, COUNTS, TIMES, flir_rows, npz, text_of
from thermorig.config.errors import DeviceError, InputError, SettingsError
from thermorig.hal.cameras import replay
from thermorig.hal.cameras.replay import ReplayCamera, ReplaySettings

FILM = npz(frames=COUNTS, time=TIMES, scale=1 / 64)


class Clock:
    now = 1000.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(replay, "time", clock := Clock())
    return clock


def camera_on(folder, content=FILM, **settings):
    (folder / "film").write_bytes(content)
    settings = {"driver": "replay", "file": "film", **settings}
    return closing(ReplayCamera(ReplaySettings.model_validate(settings, context={"folder": folder})))


def take(camera, count):
    return [camera.read(1.0) for _ in range(count)]


def test_idle_it_shows_the_first_frame_at_the_films_rate(tmp_path, clock):
    with camera_on(tmp_path) as camera:
        frames = take(camera, 4)
    assert camera.frame_rate == pytest.approx(50)
    assert [frame.time - 1000 for frame in frames] == pytest.approx([0, 0.02, 0.04, 0.06])
    assert [frame.arrival - 1000 for frame in frames] == pytest.approx([0, 0.02, 0.04, 0.06])
    assert_array_equal([frame.pixels for frame in frames], COUNTS[[0] * 4])


@pytest.mark.parametrize("speed", [1, 20])
def test_each_rewind_plays_the_film_once_at_its_own_times(tmp_path, clock, speed):
    with camera_on(tmp_path, speed=speed) as camera:
        shown = take(camera, 2)
        for _ in range(2):
            origin = camera.rewind()
            played, after = take(camera, 6), take(camera, 2)
            assert [frame.time for frame in played] == list(origin + TIMES)
            delays = [frame.arrival - played[0].arrival for frame in played]
            assert delays == pytest.approx((TIMES - TIMES[0]) / speed)
            assert_array_equal([frame.pixels for frame in played + after], COUNTS[[*range(6), 0, 0]])
            shown += played + after
    assert all(b.time - a.time > 0.019 for a, b in pairwise(shown))


def test_a_slow_reader_misses_no_frame_of_the_film_and_gets_no_backlog_of_stills(tmp_path, clock):
    with camera_on(tmp_path) as camera:
        origin = camera.rewind()
        clock.sleep(60)
        played, still = take(camera, 6), camera.read(1.0)
    assert [frame.time for frame in played] == list(origin + TIMES)
    assert still.time == pytest.approx(clock.now, abs=0.021)


@pytest.mark.parametrize("speed", [1, 20])
def test_rewinding_in_mid_film_starts_again_later(tmp_path, clock, speed):
    with camera_on(tmp_path, speed=speed) as camera:
        camera.rewind()
        last = take(camera, 4)[-1]
        origin = camera.rewind()
        assert_array_equal([frame.pixels for frame in take(camera, 6)], COUNTS)
    assert origin + TIMES[0] > last.time


def test_a_timeout_waits_no_longer_and_loses_nothing(tmp_path, clock):
    with camera_on(tmp_path) as camera:
        camera.rewind()
        camera.read(0)
        assert camera.read(0.005) is None
        assert clock.now == pytest.approx(1000.005, abs=1e-9)
        assert_array_equal(camera.read(1.0).pixels, COUNTS[1])


def test_a_file_without_times_needs_a_frame_rate(tmp_path):
    with pytest.raises(SettingsError, match=r"film.*frame_rate"):
        camera_on(tmp_path, npz(frames=COUNTS))
    with camera_on(tmp_path, npz(frames=COUNTS), frame_rate="200 Hz") as camera:
        origin = camera.rewind()
        frames = take(camera, 6)
    assert [frame.time for frame in frames] == list(origin + np.arange(6) / 200)
    assert all(frame.arrival >= frame.time - 1e-6 for frame in frames)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"frames": COUNTS[:1], "time": [0]}, "single frame"),
        ({"frames": COUNTS, "time": TIMES / 1e9}, "too close"),
    ],
)
def test_a_film_that_cannot_be_paced_is_refused(tmp_path, arrays, cause):
    with pytest.raises(InputError, match=cause):
        camera_on(tmp_path, npz(**arrays))


def test_damage_in_mid_film_kills_the_camera_and_names_the_line(tmp_path, clock):
    text = text_of(flir_rows()).replace(f"{CELSIUS[2, 1, 3]:.3f}", "oops")
    with camera_on(tmp_path, text.encode(), frame_rate=10) as camera:
        camera.rewind()
        take(camera, 2)
        with pytest.raises(DeviceError, match="film: line 15"):
            camera.read(1.0)
        with pytest.raises(DeviceError, match="closed"):
            camera.read(1.0)
