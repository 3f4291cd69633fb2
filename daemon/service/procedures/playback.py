"""A measurement on a replayed recording, which holds its own heating: nothing is fired."""

import math
from typing import Any, cast

from thermorig.analysis.methods.base import Method
from thermorig.daemon.service.acquisition import Acquisition
from thermorig.daemon.service.shot_recording import ShotRecording
from thermorig.hal.cameras.base import Playback
from thermorig.hal.frames import Pulse

_ROUNDING = 1e-6  # of times that have been through the monotonic clock's large offset


def play(acquisition: Acquisition, method: Method[Any]) -> None:
    capture = acquisition.parts.capture
    film = capture.ask(lambda camera: cast(Playback, camera).film)
    coming = list(method.find_pulses(film))
    for notice in film.notices:
        acquisition.warn(notice)
    acquisition.origin = capture.ask(lambda camera: cast(Playback, camera).rewind())
    acquisition.phase = "baseline"
    acquisition.film(ShotRecording(method, film.format, acquisition.recorder))
    for taken, frame in acquisition.frames():
        if taken < film.times[0] - _ROUNDING:
            continue
        if taken > film.times[-1] + _ROUNDING:
            return
        taken = float(film.times[film.times.searchsorted(taken - _ROUNDING)])
        if (
            coming
            and acquisition.phase == "observe"
            and taken >= coming[0].start - method.timeline().baseline
        ):
            acquisition.phase, acquisition.pulse = "baseline", None
            acquisition.film(ShotRecording(method, film.format, acquisition.recorder))
        if coming and taken >= coming[0].end:
            acquisition.phase, acquisition.pulse = "observe", coming.pop(0)
        elif coming and taken >= coming[0].start:
            acquisition.phase, acquisition.pulse = "heat", Pulse(coming[0].start, math.inf)
        acquisition.publish(taken, frame)
        if taken == film.times[-1]:
            return
