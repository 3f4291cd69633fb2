"""From the fitted times and ratios to the result's values, warnings and chart."""

import math
from collections.abc import Mapping

import numpy as np

from thermorig.analysis.methods.flash.settings import FlashSettings
from thermorig.analysis.result import Result, Value
from thermorig.analysis.views import Chart, Series
from thermorig.config.errors import Notice
from thermorig.config.plurals import counted
from thermorig.config.units import Known
from thermorig.kernels.flash.classic import classic_times
from thermorig.kernels.flash.estimate import Estimate
from thermorig.kernels.flash.features import Floats
from thermorig.kernels.flash.selection import POOR
from thermorig.kernels.flash.slab import centre_of, is_front, shallower_depth
from thermorig.kernels.flash.terms import FAINT

_IMPRECISE, _USELESS = 0.05, 0.3  # relative sigmas for a warning, and for no diffusivity
_WRONG = 0.15  # of the rise: the misfit for a failure
_HEAVY = 0.3  # of the rise: a correction that no longer passes for an artefact of the instrument
_ABSURD = 2.0  # and one that leaves nothing of the model
_SURE = 3.5  # sigmas, which allows for picking the worst of four curves
_OF_ALL_CURVES = {
    "delay": "pulse delay",
    "spread": "pulse spread",
    "probes": "heat of probes",
    "earlier": "heat of earlier shots",
}
_FEWEST_IN_CLIMB = 20  # samples in one diffusion time


class Report:
    def __init__(self, settings: FlashSettings, found: Estimate) -> None:
        self._settings, self._setup, self._found = settings, found.design.terms[0].setup, found
        self._fitted = found.fit.values
        self._pulse = self._setup.excitation(self._fitted)
        self._values: dict[str, Value] = {}
        self._warnings: list[Notice] = []

    def result(self, model: str, unit: str) -> Result:
        misfit, name = self._found.design.misfit(self._found.fit)
        self._diffusivity()
        self._defect(trusted=misfit <= POOR)
        usable = bool(self._values)
        if usable:
            self._exchange()
        if misfit > POOR:
            self._warn(
                "poor_fit",
                f"The {name} curve leaves the {model} model by {misfit:.1%} of its rise. Check the pulse, "
                "that each curve is the face it is named for, and that the sound zone is sound.",
            )
        self._timing()
        heaviest = self._corrections()
        imperfect = heaviest > _HEAVY or self._found.design.moves_pulse
        failed = misfit > (POOR if imperfect else _WRONG) or heaviest > _ABSURD or not usable
        failed |= self._pulse_refuted()
        diagnostics = {"model": model, "misfit": misfit, **self._diagnostics(), **self._classic()}
        values = {} if failed else self._values
        return Result("flash", values, self._warnings, diagnostics, failed=failed, views=[self._chart(unit)])

    def _warn(self, code: str, message: str) -> None:
        self._warnings.append(Notice(code, message))

    def _undetermined(self, name: str, why: str) -> None:
        self._warn("undetermined", f"The curves cannot determine {name}: {why}.")

    def _share(self, name: str) -> float:
        """The relative sigma of a fitted time; infinite if it is undetermined."""
        found = self._found
        return math.inf if name in found.fit.undetermined else found.sigmas[name] / self._fitted[name]

    def _give(self, name: str, unit: str, value: float, share: float, *factors: tuple[Known, int]) -> None:
        """`value` times each known value to its power."""
        value *= math.prod(known.value**power for known, power in factors)
        spread = math.hypot(share, *(power * known.sigma / known.value for known, power in factors))
        self._values[name] = Value(value, value * spread, unit)

    def _diffusivity(self) -> None:
        share, time = self._share("diffusion_time"), self._fitted["diffusion_time"]
        if rival := self._found.rival:
            share = math.hypot(share, math.log(rival["diffusion_time"] / time) / 2)
        if share > _USELESS:
            self._undetermined("diffusivity", "record for thickness²/diffusivity, faster or with less noise")
            return
        self._give("diffusivity", "m2/s", 1 / time, share, (self._settings.thickness, 2))
        ages = self._found.design.terms[0].times - self._setup.start
        if (count := int(((ages > 0) & (ages < time)).sum())) < _FEWEST_IN_CLIMB:
            few = counted(count, "sample spans", "samples span")
            self._warn("undersampled", f"Only {few} the heat's crossing. Record faster.")
        elif ages[-1] < 0.25 * time:
            self._warn(
                "short_record", f"The record ends before the heat has crossed. Record for {time:.2g} s."
            )
        elif share > _IMPRECISE:
            self._warn("imprecise", f"The noise leaves {share:.0%} on the diffusivity. Use a stronger flash.")

    def _exchange(self) -> None:
        capacity, rate = self._settings.heat_capacity, self._fitted["loss"] - self._fitted["loss_floor"]
        share = self._found.sigmas["loss"] / rate if rate > 0 else math.inf
        if share > 0.4 or not (capacity or "diffusivity" in self._values):
            self._undetermined(
                "exchange" if capacity else "biot", "too little heat is lost during the record"
            )
        elif capacity:
            self._give("exchange", "W/m2/K", rate, share, (capacity, 1), (self._settings.thickness, 1))
        else:
            self._give("biot", "1", rate * self._fitted["diffusion_time"], self._with_time(share, "loss", 1))

    def _with_time(self, share: float, name: str, power: int) -> float:
        """The relative sigma of a parameter times this power of the diffusion time."""
        other = power * self._share("diffusion_time")
        both = 2 * self._found.fit.correlation(name, "diffusion_time") * share * other
        return math.sqrt(max(share**2 + other**2 + both, 0.0))

    def _defect(self, *, trusted: bool) -> None:
        if self._found.evidence is None:
            return
        if "lag_time" not in self._fitted and not trusted:
            self._undetermined("whether there is a defect", "the fit is too poor")
            return
        if "lag_time" not in self._fitted:
            message = "There is no defect to be seen: within the noise, both zones behave alike."
            if self._found.rival:
                message = "The zones differ a little, but too little to prove a defect. Use a stronger flash."
            self._warn("no_defect", message)
            return
        self._depth()
        capacity, lag, share = self._settings.heat_capacity, self._fitted["lag_time"], self._share("lag_time")
        if rival := self._found.rival:
            share = math.hypot(share, math.log(rival["lag_time"] / lag) / 2)
        if share > 0.5:
            self._undetermined("defect_resistance", "the defect is too faint, or the record too short for it")
        elif capacity:
            self._give(
                "defect_resistance", "m2K/W", lag, share, (capacity, -1), (self._settings.thickness, -1)
            )
        else:
            self._undetermined("defect_resistance", "it needs heat_capacity, which the settings do not give")
            if "diffusivity" in self._values:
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
            self._undetermined("defect_depth", "the defect is too faint, or too near a face")
            return
        self._give("defect_depth", "m", depth, sigma / depth, thickness)
        if rear_only:
            self._give("defect_depth_mirrored", "m", 1 - depth, sigma / (1 - depth), thickness)
            near, far = (1e3 * share * thickness[0].value for share in (depth, 1 - depth))
            self._warn(
                "depth_ambiguous",
                f"The rear face cannot tell a defect at {near:.3g} mm from one at {far:.3g} mm. "
                "Add the front face.",
            )

    def _timing(self) -> None:
        delay = self._fitted.get("delay", 0.0)
        # With no length stated, a later pulse is a longer one, and only an earlier one has moved.
        early = self._settings.pulse.start is not None and delay < -2 * self._found.sigmas.get("delay", 0.0)
        if early or self._found.design.moves_pulse:
            self._warn(
                "pulse_moved",
                f"The curves fit a pulse that is {delay:+.3g} s from the stated one, and that was used. "
                "Check pulse.start and detector_lag; a slab of several layers also does this.",
            )

    def _pulse_refuted(self) -> bool:
        """A front climbs while the pulse lasts. If it climbs far longer, moving the pulse mends nothing."""
        setup, lead = self._setup, self._found.design.terms[0].curve
        allowed = 10 * setup.duration + 5 * setup.detector_lag + 3 * lead.step
        slow = lead.rise.climb > max(allowed, 0.05 * self._fitted["diffusion_time"])
        if refuted := self._found.design.moves_pulse and is_front(lead.role) and slow:
            self._warn(
                "heavy_correction",
                f"The front curve climbs for {lead.rise.climb:.2g} s, but the pulse lasts "
                f"{setup.duration:.2g} s. Check the pulse, detector_lag and time_unit.",
            )
        return refuted

    def _corrections(self) -> float:
        """Warns of the large ones, and gives the heaviest as a share of its curve's rise."""
        design = self._found.design
        rows = zip(design.linear, design.rows(self._fitted)[1:], strict=True)
        shapes = {(kind, n): row[design.parts[n]] for (kind, n), row in rows}
        added = {(kind, n): shape * self._fitted[f"{kind} {n}"] for (kind, n), shape in shapes.items()}
        if any(term.long_spike or self._has_tail(n, shapes) for n, term in enumerate(design.terms)):
            self._warn(
                "long_spike",
                "A spike outlasts the flash, and its tail was fitted or left out. Give detector_lag if the "
                "detector is slow, and otherwise shield it from the flash.",
            )
        shares = [
            (float(curve[-1]) / design.terms[n].level, kind, design.terms[n].name)
            for (kind, n), curve in added.items()
            if kind in ("slope", "jump", "leak")
        ]
        # A spike adds light. One that takes it away only cancels another correction.
        glows = [(self._fitted[f"{kind} {n}"], design.terms[n]) for kind, n in added if "glow" in kind]
        shares += [(size / term.level, "spike", term.name) for size, term in glows if size < -term.level]
        share, kind, name = max(shares, key=lambda each: abs(each[0]), default=(0.0, "", ""))
        if abs(share) > _HEAVY:
            self._warn(
                "heavy_correction",
                f"The {name} curve fits only with a {kind} of {share:+.0%} of its rise. Check the pulse and "
                "time_unit, and let the sample settle; if only a spot is heated, give spot_diameter.",
            )
        return abs(share)

    def _has_tail(self, n: int, shapes: Mapping[tuple[str, int], Floats]) -> bool:
        """Whether a term's tail is both large and sure.

        A wandering offset has false artefacts fitted, and a tail can then cancel a pulse's delay.
        """
        term, kept = self._found.design.terms[n], self._found.design.kept[n]
        parts = {f"{kind} {n}": shapes[kind, n] for kind in ("glow", "afterglow") if (kind, n) in shapes}
        tail = np.abs(sum(self._fitted[name] * shape for name, shape in parts.items()) * ~term.blanked[kept])
        top = int(tail.argmax())
        if tail[top] <= FAINT * term.level:
            return False
        height = self._found.fit.derive(lambda values: sum(values[name] * parts[name][top] for name in parts))
        return bool(tail[top] > _SURE * height.sigma)

    def _diagnostics(self) -> dict[str, object]:
        design, fit, times = self._found.design, self._found.fit, self._pulse.times
        pairs = [(one, other) for n, one in enumerate(design.free) for other in design.free[n + 1 :]]
        artefacts = [
            _OF_ALL_CURVES.get(kind, f"{design.terms[n].name}: {kind}")
            for kind, n in sorted(design.artefacts)
        ]
        artefacts += [
            f"{design.terms[n].name}: spike" for n in design.blanked if design.terms[n].blanked.any()
        ]
        return {
            "pulse_start": times[0],
            "pulse_duration": times[-1] - times[0],
            "fitted_until": design.terms[0].times[-1],
            "diffusion_time": self._fitted["diffusion_time"],
            "corrections": artefacts,
            "defect_found": None if self._found.evidence is None else "lag_time" in self._fitted,
            "defect_evidence": self._found.evidence,
            "residuals": fit.residuals._asdict(),
            "correlations": {f"{one}, {other}": fit.correlation(one, other) for one, other in pairs},
        }

    def _classic(self) -> dict[str, float]:
        """From the rear curve, less the baseline and the artefacts that the fit found in it."""
        rears = [(n, t) for n, t in enumerate(self._found.design.terms) if t.recipe.role == "rear"]
        if not rears:
            return {}
        n, term = rears[0]
        rise = term.data.copy()
        for kind in ("offset", "slope", "jump", "leak"):
            if amount := self._fitted.get(f"{kind} {n}"):
                rise -= amount * term.artefact(kind, self._fitted, rise)
        times = classic_times((term.times - centre_of(self._pulse))[~term.blanked], rise[~term.blanked])
        return {f"diffusivity_{name}": self._settings.thickness.value**2 / t for name, t in times.items()}

    def _chart(self, unit: str) -> Chart:
        design, series = self._found.design, []
        for n, (term, kept, part) in enumerate(zip(design.terms, design.kept, design.parts, strict=True)):
            offset, ages = self._fitted[f"offset {n}"], term.times[kept] - self._setup.start
            series.append(
                Series(term.name, ages, design.data[part] - offset, self._found.fit.curve[part] - offset)
            )
        return Chart("Flash", "time after the flash (s)", f"rise ({unit})", series)
