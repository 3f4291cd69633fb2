"""A camera that shows a film from a file."""

import time
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from thermorig.config.errors import DeviceError, InputError, SettingsError
from thermorig.config.reading import Reading
from thermorig.config.section import FilePath
from thermorig.hal.cameras.base import CameraSettings, Playback
from thermorig.hal.files import open_film
from thermorig.hal.files.base import lack_of_times
from thermorig.hal.frames import Frame, Pixels

_SHORTEST_INTERVAL = 1e-6  # any closer, and two times could round to one on the host's clock


class ReplaySettings(CameraSettings, Reading):
    file: FilePath
    speed: Annotated[float, Field(ge=1)] = 1.0
    """How many times faster than life the film is delivered."""


class ReplayCamera(Playback):
    """Shows the film's first frame until `rewind`, then every frame of the film once, then the first again.

    `speed` hastens delivery and leaves the frames' times as far apart as they were recorded. So above 1,
    each playing puts `Frame.time` further ahead of the host's clock; `Frame.arrival` stays on it.
    """

    Settings = ReplaySettings

    def __init__(self, settings: ReplaySettings) -> None:
        self.film = open_film(settings.file, settings)
        if not self.film.timed:
            lack = lack_of_times(self.film, "has no frame times")
            raise SettingsError(
                f"{settings.file} {lack}. Set camera.frame_rate to the rate it was recorded at."
            )
        intervals = np.diff(self.film.times)
        if intervals.size == 0:
            raise InputError(f"{settings.file} holds a single frame. Replay a film of two or more.")
        if intervals.min() < _SHORTEST_INTERVAL:
            raise InputError(
                f"{settings.file} has frames {intervals.min():g} s apart, too close to replay. "
                "Check that its times are in seconds, or its frame_rate in Hz."
            )
        self.format = self.film.format
        self.frame_rate = 1 / float(np.median(intervals))
        (self._still,) = self.film.read(0, 1)
        self._speed = settings.speed
        self._closed = False
        self._playing: Iterator[Pixels] = iter(())
        self._index = len(self.film)  # of the next frame; past the end when idle
        self._origin = 0.0
        self._start = 0.0  # on the host's clock, when the film's first frame is due
        self._idle_due = time.monotonic()
        self._lead = 0.0  # of the frames' times over the host's clock

    def rewind(self) -> float:
        self._playing, self._index = self.film.read(), 0
        self._start = max(self._idle_due, time.monotonic())
        self._origin = self._start + self._lead - float(self.film.times[0])
        return self._origin

    def read(self, timeout: float) -> Frame | None:
        if self._closed:
            raise DeviceError("The replay camera is closed. Make a new one.")
        now = time.monotonic()
        due, taken = self._schedule(now)
        time.sleep(max(0.0, min(due - now, timeout)))
        if due > now + timeout:
            return None
        pixels = self._advance()
        self._idle_due, self._lead = due + 1 / self.frame_rate, taken - due
        return Frame(pixels, taken, time.monotonic())

    def close(self) -> None:
        self._closed = True
        self._playing = iter(())  # dropping the reader closes its file

    def _schedule(self, now: float) -> tuple[float, float]:
        """When the next frame is due on the host's clock, and the time that it carries."""
        if self._index < len(self.film):
            first, recorded = float(self.film.times[0]), float(self.film.times[self._index])
            return self._start + (recorded - first) / self._speed, self._origin + recorded
        due = max(self._idle_due, now - 1 / self.frame_rate)  # stills that nobody read do not pile up
        return due, due + self._lead

    def _advance(self) -> Pixels:
        if self._index == len(self.film):
            return self._still
        try:
            pixels = next(self._playing)
            self._index += 1
            if self._index == len(self.film):
                next(self._playing, None)  # lets the reader make its last checks and close its file
        except InputError as error:
            self.close()
            raise DeviceError(str(error)) from error
        return pixels
