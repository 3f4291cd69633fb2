"""Opening the daemon's sockets."""

import errno
from typing import Any

import zmq

from thermorig.config.errors import SettingsError

Socket = zmq.Socket[bytes]


class Sockets:
    """Binds sockets, and closes them all together."""

    def __init__(self) -> None:
        self._context: zmq.Context[Socket] = zmq.Context()
        self._open: list[Socket] = []
        self.endpoints: dict[str, str] = {}
        """Where each socket really listens, by its key under `network`."""

    def bind(self, key: str, endpoint: str, kind: int, **options: Any) -> Socket:
        socket = self._context.socket(kind)
        self._open.append(socket)
        for name, value in {"linger": 300, "ipv6": "[" in endpoint, **options}.items():
            setattr(socket, name, value)
        try:
            socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            if error.errno == errno.EADDRINUSE:
                problem = (
                    "is already in use. Stop the daemon or program that holds it, or choose another port"
                )
            else:
                problem = (
                    f"cannot be opened ({zmq.strerror(error.errno or 0)}). Give an address of this machine"
                )
            raise SettingsError(f"network.{key}: {endpoint} {problem}.") from None
        self.endpoints[key] = socket.getsockopt_string(zmq.LAST_ENDPOINT)
        return socket

    def close(self) -> None:
        for socket in self._open:
            socket.close()
        self._context.term()
