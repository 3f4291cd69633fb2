"""The measurement thread: it takes one run from its first frame to its result."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import Any

from thermorig.analysis.analyse import conclude
from thermorig.analysis.methods.base import Method
from thermorig.analysis.result import Result
from thermorig.analysis.runs.folder import RunFolder
from thermorig.config.errors import Notice, ThermorigError
from thermorig.daemon.safety.warmth import Warming
from thermorig.daemon.service.acquisition import Acquisition, Interruption, Parts
from thermorig.daemon.storage.ledger import Ledger
from thermorig.daemon.storage.recorder import Recorder

log = logging.getLogger(__name__)

_LONGEST_START, _LONGEST_FIT = 60.0, 600.0


class Measurement:
    """`course` goes through the frames. `on_end` is called with the result whatever happens.

    `turn` is when the schedule asked for it, if it did.
    """

    def __init__(
        self,
        parts: Parts,
        method: Method[Any],
        run: RunFolder,
        course: Callable[[Acquisition, Method[Any]], None],
        on_end: Callable[["Measurement", Result], None],
        *,
        ledger: Ledger,
        turn: float | None = None,
    ) -> None:
        self.run = run
        self.turn = turn
        self._parts = parts
        self._method = method
        self._course = course
        self._on_end = on_end
        self._ledger = ledger
        self._origin = time.monotonic()
        self._stop = Interruption()
        self._acquisition: Acquisition | None = None
        self.thread = threading.Thread(target=self._work, name="measurement", daemon=True)

    @property
    def warmings(self) -> Sequence[Warming]:
        return list(self._acquisition.warmings) if self._acquisition else ()

    @property
    def hazard(self) -> Notice | None:
        return self._acquisition.hazard if self._acquisition else None

    @property
    def phase(self) -> str:
        return self._acquisition.phase if self._acquisition else "starting"

    @property
    def beat(self) -> float:
        """When this thread was last known to be working. A slow card and a final fit are given time."""
        if self._acquisition is None:
            return self._origin + _LONGEST_START
        return self._acquisition.beat + (_LONGEST_FIT if self.phase == "fitting" else 0.0)

    def interrupt(self, reason: Notice) -> None:
        """Cut the source now, from any thread, and fail the run unless all its frames are already in."""
        with self._stop.lock:
            self.cut(reason)

    def cut(self, reason: Notice) -> None:
        """As `interrupt`, but with no lock: a pulse that is being ordered ends a moment later."""
        self._stop.reason = self._stop.reason or reason
        self._parts.guard.off()

    def _work(self) -> None:
        capture = self._parts.capture
        try:
            self.run.sync()
            with closing(Recorder(self.run, capture.format)) as recorder:
                self._ledger.mark(self.run.id, self._origin, capture.speed, self.turn)
                self._record(recorder)
                with recorder.flushing():
                    result = conclude(self.run, self._method)
        except Exception as error:  # noqa: BLE001  # a run always ends in a result
            result = Result(
                self._method.settings.method, warnings=(_reason(error),), failed=True, run=self.run.id
            )
            with suppress(OSError, ThermorigError):
                result = self.run.complete(result)
        self._on_end(self, result)

    def _record(self, recorder: Recorder) -> None:
        capture = self._parts.capture
        with capture.listen() as ring:
            self._acquisition = acquisition = Acquisition(self._parts, ring, recorder, self.run, self._stop)
            acquisition.origin = self._origin  # as the ledger has it
            dropped = capture.dropped
            try:
                self._course(acquisition, self._method)
            except ThermorigError as error:
                acquisition.warn(error.notice)
                raise
            finally:
                acquisition.phase = "fitting"
                acquisition.film(None)
                recorder.note("dropped", frames=capture.dropped - dropped)


def _reason(error: Exception) -> Notice:
    if isinstance(error, ThermorigError):
        return error.notice
    log.error("A measurement failed", exc_info=error)
    return Notice("internal", f"The daemon met an error of its own ({error!r}). Report it, with this run.")
