"""The flash method: its timeline, its zones, and the way from a table to a result."""

import math
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from typing import Self

import numpy as np

from thermorig.analysis.methods.base import Timeline
from thermorig.analysis.methods.curves import CurveMethod
from thermorig.analysis.methods.flash import columns
from thermorig.analysis.methods.flash.heating import set_up
from thermorig.analysis.methods.flash.settings import LIVE_PULSE, FlashSettings
from thermorig.analysis.methods.flash.values import Report
from thermorig.analysis.result import Result, Value
from thermorig.analysis.runs.folder import RunFolder
from thermorig.config.errors import Notice, SettingsError
from thermorig.config.plurals import counted
from thermorig.config.zones import Zone
from thermorig.hal.frames import Film, Pulse
from thermorig.hal.tables import Table
from thermorig.kernels.fitting import FitError
from thermorig.kernels.flash.estimate import Estimate, estimate, refined
from thermorig.kernels.flash.features import Span, is_heated
from thermorig.kernels.flash.slab import Setup, is_defect
from thermorig.kernels.flash.terms import MODELS, Curve, ModelName
from thermorig.kernels.quadrupole import Drive, Excitation, Layer, Stack, invert

_FEWEST_AFTER, _FEWEST_BEFORE = 12, 3  # samples either side of the flash


class Flash(CurveMethod[FlashSettings]):
    Settings = FlashSettings
    takes_plane = False
    _before: Sequence[Pulse] = ()

    @classmethod
    def compile(cls) -> None:
        rear, times = Stack([Layer(1.0, 1.0, 1.0)]).rear(), np.ones(1)
        Drive(Excitation.rectangle(0.1), times).response(rear)
        invert(rear, times)

    def timeline(self) -> Timeline:
        given = self.settings
        heat = given.pulse.duration or LIVE_PULSE
        return Timeline(given.baseline, heat, given.observe, given.cooling, source="flash")

    def zones(self, shape: tuple[int, int]) -> Mapping[str, Zone]:
        zones = {role: zone for role, zone in self.settings.zones if zone}
        best = columns.best_model(zones)
        for recipe in MODELS[self.settings.model or best].needed:
            for role in set(recipe.roles) - set(zones):
                raise SettingsError(
                    f"zones.{role}: the flash method needs to know where that face is in the picture of "
                    f"{shape[1]} x {shape[0]}. Add it, as in {role}: {{x: 10, y: 10, width: 20, height: 20}}."
                )
        return zones

    def running(self, table: Table, pulse: Pulse) -> Mapping[str, Value]:
        return {} if math.isinf(pulse.end) else super().running(table, pulse)

    def estimate_run(self, run: RunFolder) -> Result:
        earlier = [Pulse(entry["start"], entry["end"]) for entry in run.journal("earlier")]
        probes = [pulse for pulse in run.pulses() if pulse.probe]
        return CurveMethod.estimate_run(self._after([*earlier, *probes]), run)

    def estimate(self, film: Film, pulses: Sequence[Pulse] | None) -> Result:
        before = self._before or [pulse for pulse in pulses or () if pulse.probe]
        return CurveMethod.estimate(self._after(before), film, pulses)

    def _after(self, pulses: Sequence[Pulse]) -> Self:
        """The same method, for a slab that these pulses have warmed."""
        warmed = copy(self)
        warmed._before = pulses
        return warmed

    def estimate_table(self, table: Table, pulse: Pulse | None) -> Result:
        model, time, chosen, notices = columns.choose(table, self.settings)
        for role, column in chosen.items():
            columns.check(role, time, column, table)

        def within(span: Span, roles: Iterable[str]) -> dict[str, Curve]:
            return {role: columns.curve_of(role, time, chosen[role], span) for role in roles}

        curves = within(columns.span_of(time, chosen), chosen)
        needed = {role for recipe in MODELS[model].needed for role in recipe.roles}
        for role in [role for role, curve in curves.items() if not _heated(curve)]:
            remedy = "Record for longer" if is_defect(role) else "Check that the flash fired"
            message = (
                f"The {role} curve ({chosen[role].name}) shows no heating. {remedy}, and check its zone."
            )
            notices.append(Notice("no_heating", message))
            del curves[role]
        for curve in (curve for curve in curves.values() if curve.clipped):
            lost = counted(curve.clipped, "sample; it was", "samples; they were")
            message = f"The {curve.role} curve is clipped in {lost} left out."
            notices.append(Notice("clipped", message + " Weaken the flash."))
        if not needed <= set(curves):
            return Result("flash", warnings=notices, failed=True)

        def closer(span: Span) -> Estimate | None:
            cut = within(span, curves)
            found = self._fit(cut, model, pulse) if all(map(_heated, cut.values())) else None
            return found if isinstance(found, Estimate) else None

        found = self._fit(curves, model, pulse)
        if isinstance(found, Notice):
            return Result("flash", warnings=(found, *notices), failed=True)
        unit = next(iter(chosen.values())).unit or "as given"
        return Report(self.settings, refined(found, closer)).result(model, unit).warned(*notices)

    def _fit(self, curves: Mapping[str, Curve], model: ModelName, pulse: Pulse | None) -> Estimate | Notice:
        setup = set_up(self.settings, curves, pulse, self._before)
        try:
            return _unfit(curves, setup, model) or estimate(curves, setup, model)
        except FitError as error:
            return Notice("no_fit", f"{error}. Record more samples after the flash.")


def _heated(curve: Curve) -> bool:
    return curve.noise > 0 and curve.rise.height > 0 and is_heated(curve.times, curve.values, curve.noise)


def _unfit(curves: Mapping[str, Curve], setup: Setup, model: ModelName) -> Notice | None:
    for role, curve in curves.items():
        first, last = curve.times[[0, -1]]
        if (curve.times > setup.start).sum() < _FEWEST_AFTER or setup.start < first - (last - first):
            return Notice(
                "pulse_outside",
                f"The pulse is at {setup.start:g} s, but the {role} curve runs from {first:g} to {last:g} s. "
                "Check the pulse's start and time_unit, or record for longer.",
            )
    for source in (curves[recipe.source] for recipe in MODELS[model].needed if recipe.source):
        if source.clipped or len(source.baseline(setup.start)) < _FEWEST_BEFORE:
            message = f"The {model} model needs all of the {source.role} curve: its baseline and its peak."
            return Notice("front_incomplete", message + " Choose dual.")
    return None
