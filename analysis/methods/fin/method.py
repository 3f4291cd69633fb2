"""The fin method: from a table, a picture or a series to the rods' conductivities."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from time import monotonic

import numpy as np

from thermorig.analysis.methods.base import Method, Timeline, Tracker
from thermorig.analysis.methods.fin.estimate import JointFit
from thermorig.analysis.methods.fin.pictures import Lines, Sample
from thermorig.analysis.methods.fin.profiles import Profiles
from thermorig.analysis.methods.fin.settings import FinSettings
from thermorig.analysis.methods.fin.tables import rods_in
from thermorig.analysis.methods.fin.values import report
from thermorig.analysis.result import Result, Value
from thermorig.config.errors import Notice, SettingsError
from thermorig.config.registry import suggest
from thermorig.hal.frames import Film, FrameFormat, Pixels, Pulse
from thermorig.hal.tables import Table
from thermorig.kernels.fin.natural import NaturalRod
from thermorig.kernels.fin.rod import Rod
from thermorig.kernels.fitting import FitError

_MOST_PICTURES = 2000
_MOST_READINGS = 20_000_000
_REST = 3.0  # after a running fit, in units of the time that it took


class Fin(Method[FinSettings]):
    Settings = FinSettings
    takes_plane = False
    takes_untimed = takes_picture = True

    def __init__(self, settings: FinSettings) -> None:
        super().__init__(settings)
        names = list(settings.rods)
        reference = self._reference(names) if names else None
        self.headline = next((f"{name}_conductivity" for name in names if name != reference), "exchange")

    @classmethod
    def compile(cls) -> None:
        NaturalRod(Rod(1.0, 1.0, 0.01), 1.0, 293.0).mean_exchange(1.0)

    def timeline(self) -> Timeline:
        step = max(self.settings.interval, self.settings.duration / _MOST_PICTURES)
        return Timeline(0.0, 0.0, self.settings.duration, 0.0, source="none", step=step)

    def tracker(self, frames: FrameFormat) -> Tracker:
        return _Running(self, Lines(self.settings, frames))

    def find_pulses(self, film: Film) -> Sequence[Pulse]:
        return []

    def estimate(self, film: Film, pulses: Sequence[Pulse] | None) -> Result:
        lines = Lines(self.settings, film.format)
        if not len(film):
            reason = Notice("no_picture", "The run ended before its first picture. Measure again.")
            return Result("fin", warnings=(reason,), failed=True)
        if len(film) * sum(map(len, lines.sample(next(film.read(0, 1))))) > _MOST_READINGS:
            raise SettingsError(
                f"rods: {len(film)} pictures of these lines are over {_MOST_READINGS:,} readings. "
                "Export fewer pictures; one every 30 s is enough."
            )
        rods = lines.profiles(list(map(lines.sample, film.read())), film.times if film.timed else None)
        return self.estimate_rods(rods, lines.scale_sigma).warned(*film.notices)

    def estimate_table(self, table: Table, pulse: Pulse | None) -> Result:
        return self.estimate_rods(*rods_in(table, self.settings))

    def estimate_rods(self, rods: list[Profiles], scale_sigma: float) -> Result:
        reference = self._reference([rod.name for rod in rods])
        try:
            return report(JointFit(rods, self.settings, scale_sigma, reference), self.settings, reference)
        except FitError as error:
            return Result("fin", warnings=(Notice("no_fit", f"{error}. Give more readings."),), failed=True)

    def _reference(self, names: list[str]) -> str:
        wanted = self.settings.reference.rod
        for name in sorted(names, key=lambda name: name != wanted):
            if name.lower().replace("_", " ") == wanted.lower().replace("_", " "):
                return name
        raise SettingsError(f"reference.rod: there is no rod called {wanted!r}. {suggest(wanted, names)}")


class _Running(Tracker):
    """Keeps a picture's profiles at each step, and refits them on another thread."""

    def __init__(self, method: Fin, lines: Lines) -> None:
        self._method, self._lines, self._step = method, lines, method.timeline().step
        self._pictures: list[Sample] = []
        self._times: list[float] = []
        self._pool = ThreadPoolExecutor(1, "running-fit")
        self._fit: Future[Result] | None = None
        self._values: Mapping[str, Value] = {}
        self._rested = -math.inf

    def update(self, pixels: Pixels, time: float, pulse: Pulse | None) -> Mapping[str, Value]:
        if self._fit and self._fit.done():
            # The final fit will say what is wrong with one that fails here.
            self._values = {} if self._fit.exception() else self._fit.result().values
            self._fit = None
        if not self._times or time - self._times[-1] >= self._step:
            self._pictures.append(self._lines.sample(pixels))
            self._times.append(time)
            if self._fit is None and monotonic() >= self._rested:
                self._fit = self._pool.submit(self._refit, len(self._times))
        return self._values

    def close(self) -> None:
        self._pool.shutdown()

    def _refit(self, count: int) -> Result:
        began = monotonic()
        rods = self._lines.profiles(self._pictures[:count], np.array(self._times[:count]))
        result = self._method.estimate_rods(rods, self._lines.scale_sigma)
        self._rested = monotonic() + _REST * (monotonic() - began)
        return result
