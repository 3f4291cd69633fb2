"""How far into a rig's store the broker has acknowledged.

A run's number alone would not do: a store can be replaced, and runs moved in and out of it. So the cursor
also holds a digest of all the runs up to that number, by which it knows the store again.
"""

import hashlib
import json
import logging
import re
import secrets
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from thermorig.analysis.result import run_number
from thermorig.analysis.runs.durable import write_json
from thermorig.config.errors import InputError
from thermorig.daemon.network.unavailable import UnavailableError, may_pass

log = logging.getLogger(__name__)

FORMAT = 1
_FIELDS = {"client_id": str, "destination": str, "rig": str, "number": int, "digest": str}


def digest_of(results: Iterable[Mapping[str, Any]], digest: int = 0) -> int:
    """`digest` with these runs added, in any order."""
    for result in results:
        identity = json.dumps([result["run"], result.get("started")]).encode()
        digest ^= int.from_bytes(hashlib.sha256(identity).digest()[:16])
    return digest


class Cursor:
    """One that is damaged, or was made for another `destination`, starts again from the first run."""

    def __init__(self, path: Path, destination: str) -> None:
        if path.suffix != ".json":
            raise InputError(f"--cursor {path}: end the name in .json.")
        self._path = path
        self._destination = destination
        stored = self._load()
        self.client_id: str = stored.get("client_id") or f"thermorig{secrets.token_hex(7)}"
        self.rig: str = stored.get("rig", "")
        """The rig's name when it was last heard."""
        self.number, self.digest = 0, 0
        if stored.get("destination") == destination:
            self.number, self.digest = stored["number"], int(stored["digest"], 16)
        try:
            self._write()
        except OSError as error:
            raise _unusable(path, error, "Choose a place that can be written.") from None

    def advance(self, results: list[dict[str, Any]]) -> None:
        """Past these, which are all the runs of the next number."""
        self.number, self.digest = run_number(results[0]["run"]), digest_of(results, self.digest)
        self.save()

    def rewind(self) -> None:
        self.number, self.digest = 0, 0
        self.save()

    def save(self) -> None:
        """A full disk does not stop the results: it can only cause repeats, after a restart."""
        try:
            self._write()
        except OSError as error:
            log.warning("Cannot write %s: %s. Results may be sent twice", self._path, error.strerror)

    def _write(self) -> None:
        identity = {"client_id": self.client_id, "destination": self._destination, "rig": self.rig}
        write_json(
            self._path, {"format": FORMAT, **identity, "number": self.number, "digest": f"{self.digest:x}"}
        )

    def _load(self) -> dict[str, Any]:
        try:
            stored = json.loads(self._path.read_bytes())
        except FileNotFoundError:
            return {}
        except OSError as error:
            raise _unusable(self._path, error, "Give a file that can be read.") from None
        except (ValueError, RecursionError):
            stored = None
        ours = isinstance(stored, dict) and stored.get("format") == FORMAT and "client_id" in stored
        if stored is not None and not ours:
            raise InputError(
                f"--cursor {self._path}: this is not a cursor of format {FORMAT}. "
                "Name another file, or upgrade thermorig."
            )
        if _whole(stored):
            return dict(stored)
        log.warning("%s is damaged, so every stored result is sent again", self._path)
        return {}


def _unusable(path: Path, error: OSError, remedy: str) -> InputError:
    """A disk that is full, or not yet mounted, is worth a restart."""
    kind = UnavailableError if may_pass(error) else InputError
    return kind(f"--cursor {path}: {error.strerror}. {remedy}")


def _whole(stored: Any) -> bool:
    return (
        isinstance(stored, dict)
        and all(isinstance(stored.get(key), kind) for key, kind in _FIELDS.items())
        and re.fullmatch("[0-9a-f]{1,32}", stored["digest"]) is not None
        and 0 <= stored["number"] < 10**12
    )
