"""The fin method: from a table, a picture or a series to the rods' conductivities."""

from collections.abc import Sequence

from thermorig.analysis.methods.base import Method, Timeline, Tracker
from thermorig.analysis.methods.fin import verdicts
from thermorig.analysis.methods.fin.estimate import JointFit
from thermorig.analysis.methods.fin.pictures import Lines
from thermorig.analysis.methods.fin.profiles import Profiles
from thermorig.analysis.methods.fin.settings import FinSettings
from thermorig.analysis.methods.fin.tables import rods_in
from thermorig.analysis.methods.fin.tracker import FinTracker
from thermorig.analysis.methods.fin.values import result_of
from thermorig.analysis.methods.fin.views import with_picture
from thermorig.analysis.methods.goodness_of_fit import NoEstimate, no_fit
from thermorig.analysis.result import Result
from thermorig.config.errors import SettingsError
from thermorig.config.registry import suggest
from thermorig.hal.frames import Film, FrameFormat, Pulse
from thermorig.hal.tables import Table
from thermorig.kernels.fin.natural import NaturalRod
from thermorig.kernels.fin.rod import Rod
from thermorig.kernels.fitting import FitError

_MOST_PICTURES = 2000
_MOST_READINGS = 20_000_000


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
        return FinTracker(self.estimate_rods, Lines(self.settings, frames), self.timeline().step)

    def find_pulses(self, film: Film) -> Sequence[Pulse]:
        return []

    def estimate(self, film: Film, pulses: Sequence[Pulse] | None) -> Result:
        lines = Lines(self.settings, film.format)
        if not len(film):
            return NoEstimate(verdicts.NO_PICTURE).result("fin")
        if len(film) * sum(map(len, lines.sample(next(film.read(0, 1))))) > _MOST_READINGS:
            raise SettingsError(
                f"rods: {len(film)} pictures of these lines are over {_MOST_READINGS:,} readings. "
                "Export fewer pictures; one every 30 s is enough."
            )
        rods = lines.profiles(list(map(lines.sample, film.read())), film.times if film.timed else None)
        result = self.estimate_rods(rods, lines.scale_sigma).warned(*film.notices)
        return with_picture(result, lines.kelvins(next(film.read(len(film) - 1))), self.settings)

    def estimate_table(self, table: Table, pulse: Pulse | None) -> Result:
        return self.estimate_rods(*rods_in(table, self.settings))

    def estimate_rods(self, rods: list[Profiles], scale_sigma: float) -> Result:
        reference = self._reference([rod.name for rod in rods])
        try:
            return result_of(JointFit(rods, self.settings, scale_sigma, reference), self.settings, reference)
        except FitError as error:
            return NoEstimate(no_fit(error, "Give more readings.")).result("fin")

    def _reference(self, names: list[str]) -> str:
        wanted = self.settings.reference.rod
        for name in sorted(names, key=lambda name: name != wanted):
            if name.lower().replace("_", " ") == wanted.lower().replace("_", " "):
                return name
        raise SettingsError(f"reference.rod: there is no rod called {wanted!r}. {suggest(wanted, names)}")
