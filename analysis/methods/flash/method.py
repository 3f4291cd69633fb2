"""The flash method: its timeline, its zones, and the way from a table to a result."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from functools import partial
from typing import Self

import numpy as np

from thermorig.analysis.methods.base import Timeline
from thermorig.analysis.methods.curves import CurveMethod
from thermorig.analysis.methods.flash import columns
from thermorig.analysis.methods.flash.estimate import fit_columns
from thermorig.analysis.methods.flash.heating import set_up
from thermorig.analysis.methods.flash.settings import LIVE_PULSE, FlashSettings
from thermorig.analysis.methods.flash.values import result_of
from thermorig.analysis.methods.goodness_of_fit import NoEstimate
from thermorig.analysis.result import Result, Value
from thermorig.analysis.runs.folder import RunFolder
from thermorig.config.errors import SettingsError
from thermorig.config.zones import Zone
from thermorig.hal.frames import Film, Pulse
from thermorig.hal.tables import Table
from thermorig.kernels.flash.slab import is_front
from thermorig.kernels.flash.terms import MODELS
from thermorig.kernels.quadrupole import Drive, Excitation, Layer, Stack, invert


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

    def finds_clipping(self, role: str) -> bool:
        return is_front(role)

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
        heating = partial(set_up, self.settings, edges=pulse, before=self._before)
        try:
            found = fit_columns(model, time, chosen, heating, notices)
        except NoEstimate as refusal:
            return refusal.result("flash").warned(*notices)
        unit = next(iter(chosen.values())).unit or "as recorded"
        return result_of(found, self.settings, model, unit).warned(*notices)
