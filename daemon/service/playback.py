"""A measurement on a replayed recording, which holds its own heating: nothing is fired."""

import math
from typing import Any, cast

from thermorig.daemon.methods.base import Method
from thermorig.daemon.service.feed import Feed
from thermorig.daemon.service.take import Take
from thermorig.hal.cameras.base import Playback
from thermorig.hal.frames import Pulse

_ROUNDING = 1e-6  # of times that have been through the monotonic clock's large offset


def play(feed: Feed, method: Method[Any]) -> None:
    capture = feed.parts.capture
    film = capture.ask(lambda camera: cast(Playback, camera).film)
    coming = list(method.find_pulses(film))
    for notice in film.notices:
        feed.warn(notice)
    feed.origin = capture.ask(lambda camera: cast(Playback, camera).rewind())
    feed.phase = "baseline"
    feed.film(Take(method, film.format, feed.recorder))
    for taken, frame in feed.frames():
        if taken < film.times[0] - _ROUNDING:
            continue
        if taken > film.times[-1] + _ROUNDING:
            return
        taken = float(film.times[film.times.searchsorted(taken - _ROUNDING)])
        if coming and feed.phase == "observe" and taken >= coming[0].start - method.timeline().baseline:
            feed.phase, feed.pulse = "baseline", None
            feed.film(Take(method, film.format, feed.recorder))
        if coming and taken >= coming[0].end:
            feed.phase, feed.pulse = "observe", coming.pop(0)
        elif coming and taken >= coming[0].start:
            feed.phase, feed.pulse = "heat", Pulse(coming[0].start, math.inf)
        feed.publish(taken, frame)
        if taken == film.times[-1]:
            return
