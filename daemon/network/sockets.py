"""Opening the daemon's sockets, and deciding who may connect to them."""

import errno
import time
from pathlib import Path
from typing import Any, cast

import zmq
from zmq.utils import z85

from thermorig.config.addresses import is_local
from thermorig.config.errors import InputError, SettingsError
from thermorig.config.rig import NetworkSettings
from thermorig.daemon.network import keys
from thermorig.daemon.network.unavailable import PAUSES, UnavailableError, may_pass

Socket = zmq.Socket[bytes]

_READABLE = int(zmq.POLLIN)
_ZAP = "inproc://zeromq.zap.01"
_ZAP_ENFORCE_DOMAIN = 93  # with it, a peer is refused if nothing answers at _ZAP


def check_access(network: NetworkSettings) -> keys.Pair | None:
    """The rig's own keys, if it has any. It must have, for control from another machine."""
    if network.keys is None:
        if not is_local(network.control):
            raise SettingsError(
                f"network.control: {network.control} can be reached from other machines, and it fires the "
                "source. Make keys with 'thermorig keys FOLDER --add NAME', "
                "and give that folder as network.keys."
            )
        return None
    try:
        pair = keys.read_pair(network.keys, keys.RIG)
    except InputError as error:
        raise SettingsError(f"network.keys: {error}") from None
    if not keys.listed_clients(network.keys):
        raise SettingsError(
            f"network.keys: no client is listed. Run: thermorig keys {network.keys} --add NAME"
        )
    return pair


def has_mail(socket: Socket) -> bool:
    """As `socket.poll(0)`, at a fraction of its cost."""
    return bool(cast(int, socket.get(zmq.EVENTS)) & _READABLE)


class Sockets:
    """Binds sockets, and closes them all together. With keys, nobody gets in unless `admit` says so."""

    def __init__(self, network: NetworkSettings) -> None:
        self._pair = check_access(network)
        self._key_folder = network.keys or Path()
        self._context: zmq.Context[Socket] = zmq.Context()
        self._open = [self._context.socket(zmq.REP)]
        self._zap = self._open[0]
        self._zap.linger = 0
        if self._pair:
            self._zap.bind(_ZAP)
        self.endpoints: dict[str, str] = {}
        """Where each socket really listens, by its key under `network`."""

    def bind(self, key: str, endpoint: str, kind: int, **options: Any) -> Socket:
        socket = self._context.socket(kind)
        self._open.append(socket)
        if self._pair:
            options |= {
                "curve_server": True,
                "curve_secretkey": self._pair.secret,
                "zap_domain": b"thermorig",
            }
            socket.setsockopt(_ZAP_ENFORCE_DOMAIN, 1)
        for name, value in {"linger": 300, "ipv6": "[" in endpoint, **options}.items():
            setattr(socket, name, value)
        self._listen(socket, key, endpoint)
        self.endpoints[key] = socket.getsockopt_string(zmq.LAST_ENDPOINT)
        return socket

    def _listen(self, socket: Socket, key: str, endpoint: str) -> None:
        address, pauses = endpoint.replace("//localhost:", "//127.0.0.1:"), iter(PAUSES)
        while True:
            try:
                socket.bind(address)
                return
            except zmq.ZMQError as error:
                busy = error.errno == errno.EADDRINUSE
                if busy and (holder := self._holder(address)):
                    raise SettingsError(
                        f"network.{key}: {endpoint} is already in use, as network.{holder}. "
                        "Choose another port."
                    ) from None
                message = f"network.{key}: {endpoint} " + (
                    "is already in use. Stop the daemon or program that holds it, or choose another port."
                    if busy
                    else f"cannot be opened ({zmq.strerror(error.errno or 0)}). "
                    "Give an address of this machine."
                )
                if not may_pass(error):
                    raise SettingsError(message) from None
                if (pause := next(pauses, None)) is None:
                    raise UnavailableError(message) from None
            time.sleep(pause)

    def _holder(self, address: str) -> str | None:
        """The key of our own socket that has this port. No wait would free it."""
        port = address.rpartition(":")[2]
        return next((key for key, ours in self.endpoints.items() if ours.endswith(f":{port}")), None)

    def admit(self) -> None:
        """Answer the peers that are waiting to connect (ZAP, ZeroMQ RFC 27). The list is read afresh."""
        for _ in range(20):
            if not (self._pair and has_mail(self._zap)):
                return
            version, request, _domain, _address, _identity, mechanism, *credentials = (
                self._zap.recv_multipart()
            )
            listed = keys.listed_clients(self._key_folder).values()
            known = mechanism == b"CURVE" and z85.encode(credentials[0]) in listed
            self._zap.send_multipart([version, request, b"200" if known else b"400", b"", b"", b""])

    def close(self) -> None:
        for socket in self._open:
            socket.close()
        self._context.term()
