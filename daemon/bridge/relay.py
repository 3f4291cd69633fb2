"""The bridge's loop. It asks the rig only for its status and results, and subscribes to nothing outside."""

import logging
import time
from collections import deque
from contextlib import closing
from typing import Any, NoReturn

from thermorig.analysis.readable import printable
from thermorig.analysis.result import SCHEMA
from thermorig.config.errors import MALFORMED, RefusedError, UnreachableError
from thermorig.daemon.bridge.backlog import Backlog
from thermorig.daemon.bridge.broker import Broker, BrokerError, Connection, ShutOutError, topic_level
from thermorig.daemon.bridge.cursor import Cursor
from thermorig.daemon.network.client import Client, Message
from thermorig.daemon.network.follower import Follower

log = logging.getLogger(__name__)

_TICK = 0.2
_HEARTBEAT = 60.0  # a status every second would be costly on a mobile link
_FIRST_RETRY, _LONGEST_RETRY = 0.5, 30.0
_FAULTS_KEPT = 100
_NEWSWORTHY = ("boot", "state", "armed", "interlock", "fault", "run")


class Relay:
    """`name` replaces the rig's own in the topics."""

    def __init__(self, client: Client, broker: Broker, cursor: Cursor, prefix: str, name: str | None) -> None:
        self._broker = broker
        self._cursor = cursor
        self._prefix = prefix
        self._name = name
        self._follower = Follower(client, "status", "result", "fault")
        self._backlog = Backlog(client, cursor)
        self._status: dict[str, Any] | None = None
        self._faults: deque[dict[str, Any]] = deque(maxlen=_FAULTS_KEPT)
        self._behind = True  # the store may hold what has not been sent
        self._let_in = False
        self._retry = _FIRST_RETRY
        self._complaints: dict[str, str] = {}

    def run(self) -> NoReturn:
        """Being shut out at the start is an error. Every later trouble is waited out."""
        while not self._rig_name():  # the will's topic needs it
            self._listen(_TICK)
        while True:
            name = self._rig_name()
            will = self._topic(name, "link"), _link(name, "offline")
            try:
                with closing(Connection(self._broker, self._cursor.client_id, will)) as connection:
                    connection.open()
                    self._let_in = True
                    self._serve(connection, name)
            except BrokerError as error:
                if isinstance(error, ShutOutError) and not self._let_in:
                    raise
                self._complain("broker", error)
                self._wait()

    def _serve(self, connection: Connection, name: str) -> None:
        """Until the rig is renamed."""
        link, news, heartbeat = None, None, 0.0
        self._behind = True
        while self._rig_name() == name:
            state = "rig_unreachable" if self._follower.problem else "online" if self._status else None
            if state and state != link:
                connection.publish(self._topic(name, "link"), _link(name, link := state), retain=True)
                log.info("%s at %s: %s", self._topic(name, "link"), self._broker, state)
            if status := self._status:
                now = [status.get(key) for key in _NEWSWORTHY]
                if now != news or time.monotonic() >= heartbeat:
                    connection.publish(self._topic(name, "status"), status, retain=True)
                    news, heartbeat, self._behind = now, time.monotonic() + _HEARTBEAT, True
            while self._faults:
                connection.publish(self._topic(name, "fault"), self._faults[0])
                self._faults.popleft()
            sent = self._behind and state == "online" and self._send_page(connection, name)
            if state and not self._behind:
                self._retry = _FIRST_RETRY
                self._complaints.pop("broker", None)
            connection.keep_alive()
            self._listen(0.0 if sent else _TICK)

    def _send_page(self, connection: Connection, name: str) -> bool:
        """Results always come from the store, so one that is new and one that was missed go the same way."""
        try:
            page = self._backlog.next_page()
        except (UnreachableError, RefusedError, *MALFORMED) as error:
            self._complain("store", f"The rig does not list its results. {error}")
            return False
        self._complaints.pop("store", None)
        for group in page:
            for result in group:
                connection.publish(self._topic(name, "result"), {**result, "rig": name})
                log.info("Sent run %s", printable(result["run"]))
            self._cursor.advance(group)
        self._behind = bool(page)
        return self._behind

    def _listen(self, timeout: float) -> None:
        """Take in all that the rig has said, so that no old status is passed on."""
        while message := self._follower.receive(timeout):
            self._note(message)
            timeout = 0.0
        if self._follower.problem:
            self._status = None
            self._complain("rig", self._follower.problem)
        else:
            self._complaints.pop("rig", None)

    def _note(self, message: Message) -> None:
        header = message.header
        if message.topic == "status" and "state" in header:
            self._behind |= self._status is None
            self._status = dict(header)
            if header["rig"] != self._cursor.rig:
                self._cursor.rig = header["rig"]
                self._cursor.save()
        elif message.topic == "fault":
            self._faults.append(dict(header))
        elif message.topic == "result":
            self._behind = True

    def _wait(self) -> None:
        until = time.monotonic() + self._retry
        self._retry = min(2 * self._retry, _LONGEST_RETRY)
        while time.monotonic() < until:
            self._listen(_TICK)

    def _complain(self, about: str, problem: object) -> None:
        if self._complaints.get(about) != str(problem):
            self._complaints[about] = str(problem)
            log.warning("%s Still trying.", printable(problem))

    def _rig_name(self) -> str:
        return self._name or self._cursor.rig

    def _topic(self, name: str, kind: str) -> str:
        return f"{self._prefix}/{topic_level(name)}/{kind}"


def _link(name: str, state: str) -> dict[str, Any]:
    return {"schema": SCHEMA, "rig": name, "state": state}
