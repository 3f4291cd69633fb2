"""Listening to one rig for as long as it takes, through its restarts and outages."""

import time
from contextlib import ExitStack
from typing import Any

from thermorig.config.errors import MALFORMED, RefusedError, UnreachableError
from thermorig.daemon.network.client import Client, Message, Subscription

_SILENCE = 4.0  # a rig sends its status every second
_RETRY = 1.0
_ENVELOPE = {"rig": str, "boot": str, "seq": int, "time": str}


class Follower:
    """After a silence it asks for the endpoints again, since a restarted daemon may have other ones.

    `topics` must include `status`, or be empty for all the events.
    """

    def __init__(self, client: Client, *topics: str) -> None:
        self.problem: UnreachableError | None = None
        """Why it is out of reach, until it is heard again."""
        self._client = client
        self._topics = topics
        self._sockets = ExitStack()
        self._messages: Subscription | None = None
        self._due = 0.0  # when to subscribe afresh
        self._last: dict[str, tuple[Any, Any]] = {}

    def receive(self, timeout: float) -> Message | None:
        """The next message, if one comes. A rig that is down can add the client's own timeout to the wait."""
        if self._messages is None and time.monotonic() >= self._due:
            self._subscribe()
        if self._messages is None:
            time.sleep(timeout)
            return None
        message = self._messages.receive(timeout)
        if message and all(isinstance(message.header.get(key), kind) for key, kind in _ENVELOPE.items()):
            return self._heard(message)
        if time.monotonic() >= self._due:
            self.close()
            self.problem = UnreachableError(
                f"Nothing is heard from {self._client.address}. Check the daemon, and its network.events."
            )
        return None

    def close(self) -> None:
        self._sockets.close()
        self._messages = None

    def _heard(self, message: Message) -> Message | None:
        self.problem, self._due = None, time.monotonic() + _SILENCE
        mark = message.header["boot"], message.header["seq"]
        repeated = self._last.get(message.topic) == mark  # the welcome to a fresh subscription
        self._last[message.topic] = mark
        return None if repeated else message

    def _subscribe(self) -> None:
        try:
            self._messages = self._sockets.enter_context(self._client.subscribe(*self._topics))
        except UnreachableError as error:
            self.problem = error
        except (RefusedError, *MALFORMED):
            self.problem = UnreachableError(
                f"What answers at {self._client.address} is not a rig. Check --rig."
            )
        self._due = time.monotonic() + (_SILENCE if self._messages else _RETRY)
