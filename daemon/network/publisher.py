"""The events and frames sockets."""

import json
import threading
from collections import Counter
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import zmq

from thermorig.analysis.result import SCHEMA
from thermorig.config.rig import NetworkSettings
from thermorig.daemon.network.sockets import Sockets, has_mail
from thermorig.hal.frames import Frame, FrameFormat

_EVENTS_QUEUED = 2000  # for each subscriber; beyond that a stalled one loses messages, and nobody waits
_FRAMES_QUEUED = 2
_SUBSCRIPTION_BYTES = 1024


def wall_time() -> str:
    """UTC in ISO 8601. It labels things, and never times them."""
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class Publisher:
    """Any thread may publish, and none ever waits for a subscriber."""

    def __init__(self, sockets: Sockets, network: NetworkSettings, rig: str, boot: str) -> None:
        self._events = sockets.bind(
            "events",
            network.events,
            zmq.XPUB,
            sndhwm=_EVENTS_QUEUED,
            xpub_verbose=True,
            maxmsgsize=_SUBSCRIPTION_BYTES,
        )
        self._frames = sockets.bind(
            "frames", network.frames, zmq.PUB, sndhwm=_FRAMES_QUEUED, linger=0, maxmsgsize=_SUBSCRIPTION_BYTES
        )
        self._identity = {"schema": SCHEMA, "rig": rig, "boot": boot}
        self._sent: Counter[str] = Counter()
        self._last_result: list[bytes] | None = None
        self._lock = threading.Lock()

    def publish(self, topic: str, body: Mapping[str, Any]) -> None:
        with self._lock:
            message = self._message(topic, body)
            self._events.send_multipart(message)
            if topic == "result":
                self._last_result = message

    def publish_frame(self, frame: Frame, frames: FrameFormat, run: str | None) -> None:
        body = {"dtype": frames.dtype, "shape": frames.shape, "scale": frames.scale, "unit": frames.unit}
        with self._lock:
            message = self._message("frame", {**body, "run": run} if run else body)
        self._frames.send_multipart([*message, frame.pixels.tobytes()])

    def welcome(self) -> bool:
        """Repeat the last result if a new subscriber wants it. True if one wants a status."""
        wanted: set[bytes] = set()
        with self._lock:
            for _ in range(100):
                if not has_mail(self._events):
                    break
                subscription = self._events.recv()
                if subscription.startswith(b"\x01"):
                    wanted.update(t for t in (b"status", b"result") if t.startswith(subscription[1:]))
            if b"result" in wanted and self._last_result:
                self._events.send_multipart(self._last_result)
        return b"status" in wanted

    def _message(self, topic: str, body: Mapping[str, Any]) -> list[bytes]:
        self._sent[topic] += 1
        header = {**body, **self._identity, "seq": self._sent[topic], "time": wall_time()}
        return [topic.encode(), json.dumps(header, allow_nan=False).encode()]
