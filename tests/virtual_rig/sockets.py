"""The Unix and ZeroMQ sockets of the virtual board. They are lists in memory, and reach nothing."""

import socket
from collections import deque
from types import SimpleNamespace

import zmq
from greenlet import getcurrent

from tests.virtual_rig.tasks import like, wait, wake

_BUFFERED = 278  # small packets, as in Linux


class _End:
    """One socket, which lasts until every descriptor of it is closed."""

    def __init__(self):
        self.inbox, self.waiters = deque(), []
        self.holders, self.peer, self.name = 0, None, None

    def take(self, item):
        self.inbox.append(item)
        wake(self.waiters)

    def readable(self):
        return bool(self.inbox) or (self.peer is not None and not self.peer.holders)


class _Closing:
    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


class UnixSocket(_Closing):
    def __init__(self, net, end, process):
        self._net, self.end, self._timeout, self._open = net, end, None, True
        end.holders += 1
        process.held.append(self)
        net.descriptors.append(self)
        self._number = len(net.descriptors) - 1

    def fileno(self):
        return self._number

    def settimeout(self, seconds):
        self._timeout = seconds

    def bind(self, name):
        if name and (holder := self._net.names.get(name)) and holder.holders:
            raise OSError("The name is in use")
        self.end.name = name or f"caller {self._number}"
        self._net.names[self.end.name] = self.end

    def send(self, packet, flags=0):
        return self._put(self.end.peer, packet)

    def sendto(self, packet, *flags_and_name):
        return self._put(self._net.names.get(flags_and_name[-1]), packet)

    def _put(self, other, packet):
        if not (self._open and other and other.holders):
            raise ConnectionRefusedError
        if len(other.inbox) >= _BUFFERED:
            raise BlockingIOError
        other.take((packet, self.end.name))
        return len(packet)

    def recvfrom(self, size, flags=0):
        if not self._open:
            raise OSError("The socket is closed")
        if not self.end.readable():
            if flags:
                raise BlockingIOError
            if not wait(self.end.readable, self._timeout, self.end.waiters):
                raise TimeoutError
        return self.end.inbox.popleft() if self.end.inbox else (b"", None)

    def recv(self, size, flags=0):
        return self.recvfrom(size, flags)[0]

    def close(self):
        if self._open:
            self._open = False
            self.end.holders -= 1
            wake(self.end.peer.waiters if self.end.peer else ())


def _readable(sockets, timeout):
    return wait(
        lambda: [each for each in sockets if each.end.readable()],
        timeout,
        *[each.end.waiters for each in sockets],
    )


class ZmqSocket(_Closing):
    """Requests, replies and published messages are handed to the `Network`'s `post`.

    Its monitor is silent, as on a link that has died: the daemon never learns that a sender has hung up.
    """

    rcvtimeo = -1

    def __init__(self, net, kind):
        self._net, self._kind, self.end = net, kind, _End()
        self.context = _Context(net)

    def bind(self, address):
        self._address, self.process = address, getcurrent().process
        self._net.bound[address] = self

    def connect(self, address):
        self._address = address

    def getsockopt_string(self, _):
        return self._address

    def get(self, _):
        return int(self.end.readable())

    def send(self, body):
        self._net.post.request(self, body)

    def send_multipart(self, parts):
        if self._kind == zmq.ROUTER:
            self._net.post.reply(parts)
        else:
            self._net.post.published(parts)

    def recv_multipart(self, copy=True):
        if not _readable([self], None if self.rcvtimeo < 0 else self.rcvtimeo / 1000):
            raise zmq.Again
        parts = self.end.inbox.popleft()
        return parts if copy else [SimpleNamespace(bytes=part, get=lambda _: 0) for part in parts]

    def recv(self):
        return self.recv_multipart()[0]

    def close(self, *_):
        pass

    monitor = disable_monitor = close


class Poller:
    def __init__(self):
        self._sockets = []

    def register(self, each, _=None):
        self._sockets.append(each)

    def poll(self, timeout=None):
        ready = _readable(self._sockets, None if timeout is None else timeout / 1000)
        return [(each if isinstance(each, ZmqSocket) else each.fileno(), zmq.POLLIN) for each in ready]


class Network:
    def __init__(self, post):
        self.post = post
        self.descriptors, self.names, self.bound = [], {}, {}

    def inherit(self, descriptor, process):
        process.inherited[descriptor] = UnixSocket(self, self.descriptors[descriptor].end, process)

    def open(self, *_, fileno=None):
        process = getcurrent().process
        return UnixSocket(self, _End(), process) if fileno is None else process.inherited[fileno]

    def pair(self, *_):
        ours, theirs = self.open(), self.open()
        ours.end.peer, theirs.end.peer = theirs.end, ours.end
        return ours, theirs


class _Context:
    def __init__(self, net):
        self.socket = lambda kind: ZmqSocket(net, kind)
        self.term = self.destroy = lambda **_: None


def modules(net):
    """Stand-ins for `socket`, `zmq` and `select.select`, on the network that `net()` gives."""
    return (
        like(socket, socket=lambda *a, **k: net().open(*a, **k), socketpair=lambda *_: net().pair()),
        like(zmq, Context=lambda: _Context(net()), Poller=Poller),
        lambda sockets, _, __, timeout=None: (_readable(sockets, timeout), [], []),
    )
