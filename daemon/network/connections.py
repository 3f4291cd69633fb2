"""When each peer of a socket connected, and whether it has hung up."""

import threading
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field

import zmq
from zmq.utils.monitor import parse_monitor_message

from thermorig.daemon.network.sockets import Socket, has_mail

_MONITOR = "inproc://control-monitor"


@dataclass
class Connection:
    accepted: float
    peer: bytes | None = None
    """Its routing id, once it has sent something."""
    closed: threading.Event = field(default_factory=threading.Event)


class Connections:
    """Follows a ROUTER's connections by their file descriptors. It belongs to that socket's thread."""

    def __init__(self, router: Socket) -> None:
        self._router = router
        # A descriptor can be used again before the last message of its earlier connection has been read.
        self._known: defaultdict[int, list[Connection]] = defaultdict(list)
        router.monitor(_MONITOR, zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED)
        self.events: Socket = router.context.socket(zmq.PAIR)
        self.events.rcvhwm = self.events.linger = 0  # a full queue would stop all of ZeroMQ's traffic
        self.events.connect(_MONITOR)

    def follow(self) -> None:
        """Take in the news, and forget the closed connections if no message can be left of them."""
        self._read_events()
        if not has_mail(self._router):
            for descriptor, connections in self._known.items():
                self._known[descriptor] = [each for each in connections if not each.closed.is_set()]

    def source(self, message: list[zmq.Frame]) -> tuple[Connection, bool]:
        """The connection that a message came by, and whether it is the first to do so."""
        self._read_events()
        peer = message[0].bytes
        with suppress(zmq.ZMQError):
            for connection in self._known[int(message[-1].get(zmq.SRCFD))]:
                if connection.peer in (None, peer):
                    first, connection.peer = connection.peer is None, peer
                    return connection, first
        return Connection(time.monotonic(), peer), False

    def close(self) -> None:
        self._router.disable_monitor()
        self.events.close()

    def _read_events(self) -> None:
        while has_mail(self.events):
            event = parse_monitor_message(self.events.recv_multipart())
            connections = self._known[int(event["value"])]
            for connection in connections:
                connection.closed.set()
            if event["event"] == zmq.EVENT_ACCEPTED:
                connections.append(Connection(time.monotonic()))
