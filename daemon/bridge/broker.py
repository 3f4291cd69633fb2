"""Where the broker is, how to be let in, and one connection to it."""

import json
import ssl
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from thermorig.config.addresses import is_local
from thermorig.config.errors import InputError, ThermorigError

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_KEEPALIVE = 30
_GREETING, _ACKNOWLEDGEMENT = 15.0, 120.0
_NOT_LET_IN = (134, 135)  # MQTT's reason codes for a bad password, and for no authority


class BrokerError(ThermorigError):
    """The connection could not be made, or is lost."""

    code = "broker"


class ShutOutError(BrokerError):
    """The broker is there, but one side does not trust the other."""


def topic_level(name: str) -> str:
    """Any name as one level of a topic, with no wildcard in it. Different names stay different."""
    return quote(name, safe="", errors="surrogatepass")


def check_prefix(prefix: str) -> str:
    if len(prefix) > 200 or not all(level and topic_level(level) == level for level in prefix.split("/")):
        raise InputError("--prefix: use letters, digits, '-', '_' and '.', with '/' between levels.")
    return prefix


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None
    username: str | None
    password: str | None = field(repr=False)

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    @classmethod
    def at(
        cls, url: str, username: str | None, password: str | None, ca: Path | None, identity: Path | None
    ) -> "Broker":
        """`identity` holds a client's certificate and key. No error repeats a URL, as it may be secret."""
        scheme, host, port = _split(url)
        if password and not username:
            raise InputError("There is a password but no user. Give --username.")
        if scheme == "mqtts":
            return cls(host, port, _tls(ca, identity), username, password)
        if ca or identity:
            raise InputError("Certificates need TLS. Begin the broker's address with mqtts://.")
        if password and not is_local(f"tcp://{host}:{port}"):
            raise InputError("The password would cross the network unencrypted. Use mqtts://.")
        return cls(host, port, None, username, password)


def _split(url: str) -> tuple[str, str, int]:
    if "@" in url:
        raise InputError(
            "Anyone on this machine can read a command line. Leave the user and password out of the "
            "address, and give --username and --password-file."
        )
    try:
        parts = urlsplit(url if "://" in url else f"mqtts://{url}")
        if not parts.hostname or parts.path.strip("/") or parts.query or parts.port == 0:
            raise ValueError
        parts.hostname.encode("idna")
        usual = _PORTS[parts.scheme]
        return parts.scheme, parts.hostname, parts.port or usual
    except (ValueError, KeyError):
        raise InputError(
            "Write the broker as mqtts://HOST[:PORT], or as mqtt://HOST[:PORT] for no TLS."
        ) from None


class _TidySocket(ssl.SSLSocket):
    """Paho leaves open a socket whose handshake has failed."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def _tls(ca: Path | None, identity: Path | None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError:
        raise InputError(f"--ca {ca}: no certificate can be read from it. Give a PEM file.") from None
    try:
        if identity:
            context.load_cert_chain(identity, password="")
    except OSError:
        raise InputError(
            f"--identity {identity}: unreadable. Give one PEM file with a certificate and its unlocked key."
        ) from None
    context.sslsocket_class = _TidySocket
    return context


class Connection:
    """It only publishes, and queues nothing. After a `BrokerError` close it, and make a new one.

    It speaks MQTT 5, since an older broker acknowledges even what it refuses.
    """

    def __init__(self, broker: Broker, client_id: str, will: tuple[str, Mapping[str, Any]]) -> None:
        self._broker = broker
        self._answers: list[ReasonCode] = []
        self._mqtt = mqtt = Client(
            CallbackAPIVersion.VERSION2, client_id, protocol=MQTTProtocolVersion.MQTTv5
        )
        mqtt.on_connect = mqtt.on_publish = lambda _client, _data, _about, reason, _more: (
            self._answers.append(reason)
        )
        mqtt.will_set(will[0], json.dumps(will[1]), qos=1, retain=True)
        if broker.username:
            mqtt.username_pw_set(broker.username, broker.password)
        if broker.tls:
            mqtt.tls_set_context(broker.tls)

    def open(self) -> None:
        broker = self._broker
        try:
            self._mqtt.connect(broker.host, broker.port, _KEEPALIVE)
        except ssl.SSLCertVerificationError as error:
            raise ShutOutError(
                f"The certificate of {broker} is not trusted ({error.verify_message}). "
                "Check --ca, the host's name and this machine's clock."
            ) from None
        except OSError as error:
            raise BrokerError(f"Cannot reach the broker at {broker}: {error.strerror or error}.") from None
        answer = self._answer(_GREETING)
        if answer.value in _NOT_LET_IN:
            raise ShutOutError(f"The broker at {broker} refuses us ({answer}). Check the user and password.")
        if answer.is_failure:
            raise BrokerError(f"The broker at {broker} refuses an MQTT 5 connection ({answer}).")

    def publish(self, topic: str, body: Mapping[str, Any], retain: bool = False) -> None:
        """When this returns, the broker has acknowledged the message."""
        self._mqtt.publish(topic, json.dumps(body), qos=1, retain=retain)
        if (answer := self._answer(_ACKNOWLEDGEMENT)).is_failure:
            raise BrokerError(
                f"The broker at {self._broker} refuses {topic} ({answer}). Check its access list."
            )

    def keep_alive(self) -> None:
        if self._mqtt.loop(0):
            raise self._lost()

    def close(self) -> None:
        """With no goodbye, so that the broker publishes the will."""
        if socket := self._mqtt.socket():
            socket.close()

    def _answer(self, patience: float) -> ReasonCode:
        deadline = time.monotonic() + patience
        while not self._answers:
            if (self._mqtt.loop(0.2) or time.monotonic() > deadline) and not self._answers:
                raise self._lost()
        return self._answers.pop()

    def _lost(self) -> BrokerError:
        return BrokerError(
            f"The connection to {self._broker} is lost. If it always is, check whether that port wants TLS "
            "or a client's certificate, and the broker's limit on the size of a message."
        )
