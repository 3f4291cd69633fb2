"""The course of a measurement on a live rig: shutter, baseline, heat, observe, cool, and again."""

from contextlib import suppress
from typing import Any

from thermorig.config.errors import DeviceError
from thermorig.daemon.methods.base import Method
from thermorig.daemon.service.feed import Feed


def shoot(feed: Feed, method: Method[Any], live_from: float) -> None:
    """`live_from` is the end of the arm delay, on the monotonic clock."""
    capture, timeline = feed.parts.capture, method.timeline()
    if live_from - feed.origin > feed.now():
        feed.pass_until("arming", live_from - feed.origin)
    try:
        for shot in range(method.settings.repeats):
            if shot:
                feed.pass_until("cooling", feed.now() + timeline.cooling)
            capture.ask(lambda camera: camera.hold_shutter(True))
            closed_for = capture.ask(lambda camera: camera.calibrate())
            feed.pass_until("shutter", feed.now() + closed_for)
            feed.tracker, feed.pulse = method.tracker(capture.format), None
            feed.pass_until("baseline", feed.now() + timeline.baseline)
            feed.fire(timeline.heat, "shot")
            while feed.heating:
                feed.pass_until("heat", 0.0)
            assert feed.pulse
            feed.pass_until("observe", feed.pulse.end + timeline.observe)
            feed.tracker = None
    finally:
        feed.cut()
        with suppress(DeviceError):
            capture.ask(lambda camera: camera.hold_shutter(False))
