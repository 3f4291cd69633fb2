"""The one subscription that all the open pages share."""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

from thermorig.analysis.result import Result
from thermorig.config.errors import MALFORMED, UnreachableError
from thermorig.daemon.network.client import Client, Estimate, Message
from thermorig.daemon.network.follower import Follower
from thermorig.daemon.web import picture, wording
from thermorig.daemon.web.metrics import Metrics
from thermorig.daemon.web.trace import Trace

log = logging.getLogger(__name__)

_TOPICS = ("status", "estimate", "point", "result", "fault", "frame")
_SILENCE = 3.0  # three missed statuses
_WAIT = 0.2
_WATCHED_FOR = 3.0
_REST = 3  # times as long as a picture took to paint, before the next


class News:
    """Keeps only the newest of everything, and never waits for a page.

    A part of the news is replaced and never changed, so a reader needs no lock, and can tell what is new
    by identity.
    """

    def __init__(self, connect: Callable[[], Client]) -> None:
        self.metrics = Metrics()
        self._connect = connect
        self._news: dict[str, Any] = dict.fromkeys(
            ("status", "picture", "estimate", "point", "result", "fault", "unheated")
        )
        self._trace = Trace()
        self._watched = self._next_picture = -math.inf
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._work, name="news")
        self._thread.start()

    def latest(self) -> dict[str, Any]:
        """Pictures are painted only while somebody asks for this."""
        self._watched = time.monotonic()
        return self._news.copy()

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def _work(self) -> None:
        while not self._stop.is_set():
            try:
                with self._connect() as client, closing(Follower(client, *_TOPICS)) as follower:
                    self._follow(client, follower)
            except UnreachableError:
                self._lose()
            except Exception:  # the page must find the rig again, whatever went wrong
                log.exception("Following the rig failed")
                self._lose()
                self._stop.wait(_SILENCE)

    def _follow(self, client: Client, follower: Follower) -> None:
        heard = -math.inf
        while not self._stop.is_set():
            if message := follower.receive(_WAIT):
                with suppress(*MALFORMED):
                    if message.topic == "status":
                        if message.header["boot"] != (self._news["status"] or {}).get("boot"):
                            self._show(next(iter(client.results(limit=1)), None))  # it may have been missed
                            self._news["unheated"] = not client.status().details.get("needs_arming", True)
                        heard = time.monotonic()
                    self._take(message)
            if time.monotonic() - heard > _SILENCE:
                self._lose()

    def _lose(self) -> None:
        self.metrics.status = None
        self._news.update(status=None, picture=None)

    def _take(self, message: Message) -> None:
        header = message.header
        match message.topic:
            case "status":
                if header["state"] == "no_camera":
                    self._news["picture"] = None
                self._forget_fault(header)
                self.metrics.status = self._news["status"] = header
            case "frame":
                self._paint(message)
            case "estimate":
                self.metrics.latency.observe(header["latency"])
                self._news["estimate"] = (
                    self._trace.add(Estimate.from_header(header)) or self._news["estimate"]
                )
            case "point":
                self._news["point"] = {key: header[key] for key in ("run", "point", "points")}
            case "result":
                result, last = Result.from_dict(header), self.metrics.result
                if last is None or result.run != last.run:
                    self.metrics.results.labels(result.status).inc()
                self._show(result)
            case "fault":
                self.metrics.faults.labels(header["code"]).inc()
                self._news["fault"] = {"message": header["message"]}

    def _forget_fault(self, status: Any) -> None:
        """An announced fault is shown until a run begins, or until the status has told of one itself."""
        before = self._news["status"] or {}
        began = status.get("run") not in (None, before.get("run"))
        if began or status["fault"] or before.get("fault"):
            self._news["fault"] = None

    def _show(self, result: Result | None) -> None:
        self.metrics.result = result
        self._news["result"] = result and wording.summary(result)

    def _paint(self, frame: Message) -> None:
        began = time.monotonic()
        if began - self._watched > _WATCHED_FOR:
            self._news["picture"] = None
        elif began >= self._next_picture:
            cost = time.thread_time()
            self._news["picture"] = picture.paint(frame)
            self._next_picture = time.monotonic() + _REST * (time.thread_time() - cost)
