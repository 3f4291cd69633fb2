"""One live shot: shutter, baseline, heat and observe."""

import math
from typing import Any

from thermorig.daemon.methods.base import Method
from thermorig.daemon.service.dosing import Doser
from thermorig.daemon.service.feed import Feed
from thermorig.daemon.service.take import LongTake, Take


def one_shot(feed: Feed, method: Method[Any], doser: Doser, duration: float) -> float:
    """Returns how long the source was on."""
    capture, timeline = feed.parts.capture, method.timeline()
    feed.await_duty(min(duration, doser.longest()))
    closed_for = capture.ask(lambda camera: camera.calibrate())
    feed.pass_until("shutter", feed.now() + closed_for * feed.speed)
    if timeline.source == "lamps":  # over an hour, drift would cost more than the shutter's gaps
        capture.ask(lambda camera: camera.hold_shutter(False))
    if timeline.step:
        feed.film(LongTake(method, capture.format, feed.recorder, feed.air))
    else:
        feed.film(Take(method, capture.format, feed.recorder))
    enough = _Enough(feed, method) if timeline.source == "lamps" and method.settings.precision else None
    pulse = doser.shoot(timeline.baseline, duration, timeline.observe, enough)
    feed.film(None)
    return pulse.duration


class _Enough:
    """Says when the running value has kept its precision through the last tenth of the heating."""

    def __init__(self, feed: Feed, method: Method[Any]) -> None:
        self._feed, self._method = feed, method
        self._since = math.inf

    def __call__(self, age: float) -> bool:
        value = self._feed.take.values.get(self._method.headline) if self._feed.take else None
        precise = value is not None and value.sigma <= self._method.settings.precision * abs(value.value)
        self._since = min(self._since, age) if precise else math.inf
        return self._since <= 0.9 * age
