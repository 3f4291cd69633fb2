"""From the rods' readings to their fits: which model each needs, and what the ambient is."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

import numpy as np

from thermorig.config.celsius import ZERO_CELSIUS
from thermorig.config.errors import Notice, SettingsError
from thermorig.config.units import Known
from thermorig.daemon.methods.fin.profiles import Profiles
from thermorig.daemon.methods.fin.settings import FinSettings
from thermorig.kernels.fin.fits import (
    Geometry,
    Given,
    RodFit,
    fit_steady,
    fit_transient,
    fit_warming,
    pooled_ambient,
)
from thermorig.kernels.fitting import FitError

Fitter = Callable[[Given | None], RodFit]

_STILL = 0.01  # of the rise: readings that change less are averaged
_FEWEST_PLACES, _FEWEST_TIMES, _FEWEST_FOR_SHAPE = 4, 3, 12
_ROOM_DRIFT, _CAMERA_DRIFT = 0.05, 0.02  # K, between the cold readings and the rest; within a series
_SIGNIFICANT = 3.5
_LEAST_RISE = 0.5


class Study:
    """`fits` holds the rods that could be fitted, and `notices` says what became of the others."""

    def __init__(self, rods: list[Profiles], settings: FinSettings, scale_sigma: float) -> None:
        length = settings.length
        self.geometry = Geometry((length.value, length.sigma), settings.diameter.value / 2, scale_sigma)
        self.notices: list[Notice] = []
        self.fits: dict[str, RodFit] = {}
        self.moving: list[str] = []
        """Rods whose readings still change, though they could not be followed through time."""
        rods = [rod for rod in (rod.prepared(settings) for rod in rods) if self._usable(rod)]
        self.source, stated = _stated_ambient(rods, settings)
        if stated and self.source == "measured":
            rods = [rod.levelled(stated[0]) for rod in rods]
        chosen = {rod.name: found for rod in rods if (found := self._choose(rod))}
        fitters = {name: fitter for name, (fitter, _) in chosen.items()}
        free = {name: found for name, (_, found) in chosen.items()}
        if warming := self._caught_warming(fitters, free, stated):
            fitters |= warming
            free |= {name: fitter(None) for name, fitter in warming.items()}
        self.ambient = self._reconcile(stated, pooled_ambient(list(free.values())))
        if self.ambient:
            fits = {name: fitter(self.ambient) for name, fitter in fitters.items()}
            self.fits = {name: found for name, found in fits.items() if self._determined(name, found)}

    def _leave_out(self, name: str, code: str, why: str) -> bool:
        self.notices.append(Notice(code, f"{name} is left out: {why}"))
        return False

    def _usable(self, rod: Profiles) -> bool:
        if not len(rod.temperatures) or len(np.unique(rod.profile(1).heights)) < _FEWEST_PLACES:
            return self._leave_out(
                rod.name, "too_few_points", f"it needs readings at {_FEWEST_PLACES} heights."
            )
        profile = rod.profile(0.1).temperatures[0]
        parts = [float(np.median(part)) for part in np.array_split(profile, min(len(profile), 16))]
        if max(parts) - min(parts) < _LEAST_RISE:
            why = "it is at one temperature. Check that it stands on the bath, and where it is read."
            return self._leave_out(rod.name, "no_heating", why)
        middle = float(np.median(parts))
        if abs(parts[-1] - middle) > 1.2 * abs(parts[0] - middle):
            why = "its far end is the heated one. Draw its line from the base, or give a table's base."
            return self._leave_out(rod.name, "reversed", why)
        return True

    def _choose(self, rod: Profiles) -> tuple[Fitter, RodFit] | None:
        """How to fit this rod, and that fit with a free ambient."""
        moving = rod.change() > _STILL
        steady = partial(fit_steady, rod.profile(0.1 if moving else 1.0), self.geometry)
        try:
            last = steady(None)
        except FitError as error:
            self._leave_out(rod.name, "too_few_points", f"{error}.")
            return None
        if moving and rod.times is not None and len(np.unique(rod.times)) >= _FEWEST_TIMES:
            transient = partial(fit_transient, rod.series(), self.geometry)
            with suppress(FitError):
                found = transient(None, last.fit.values)
                if not {"m", "time_constant"} & found.fit.undetermined.keys():
                    return partial(transient, near=found.fit.values), found
        self.moving += [rod.name] * moving
        return steady, last

    def _caught_warming(
        self, fitters: Mapping[str, Fitter], free: Mapping[str, RodFit], stated: Given | None
    ) -> dict[str, Fitter]:
        """Single profiles betray it by their shape, if no one ambient for all explains that as well."""
        warming: dict[str, Fitter] = {
            name: partial(fit_warming, found.readings, self.geometry, m=found.fit.values["m"])
            for name, found in free.items()
            if len(found.readings.times) == 1 and len(found.readings.heights) >= _FEWEST_FOR_SHAPE
        }
        if not warming or not (best := pooled_ambient(list(free.values())) or stated):
            return {}
        air = stated or pooled_ambient([fitter(None) for fitter in warming.values()]) or best
        aged = {name: fitter(air) for name, fitter in warming.items()}

        def gain(ambient: Given) -> float:
            return sum(
                (fitters[name](ambient).fit.cost - found.fit.cost)
                / max(found.fit.residuals.rms * found.fit.residuals.inflation, 1e-3) ** 2
                for name, found in aged.items()
            )

        clear = _SIGNIFICANT**2 + 2 * len(aged)
        if stated and _disagree(stated, best):
            return warming if gain(stated) > clear and gain(best) > len(aged) else {}
        return warming if gain(best) > clear else {}

    def _reconcile(self, stated: Given | None, fitted: Given | None) -> Given | None:
        if fitted is None:
            if stated is None:
                message = "The profiles do not tell the air's temperature. Give it, as in ambient: 21 degC."
                self.notices.append(Notice("no_ambient", message))
            return stated
        fitted = fitted[0], math.hypot(fitted[1], _CAMERA_DRIFT)
        if stated is None:
            return fitted
        if not _disagree(stated, fitted):
            return stated
        message = (
            f"The ambient is {self.source} as {stated[0] - ZERO_CELSIUS:.2f} °C, but the profiles tend to "
            f"{fitted[0] - ZERO_CELSIUS:.2f} °C; the sigmas allow for that. Check the emissivity and that "
            "the rods are steady, or set ambient: fit."
        )
        self.notices.append(Notice("ambient_disagrees", message))
        return stated[0], abs(stated[0] - fitted[0])

    def _determined(self, name: str, found: RodFit) -> bool:
        why = found.fit.undetermined.get("m")
        if why is None and found.sigma("m") < 0.25 * found.fit.values["m"]:
            return True
        why = why or "its uncertainty is too large"
        mend = "Read more of the rod from its base up, wait longer, and give the ambient."
        return self._leave_out(name, "undetermined", f"its decay cannot be told, as {why}. {mend}")


def _disagree(one: Given, other: Given) -> bool:
    return abs(one[0] - other[0]) > 3 * math.hypot(one[1], other[1])


def _stated_ambient(rods: list[Profiles], settings: FinSettings) -> tuple[str, Given | None]:
    if isinstance(settings.ambient, Known):
        return "given", (settings.ambient.value, settings.ambient.sigma)
    colds = [rod.cold for rod in rods if rod.cold is not None]
    if settings.ambient == "measured" and len(colds) < len(rods):
        raise SettingsError("ambient: the rods are not seen before the heating. Give its value, or fit.")
    if settings.ambient == "fit" or not colds:
        return "fitted", None
    return "measured", (float(np.nanmean(np.concatenate(colds))), _ROOM_DRIFT)
