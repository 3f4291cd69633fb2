"""CURVE keys. A rig's folder holds its own pair and its clients' public keys; a client's holds its pair."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

import zmq
from zmq.utils import z85

from thermorig.config.errors import InputError

RIG, CLIENT, LISTED = "rig", "client", "clients"
_NAME = re.compile(r"\w[\w.-]{0,63}")


@dataclass(frozen=True)
class Pair:
    public: bytes
    secret: bytes


def read_public(path: Path) -> bytes:
    return _read(path)[0]


def read_pair(folder: Path, owner: str) -> Pair:
    path = folder / f"{owner}.key_secret"
    public, secret = _read(path)
    if secret is None or zmq.curve_public(secret) != public:
        raise InputError(f"{path}: this holds no secret key that fits. Make new keys with 'thermorig keys'.")
    if path.stat().st_mode & 0o077:
        raise InputError(f"{path}: other users can read this secret key. Run: chmod 600 {path}")
    return Pair(public, secret)


def client_options(folder: Path) -> dict[str, bytes]:
    """The socket options of a client whose keys are in `folder`."""
    pair, rig = read_pair(folder, CLIENT), read_public(folder / f"{RIG}.key")
    return {"curve_publickey": pair.public, "curve_secretkey": pair.secret, "curve_serverkey": rig}


def listed_clients(folder: Path) -> dict[str, bytes]:
    """Their public keys by name. A file that cannot be read admits nobody."""
    keys = {}
    for path in sorted((folder / LISTED).glob("*.key")):
        try:
            keys[path.stem] = read_public(path)
        except InputError:
            continue
    return keys


def add_client(folder: Path, name: str, destination: Path) -> None:
    """List a new client and write its folder. The rig gets its own pair if it has none."""
    listing = _listing(folder, name)
    for taken, remedy in (
        (listing, "Choose another name, or revoke it"),
        (destination, "Give another with --out"),
    ):
        if taken.exists():
            raise InputError(f"{taken} exists already. {remedy}.")
    try:
        listing.parent.mkdir(parents=True, exist_ok=True)
        if not (folder / f"{RIG}.key_secret").exists():
            _write(folder / f"{RIG}.key_secret", *zmq.curve_keypair())
        public, secret = zmq.curve_keypair()
        destination.mkdir(mode=0o700, parents=True)
        _write(destination / f"{CLIENT}.key_secret", public, secret)
        _write(destination / f"{RIG}.key", read_pair(folder, RIG).public)
        _write(listing, public)
    except OSError as error:
        raise InputError(
            f"{error.filename}: {error.strerror}. Choose a folder that you can write to."
        ) from None


def revoke_client(folder: Path, name: str) -> None:
    try:
        _listing(folder, name).unlink()
    except OSError as error:
        raise InputError(
            f"{error.filename}: {error.strerror}. 'thermorig keys {folder}' lists the clients."
        ) from None


def _listing(folder: Path, name: str) -> Path:
    if not _NAME.fullmatch(name):
        raise InputError(f"{name!r} cannot name a client. Use letters, digits, '.', '-' and '_'.")
    return folder / LISTED / f"{name}.key"


def _read(path: Path) -> tuple[bytes, bytes | None]:
    from zmq.auth import (
        load_certificate,  # it brings in asyncio, which a client without keys need not wait for
    )

    try:
        public, secret = load_certificate(path)
        if any(len(z85.decode(key)) != 32 for key in (public, secret or public)):
            raise ValueError
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror or 'No such file'}. Make keys with 'thermorig keys'."
        ) from None
    except Exception:  # noqa: BLE001  # the decoder raises several kinds
        raise InputError(f"{path}: this is not a key. Make new keys with 'thermorig keys'.") from None
    return public, secret


def _write(path: Path, public: bytes, secret: bytes | None = None) -> None:
    """In ZeroMQ's certificate form. pyzmq's own writer would leave a secret readable by all for a moment."""
    text = b'curve\n    public-key = "%s"\n' % public + (
        b'    secret-key = "%s"\n' % secret if secret else b""
    )
    with os.fdopen(
        os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if secret else 0o644), "wb"
    ) as file:
        file.write(text)
