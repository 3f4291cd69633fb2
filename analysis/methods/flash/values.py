"""From the fitted times and ratios to the result's values, in SI."""

import math
from itertools import combinations

from thermorig.analysis.methods.flash import verdicts
from thermorig.analysis.methods.flash.settings import FlashSettings
from thermorig.analysis.methods.flash.views import views_of
from thermorig.analysis.result import Result, Value
from thermorig.config.errors import Notice
from thermorig.config.units import Known
from thermorig.kernels.flash.classic import classic_times
from thermorig.kernels.flash.estimate import Estimate
from thermorig.kernels.flash.slab import centre_of, shallower_depth

_OF_ALL_CURVES = {
    "delay": "pulse delay",
    "spread": "pulse spread",
    "probes": "heat of probes",
    "earlier": "heat of earlier shots",
}


def result_of(found: Estimate, settings: FlashSettings, model: str, unit: str) -> Result:
    misfit, _ = found.design.misfit(found.fit)
    slab = _Slab(found, settings, trusted=not verdicts.MISFIT.warns(misfit))
    notices, failed = verdicts.of_fit(found, settings)
    values = {} if failed else slab.values
    diagnostics = {"model": model, "misfit": misfit, **_diagnostics(found), **_classic(found, settings)}
    views = views_of(found, unit)
    return Result("flash", values, slab.notices + notices, diagnostics, failed=not values, views=views)


class _Slab:
    """`values` holds what the curves determine, and `notices` says what became of the rest."""

    def __init__(self, found: Estimate, settings: FlashSettings, *, trusted: bool) -> None:
        self._settings, self._found, self._fitted = settings, found, found.fit.values
        self.values: dict[str, Value] = {}
        self.notices: list[Notice] = []
        self._diffusivity()
        if "lag_time" in self._fitted:
            self._depth()
            self._resistance()
        elif found.evidence is not None:
            absent = verdicts.no_defect(differs=bool(found.rival))
            self.notices.append(absent if trusted else verdicts.undetermined("defect"))
        if self.values:
            self._exchange()

    def _share(self, name: str) -> float:
        """The relative sigma of a fitted time; infinite if it is undetermined."""
        found = self._found
        return math.inf if name in found.fit.undetermined else found.sigmas[name] / self._fitted[name]

    def _give(self, name: str, unit: str, value: float, share: float, *factors: tuple[Known, int]) -> None:
        """`value` times each known value to its power."""
        value *= math.prod(known.value**power for known, power in factors)
        spread = math.hypot(share, *(power * known.sigma / known.value for known, power in factors))
        self.values[name] = Value(value, value * spread, unit)

    def _diffusivity(self) -> None:
        share, time = self._share("diffusion_time"), self._fitted["diffusion_time"]
        if rival := self._found.rival:
            share = math.hypot(share, math.log(rival["diffusion_time"] / time) / 2)
        if verdicts.PRECISION.fails(share):
            self.notices.append(verdicts.undetermined("diffusivity"))
        else:
            self._give("diffusivity", "m2/s", 1 / time, share, (self._settings.thickness, 2))
            self.notices += verdicts.of_diffusivity(self._found, share)

    def _exchange(self) -> None:
        capacity, rate = self._settings.heat_capacity, self._fitted["loss"] - self._fitted["loss_floor"]
        share = self._found.sigmas["loss"] / rate if rate > 0 else math.inf
        if share > 0.4 or not (capacity or "diffusivity" in self.values):
            self.notices.append(verdicts.undetermined("exchange"))
        elif capacity:
            self._give("exchange", "W/m2/K", rate, share, (capacity, 1), (self._settings.thickness, 1))
        else:
            self._give("biot", "1", rate * self._fitted["diffusion_time"], self._with_time(share, "loss", 1))

    def _with_time(self, share: float, name: str, power: int) -> float:
        """The relative sigma of a parameter times this power of the diffusion time."""
        other = power * self._share("diffusion_time")
        both = 2 * self._found.fit.correlation(name, "diffusion_time") * share * other
        return math.sqrt(max(share**2 + other**2 + both, 0.0))

    def _resistance(self) -> None:
        capacity, lag, share = self._settings.heat_capacity, self._fitted["lag_time"], self._share("lag_time")
        if rival := self._found.rival:
            share = math.hypot(share, math.log(rival["lag_time"] / lag) / 2)
        if share > 0.5:
            self.notices.append(verdicts.undetermined("resistance"))
        elif capacity:
            self._give(
                "defect_resistance", "m2K/W", lag, share, (capacity, -1), (self._settings.thickness, -1)
            )
        else:
            self.notices.append(verdicts.undetermined("capacity"))
            if "diffusivity" in self.values:
                ratio = lag / self._fitted["diffusion_time"]
                self._give("relative_resistance", "1", ratio, self._with_time(share, "lag_time", -1))

    def _depth(self) -> None:
        thickness, rear_only = (self._settings.thickness, 1), "balance" in self._fitted
        name = "balance" if rear_only else "depth"
        value, sigma = self._fitted[name], self._found.sigmas[name]
        if rival := self._found.rival:
            sigma = math.hypot(sigma, (rival[name] - value) / 2)
        depth = shallower_depth(value) if rear_only else value
        if rear_only:  # far from linear near the middle, so half of the wider side at two sigmas
            sigma = max(abs(shallower_depth(value + side * sigma) - depth) for side in (-2, 2)) / 2
        if sigma > 0.2 or min(depth, 1 - depth) < max(sigma, 0.006):
            self.notices.append(verdicts.undetermined("depth"))
            return
        self._give("defect_depth", "m", depth, sigma / depth, thickness)
        if rear_only:
            self._give("defect_depth_mirrored", "m", 1 - depth, sigma / (1 - depth), thickness)
            self.notices.append(
                verdicts.depth_ambiguous(*(x * thickness[0].value for x in (depth, 1 - depth)))
            )


def _diagnostics(found: Estimate) -> dict[str, object]:
    design, fit, lead = found.design, found.fit, found.design.terms[0]
    times = lead.setup.excitation(fit.values).times
    fitted = [
        _OF_ALL_CURVES.get(kind, f"{design.terms[n].name}: {kind}") for kind, n in sorted(design.artefacts)
    ]
    fitted += [f"{design.terms[n].name}: spike" for n in design.blanked if design.terms[n].blanked.any()]
    return {
        "pulse_start": times[0],
        "pulse_duration": times[-1] - times[0],
        "fitted_until": lead.times[-1],
        "diffusion_time": fit.values["diffusion_time"],
        "corrections": fitted,
        "defect_found": None if found.evidence is None else "lag_time" in fit.values,
        "defect_evidence": found.evidence,
        "residuals": fit.residuals._asdict(),
        "correlations": {f"{a}, {b}": fit.correlation(a, b) for a, b in combinations(design.free, 2)},
    }


def _classic(found: Estimate, settings: FlashSettings) -> dict[str, float]:
    """From the rear curve, less the baseline and the artefacts that the fit found in it."""
    rears = [(n, term) for n, term in enumerate(found.design.terms) if term.recipe.role == "rear"]
    if not rears:
        return {}
    (n, term), values = rears[0], found.fit.values
    rise = term.data.copy()
    for kind in ("offset", "slope", "jump", "leak"):
        if amount := values.get(f"{kind} {n}"):
            rise -= amount * term.artefact(kind, values, rise)
    ages = term.times - centre_of(term.setup.excitation(values))
    times = classic_times(ages[~term.blanked], rise[~term.blanked])
    return {f"diffusivity_{name}": settings.thickness.value**2 / time for name, time in times.items()}
