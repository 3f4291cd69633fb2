"""A live measurement of something that is heated by other means: nothing is fired."""

from typing import Any

from thermorig.daemon.methods.base import Method
from thermorig.daemon.service.feed import Feed
from thermorig.daemon.service.take import LongTake


def keep_vigil(feed: Feed, method: Method[Any]) -> None:
    """The shutter is left to the camera, since absolute temperatures must hold for an hour."""
    feed.film(LongTake(method, feed.parts.capture.format, feed.recorder, lambda: None))
    feed.pass_until("observe", feed.now() + method.timeline().observe)
