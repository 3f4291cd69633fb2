"""Refitting a live measurement on another thread, as often as the machine allows."""

from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from time import monotonic

from thermorig.analysis.methods.base import Fit
from thermorig.analysis.result import Value

_FITTING_SHARE = 0.25  # of the time, that running fits may take
_FIT_EVERY = 0.1


class RunningFit:
    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(1, "running-fit")
        self._fit: Future[Mapping[str, Value]] | None = None
        self._began = self._next_fit = 0.0
        self._fitted = 0
        self._values: Mapping[str, Value] = {}

    def latest(self, count: int, fit: Fit) -> Mapping[str, Value]:
        """The last fit's values. If another is due, `fit` is started on the first `count` samples."""
        now = monotonic()
        if self._fit and self._fit.done():
            # A running fit that fails must not end the measurement; the final one will say what is wrong.
            self._values = {} if self._fit.exception() else self._fit.result()
            self._next_fit = self._began + max((now - self._began) / _FITTING_SHARE, _FIT_EVERY)
            self._fit = None
        if self._fit is None and now >= self._next_fit and count > self._fitted:
            self._began, self._fitted = now, count
            self._fit = self._pool.submit(fit, count)
        return self._values

    def close(self) -> None:
        self._pool.shutdown()
