"""The list of ended runs, in SQLite.

It holds nothing that the run folders do not, so it can be thrown away. It is never synced, so a power cut
can leave any mixture of its old and new pages. Hence a start believes nothing that it has not checked:
the b-trees against one another, each row against its checksum, and each row's stamp against its folder.
"""

import json
import sqlite3
import zlib
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from thermorig.analysis.result import PAGE, Status
from thermorig.analysis.runs.folder import RunFolder
from thermorig.config.section import Section

_VERSION = 3  # an index of any other is rebuilt
_SCHEMA = [
    "CREATE TABLE runs (run TEXT PRIMARY KEY, number INTEGER, started TEXT, method TEXT, status TEXT, "
    "site TEXT, position TEXT, frame_bytes INTEGER, result TEXT, stamp TEXT, checksum INTEGER)",
    "CREATE INDEX by_number ON runs (number)",
]
_EXACT = ("run", "method", "status", "site", "position")


def _as_stored(written: object) -> str:
    try:
        moment = datetime.fromisoformat(str(written))
        moment = moment.astimezone(UTC) if moment.tzinfo else moment
    except (ValueError, OverflowError):
        raise ValueError(
            f"{written!r:.40} is not a date. Write it like 2026-03-14 or 2026-03-14T09:30"
        ) from None
    return moment.replace(tzinfo=None).isoformat(timespec="milliseconds") + "Z"


_Moment = Annotated[str, BeforeValidator(_as_stored)]
_Number = Annotated[int, Field(ge=0, lt=10**12)]


class Query(Section):
    """Which runs to list: the last `limit` that match, or with `after` the first."""

    run: str | None = None
    method: str | None = None
    status: Status | None = None
    site: str | None = None
    position: str | None = None
    since: _Moment | None = None
    until: _Moment | None = None
    after: _Number | None = None
    """A run's number."""
    limit: Annotated[int, Field(ge=1, le=PAGE)] = PAGE


def _stamp(run: RunFolder) -> str | None:
    """What changes whenever a run's row should. A run with no stored result has none, and is always read."""
    try:
        stored = run.result_file.stat()
    except OSError:
        return None
    return f"{stored.st_size} {stored.st_mtime_ns} {stored.st_ctime_ns} {run.frame_bytes()}"


def _checksum(row: Iterable[object]) -> int:
    return zlib.crc32("\0".join(map(str, row)).encode())


class Index:
    """Raises `sqlite3.Error` when damaged. With no path it lives in memory."""

    def __init__(self, path: Path | None) -> None:
        self._db = sqlite3.connect(path or ":memory:", check_same_thread=False, timeout=0.5)
        try:
            self._prepare()
        except (sqlite3.Error, UnicodeDecodeError) as error:  # SQLite's message may quote a torn schema
            self._db.close()
            raise sqlite3.DatabaseError(error) from None

    def _prepare(self) -> None:
        self._db.executescript("PRAGMA synchronous = OFF; PRAGMA cache_size = -256")
        if not self._column("SELECT name FROM sqlite_master"):
            self._db.executescript(";".join([*_SCHEMA, f"PRAGMA user_version = {_VERSION}"]))
        if (
            self._column("PRAGMA user_version") != [_VERSION]
            or self._column("SELECT sql FROM sqlite_master WHERE sql NOT NULL") != _SCHEMA
            or self._column("PRAGMA integrity_check") != ["ok"]  # quick_check does not compare the b-trees
        ):
            raise sqlite3.DatabaseError("damaged, or of another version")

    def _column(self, statement: str) -> list[object]:
        return [value for (value,) in self._db.execute(statement)]

    def match(self, runs: Iterable[RunFolder]) -> None:
        """List exactly these runs. Only those are read whose row is missing, torn or out of date."""
        present = {run.id: run for run in runs}
        stamps = {
            row[0]: row[-1] if _checksum(row) == checksum else None
            for *row, checksum in self._db.execute("SELECT * FROM runs")
        }
        with self._db:
            self._db.executemany(
                "DELETE FROM runs WHERE run = ?", ((name,) for name in stamps.keys() - present.keys())
            )
        self.add(run for name, run in present.items() if not stamps.get(name) or stamps[name] != _stamp(run))

    def add(self, runs: Iterable[RunFolder]) -> None:
        with self._db:
            for run in runs:
                stamp, result = _stamp(run), run.listed_result()
                if any(warning.code == "damaged" for warning in result.warnings):
                    stamp = None  # the disk may have failed only for a moment
                labels = (result.labels.get(key, "") for key in ("site", "position"))
                keys = (run.id, run.number, result.started, result.method, result.status, *labels)
                row = (*keys, run.frame_bytes(), json.dumps(result.to_dict()), stamp)
                self._db.execute(
                    "INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                    (*row, _checksum(row)),
                )

    def find(self, query: Query) -> list[dict[str, Any]]:
        """Oldest first."""
        tests = {**{key: f"{key} = :{key}" for key in _EXACT}, "after": "number > :after"}
        tests |= {"since": "started >= :since", "until": "started < :until"}
        given = query.model_dump(exclude_none=True)
        where = " AND ".join(test for key, test in tests.items() if key in given) or "1"
        order = "ASC" if "after" in given else "DESC"
        rows = self._db.execute(
            f"SELECT result FROM runs WHERE {where} ORDER BY number {order} LIMIT :limit", given
        )
        try:
            results = [json.loads(result) for (result,) in rows]
        except (ValueError, TypeError) as error:
            raise sqlite3.DatabaseError(error) from None
        return results if order == "ASC" else results[::-1]

    def filmed(self) -> list[tuple[str, int]]:
        """The runs that have raw frames, newest first, with their size."""
        return self._db.execute(
            "SELECT run, frame_bytes FROM runs WHERE frame_bytes ORDER BY number DESC"
        ).fetchall()

    def close(self) -> None:
        self._db.close()
