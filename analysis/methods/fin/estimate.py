"""From the rods' readings to their fits: which model each needs, and what the air is."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import expit

from thermorig.analysis.methods.fin import verdicts
from thermorig.analysis.methods.fin.profiles import Profiles
from thermorig.analysis.methods.fin.settings import FinSettings
from thermorig.config.errors import SettingsError
from thermorig.config.units import Known
from thermorig.kernels.fin.fits import Air, Geometry, Given, RodFit, fit_steady, fit_transient, fit_warming
from thermorig.kernels.fin.natural import MOST_GROWTH, most_in_still_air
from thermorig.kernels.fin.pooling import USUAL_GROWTH, Fitter, Pool, first_ambient, pool
from thermorig.kernels.fitting import FitError

_STILL = 0.01  # of the rise: readings that change less are averaged
_FEWEST_PLACES, _FEWEST_TIMES, _FEWEST_FOR_SHAPE = 4, 3, 12
_ROOM_DRIFT, _CAMERA_DRIFT = 0.05, 0.02  # K, between the cold readings and the rest; within a series
_SIGNIFICANT = 3.5
_LEAST_RISE = 0.5
_VAGUEST = 0.25  # of m
_LEAST_NATURAL = 0.5  # the growth of a black rod in the stillest air is above this
_FAR = 0.03  # of the rise: a model that misses by more says nothing of the rod


class JointFit:
    """`fits` holds the rods that could be fitted, and `notices` says what became of the others."""

    def __init__(
        self, rods: list[Profiles], settings: FinSettings, scale_sigma: float, reference: str
    ) -> None:
        self._reference = reference, settings.reference.conductivity.value
        self._unsettled: dict[str, float] = {}
        length, radius = settings.length, settings.diameter.value / 2
        # The end face loses what r/2 more of rod would. It may be bare or capped, so half is uncertain.
        self.geometry = Geometry((length.value, math.hypot(length.sigma, radius / 4)), radius, scale_sigma)
        self.fits: dict[str, RodFit] = {}
        self.moving: list[str] = []
        """Rods whose readings still change, though they could not be followed through time."""
        faults = [(rod, _fault(rod)) for rod in (rod.prepared(settings) for rod in rods)]
        rods = [rod for rod, code in faults if not code]
        self.notices = [verdicts.left_out(rod.name, code) for rod, code in faults if code]
        self.source, stated = _stated_ambient(rods, settings)
        if stated and self.source == "measured":
            rods = [rod.levelled(stated[0]) for rod in rods]
        chosen = {rod.name: found for rod in rods if (found := self._choose(rod))}
        fitters = {name: fitter for name, (fitter, _) in chosen.items()}
        free = {name: found for name, (_, found) in chosen.items()}
        self.air: Air | None = None
        seen = first_ambient(list(free.values()))
        if not (start := seen or (stated and stated[0])):
            self.notices.append(verdicts.NO_AMBIENT)
        elif fitters:
            self._fit_together(fitters, stated[0] if stated else start, stated)

    def _fit_together(self, fitters: Mapping[str, Fitter], ambient: float, stated: Given | None) -> None:
        best = pool(fitters, ambient, USUAL_GROWTH[0], hold_ambient=False)
        if warming := self._caught_warming(fitters, best, stated):
            fitters, best = warming
        self.air = self._simplest(self._reconcile(fitters, best, stated), best)
        for name, fitter in fitters.items():
            found = fitter(self.air)
            # A misfit that another ambient would remove is already in the ambient's sigma.
            missed = min(verdicts.misfit(found), verdicts.misfit(best.fits[name]))
            biases = self._unsettled.get(name, 0.0), best.fits[name].misfit_sigma if missed else 0.0
            found = replace(found, systematic=math.hypot(*biases))
            if missed > _FAR or (missed and found.systematic > _VAGUEST):
                self.notices.append(verdicts.left_out(name, "poor_fit"))
            elif "m" in found.fit.undetermined or not found.sigma("m") < _VAGUEST * found.fit.values["m"]:
                self.notices.append(verdicts.left_out(name, "undetermined"))
            else:
                self.fits[name] = found

    def _choose(self, rod: Profiles) -> tuple[Fitter, RodFit] | None:
        """How to fit this rod, and that fit with a free ambient."""
        moving = rod.change() > _STILL
        steady = partial(fit_steady, rod.profile(0.1 if moving else 1.0), self.geometry)
        try:
            last = steady(None)
        except FitError:
            self.notices.append(verdicts.left_out(rod.name, "too_few_points"))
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
        self, fitters: Mapping[str, Fitter], steady: Pool, stated: Given | None
    ) -> tuple[dict[str, Fitter], Pool] | None:
        """Single profiles betray it by their shape, if no one air for all explains that as well."""
        warming: dict[str, Fitter] = {
            name: partial(fit_warming, found.readings, self.geometry, m=found.fit.values["m"])
            for name, found in steady.fits.items()
            if len(found.readings.times) == 1 and len(found.readings.heights) >= _FEWEST_FOR_SHAPE
        }
        if not (count := len(warming)):
            return None
        warming = {**fitters, **warming}
        aged = pool(warming, (stated or steady.air.ambient)[0], USUAL_GROWTH[0], hold_ambient=bool(stated))
        clear = _SIGNIFICANT**2 + count
        if stated and _disagree(stated, steady.air.ambient):
            caught = steady.excess(aged) > count and _held(fitters, steady, stated).excess(aged) > clear
        else:
            caught = steady.excess(aged) > clear
        lacks = (
            found.rod(found.fit.values).rod.lack(found.fit.values["age"])
            for found in aged.fits.values()
            if "age" in found.fit.values
        )
        if caught and max(lacks) > _STILL:
            return warming, pool(
                warming, stated[0], aged.air.growth[0], hold_ambient=False
            ) if stated else aged
        # A little warming looks much like a smaller growth. It counts by its Akaike weight, in which
        # an age is half an unknown, since a rod cannot be more than steady.
        weight = float(expit(steady.excess(aged) / 2 - count / 2))
        for name, found in aged.fits.items():
            self._unsettled[name] = math.sqrt(weight) * abs(
                found.fit.values["m"] / steady.fits[name].fit.values["m"] - 1
            )
        return None

    def _reconcile(self, fitters: Mapping[str, Fitter], best: Pool, stated: Given | None) -> Air:
        air = best.air
        fitted = air.ambient[0], math.hypot(air.ambient[1], _CAMERA_DRIFT)
        if stated is None:
            air = air._replace(ambient=fitted)
        elif not _disagree(stated, fitted):
            air = _held(fitters, best, stated).air._replace(ambient=stated)
        else:
            self.notices.append(verdicts.ambient_disagrees(self.source, stated[0], fitted[0]))
            air = Air((stated[0], abs(stated[0] - fitted[0])), air.growth)
        return air

    def _simplest(self, air: Air, best: Pool) -> Air:
        """A constant exchange, where the profiles allow it and the air cannot be still."""
        growth, sigma, radius = air.growth[0], air.growth_sigma, self.geometry.radius
        # The profiles alone may tell it better than they do beside a loosely stated ambient.
        if any(
            each.growth[0] < min(2 * each.growth_sigma, _LEAST_NATURAL - 2 * each.growth_sigma)
            for each in (air, best.air)
        ):
            return Air(air.ambient)
        if growth >= 2 * sigma:
            return air
        name, conductivity = self._reference
        exchange = (
            conductivity * best.fits[name].fit.values["m"] ** 2 * radius / 2 if name in best.fits else 0.0
        )
        # So near its bound, the growth cannot make up for an error of the ambient.
        return Air(air.ambient, (0.0 if exchange > most_in_still_air(radius) else growth, sigma))


def _fault(rod: Profiles) -> str | None:
    """The code of the warning with which it is left out before any fit."""
    if not len(rod.temperatures) or len(np.unique(rod.profile(1).heights)) < _FEWEST_PLACES:
        return "too_few_points"
    profile = rod.profile(0.1).temperatures[0]
    parts = [float(np.median(part)) for part in np.array_split(profile, min(len(profile), 16))]
    if max(parts) - min(parts) < _LEAST_RISE:
        return "no_heating"
    middle = float(np.median(parts))
    return "reversed" if abs(parts[-1] - middle) > 1.2 * abs(parts[0] - middle) else None


def _held(fitters: Mapping[str, Fitter], free: Pool, ambient: Given) -> Pool:
    growth = free.air.growth_at({"ambient": ambient[0], "law": 1.0})
    return pool(fitters, ambient[0], min(max(growth, 0.0), MOST_GROWTH), hold_ambient=True)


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
