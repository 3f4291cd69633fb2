"""What a restart must not forget: a run in progress, the recent heat, and the schedule's last turn."""

import json
import math
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from thermorig.analysis.runs.durable import sync_file, sync_folder, write_json, writing
from thermorig.analysis.runs.folder import RUN_NAME, RunFolder
from thermorig.config.errors import Notice
from thermorig.daemon.safety.warmth import Warming

_KERNEL_BOOT = Path("/proc/sys/kernel/random/boot_id")
_OUTLIVES = 1.5  # how long heat can outlast a run's last write: the recorder's lag, then the guard's patience
_KEPT_FOR, _KEPT_LENGTHS = 6 * 3600.0, 100.0  # a warming is kept so long, and for so many of its own lengths
_MOST_UNMERGED = 128
_ALIKE_AGES = 1.2


class _Mark(BaseModel):
    """A run in progress. `origin` and `speed` put its journal's times on the monotonic clock."""

    model_config = ConfigDict(allow_inf_nan=False)
    run: str = Field(pattern=f"^{RUN_NAME.pattern}$")
    origin: float
    speed: float = Field(gt=0)


class _Page(BaseModel):
    """The file. Its times are on the monotonic clock of `kernel_boot`, which read `clock` at `wall`."""

    model_config = ConfigDict(allow_inf_nan=False)
    format: Literal[1]
    kernel_boot: str
    clock: float
    wall: float
    measuring: _Mark | None
    turn: float | None
    warmings: list[Warming]


class Ledger:
    """The file `ledger.json` of a storage folder. Its times are on the present monotonic clock."""

    def __init__(self, folder: Path, duty_window: float) -> None:
        self._file = folder / "ledger.json"
        self._next = folder / "ledger-next.json"  # not yet synced, so a power cut may leave it torn
        self._kept_for = max(duty_window, _KEPT_FOR)
        self._lock, self._writing = threading.Lock(), threading.Lock()
        self._closed = False
        self.warmings: Sequence[Warming] = ()
        """Oldest first."""
        self.turn: float | None = None
        """When the schedule last started a run."""
        self.unclean: Notice | None = None
        """Why the last daemon cannot be taken to have ended while it was idle."""
        with suppress(OSError, ValueError, RecursionError):
            self._take_over(_Page.model_validate(json.loads(self._next.read_bytes())))
            return
        try:
            self._take_over(_Page.model_validate(json.loads(self._file.read_bytes())))
        except FileNotFoundError:
            pass
        except (OSError, ValueError, RecursionError):
            self.unclean = Notice(
                "unclean_end",
                f"{self._file} is damaged or of a later release, so the last heating is unknown. "
                "Let the sample cool.",
            )

    def add(self, warmings: Iterable[Warming]) -> None:
        """Remember those that are later than all it has. The next `mark` or `clear` stores them."""
        with self._lock:
            now, known = time.monotonic(), self.warmings[-1].end if self.warmings else -math.inf
            recent = [
                each
                for each in (*self.warmings, *(each for each in warmings if each.end > known))
                if now - each.end < max(self._kept_for, _KEPT_LENGTHS * (each.end - each.start))
            ]
            self.warmings = tuple(recent if len(recent) <= _MOST_UNMERGED else _merged(recent, now))

    def mark(self, run: str, origin: float, speed: float, turn: float | None) -> None:
        """Say that this run may heat from now on. When this returns, that is on the disk."""
        self.turn = self.turn if turn is None else turn
        self._write(_Mark(run=run, origin=origin, speed=speed), sync=True)

    def clear(self) -> None:
        """Say that no run is in progress. That survives a kill at once, and a power cut after `sync`."""
        self._write(None, sync=False)

    def sync(self) -> None:
        with self._writing, writing(self._file.parent):
            if self._next.exists():
                sync_file(self._next)
                self._next.replace(self._file)
                sync_folder(self._file.parent)

    def close(self) -> None:
        """Write no more, since the folder may pass to another daemon."""
        with self._writing:
            self._closed = True

    def _write(self, mark: _Mark | None, sync: bool) -> None:
        with self._writing, writing(self._file.parent):
            if self._closed:
                return
            page = _Page.model_construct(
                format=1,
                kernel_boot=_kernel_boot(),
                clock=time.monotonic(),
                wall=time.time(),
                measuring=mark,
                turn=self.turn,
                warmings=[_storable(each) for each in self.warmings],
            )
            if sync:
                self._next.unlink(missing_ok=True)
            write_json(self._file if sync else self._next, page.model_dump(), indent=None, sync=sync)

    def _take_over(self, page: _Page) -> None:
        now, warmings = time.monotonic(), page.warmings
        rebooted = page.kernel_boot != _kernel_boot() or now < page.clock
        if mark := page.measuring:
            self.unclean = Notice(
                "unclean_end",
                f"The daemon was killed, crashed or lost power during run {mark.run}. "
                "Look at the sample and the daemon's log.",
            )
            run = RunFolder(self._file.parent / mark.run)
            alive = page.clock
            if (written := run.last_written()) is not None:
                alive = max(alive, page.clock + written - page.wall)
                if not rebooted:  # the wall clock may have been set back during the run
                    alive = max(alive, now + written - time.time())
            warmings = [*warmings, *_rebuilt(run, mark, alive, math.inf if rebooted else now)]
        shift = 0.0
        if rebooted:  # at least the uptime has passed; a Pi's wall clock may know of more
            last = max([page.clock, *(each.end for each in warmings)])
            shift = now - max(last + now, page.clock + time.time() - page.wall)
        self.turn = None if page.turn is None else page.turn + shift
        self.add(each._replace(start=each.start + shift, end=each.end + shift) for each in warmings)


def _rebuilt(run: RunFolder, mark: _Mark, alive: float, now: float) -> list[Warming]:
    """The pulses of a run that was cut short, with the last one that it can have fired without a record."""
    edges: list[tuple[float, float]] = []
    with suppress(KeyError, TypeError):
        edges = [(mark.origin + on / mark.speed, mark.origin + off / mark.speed) for on, off in run.edges()]
    alive = min(now, max([alive, *(edge for pulse in edges for edge in pulse if math.isfinite(edge))]))
    if not edges or math.isfinite(edges[-1][1]):
        edges.append((alive, math.inf))
    latest_ends = [*(start for start, _ in edges[1:]), min(now, alive + _OUTLIVES)]
    last = (run.journal("on") or [{}])[-1]
    cold = {key: last[key] for key in ("cold", "contrast") if isinstance(last.get(key), float)}
    ended = (
        Warming(on, min(off, latest), **cold) for (on, off), latest in zip(edges, latest_ends, strict=True)
    )
    return [each for each in ended if each.start < each.end]


def _merged(warmings: list[Warming], now: float) -> list[Warming]:
    """Take those of nearly the same age as one, so that their number grows only as the logarithm of time."""
    alike = groupby(warmings, lambda each: int(math.log(1 + max(0.0, now - each.end), _ALIKE_AGES)))
    return [merged for _, train in alike for merged in _packed(list(train))]


def _packed(train: list[Warming]) -> list[Warming]:
    """The same on-time and rise, as late as they can be, which errs on the safe side for duty and warmth.

    Those that nobody saw are kept apart, so that they hide no rise that is known.
    """
    end, packed = train[-1].end, list[Warming]()
    for seen in (True, False):
        if part := [each for each in train if (each.rise is not None) == seen]:
            merged = Warming(
                end - sum(each.end - each.start for each in part),
                end,
                sum(each.rise or 0.0 for each in part) if seen else None,
                min((each.cold for each in part if each.cold is not None), default=None),
                max(each.contrast for each in part),
            )
            packed.insert(0, merged)
            end = merged.start
    return packed


def _storable(warming: Warming) -> Warming:
    """In plain floats. A figure that is not finite says nothing, so only the edges are then kept."""
    if all(value is None or math.isfinite(value) for value in warming):
        return Warming._make(None if value is None else float(value) for value in warming)
    return Warming(warming.start, warming.end)


def _kernel_boot() -> str:
    with suppress(OSError):
        return _KERNEL_BOOT.read_text().strip()
    return ""
