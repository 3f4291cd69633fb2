"""The wall method: its timeline, and the way from a table to a result."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from operator import itemgetter
from typing import Any

import numpy as np

from thermorig.analysis.methods.base import Timeline
from thermorig.analysis.methods.curves import CurveMethod
from thermorig.analysis.methods.wall import verdicts
from thermorig.analysis.methods.wall.conditions import USUAL_RISE
from thermorig.analysis.methods.wall.curve import NoEstimate, Readings, prepare, read_table
from thermorig.analysis.methods.wall.curve_fit import CurveFit, Uncertainty
from thermorig.analysis.methods.wall.model import FLUX, Construction, kind_of
from thermorig.analysis.methods.wall.model_selection import Selection, select_model
from thermorig.analysis.methods.wall.settings import KINDS, WallSettings
from thermorig.analysis.result import Result, Value
from thermorig.analysis.views import Chart, Series
from thermorig.config.errors import InputError, Notice
from thermorig.config.zones import Zone
from thermorig.hal.frames import Pulse
from thermorig.hal.tables import Table
from thermorig.kernels.fitting import FitError, Values
from thermorig.kernels.quadrupole import Drive, Excitation, Layer, Stack
from thermorig.kernels.quadrupole.feedback import Feedback, Loss

_LIVE_HEATING = 5400.0
_LIVE_SAMPLES, _LIVE_STEPS = 1000, (0.5, 5.0)
_VAGUEST = 0.4  # the relative sigma past which a number means nothing
_VAGUEST_RUNNING = 0.25
_SUSPECTED_AIR = 0.15  # of the rise: the change allowed to unrecorded air once the fit is amiss


class Wall(CurveMethod[WallSettings]):
    Settings = WallSettings
    headline = "thermal_resistance"
    heat_setting = "heating.duration"

    def __init__(self, settings: WallSettings) -> None:
        super().__init__(settings)
        self._wall = Construction(settings)

    @classmethod
    def compile(cls) -> None:
        front, feedback = Stack([Layer(1.0, 1.0, 1.0)]).front(), Feedback([0.0, 1.0], np.ones(1))
        rise = Drive(Excitation.rectangle(1.0), feedback.knots).response(front)
        feedback.at_times(feedback.correction(feedback.ramps(front), rise, rise, rise, Loss()))

    def timeline(self) -> Timeline:
        settings = self.settings
        heat = settings.heating.duration or _LIVE_HEATING
        step = float(np.clip(heat / _LIVE_SAMPLES, *_LIVE_STEPS))
        return Timeline(settings.baseline, heat, settings.observe, 0.0, "lamps", step)

    def zones(self, shape: tuple[int, int]) -> Mapping[str, Zone]:
        rows, columns = shape
        x, y = columns // 3, rows // 3
        return {
            "temperature": self.settings.zone or Zone(x=x, y=y, width=columns - 2 * x, height=rows - 2 * y)
        }

    def running(self, table: Table, pulse: Pulse) -> Mapping[str, Value]:
        """Nothing until the curve bears the resistance, and nothing that is still vague."""
        result = self._estimate(table, pulse, _VAGUEST_RUNNING)
        if any(notice.code in ("poor_fit", "open_ended", "exchange_law") for notice in result.warnings):
            return {}
        values = {name: v for name, v in result.values.items() if v.sigma < _VAGUEST_RUNNING * v.value}
        return values if self.headline in values else {}

    def estimate_table(self, table: Table, pulse: Pulse | None) -> Result:
        return self._estimate(table, pulse, None)

    def _estimate(self, table: Table, pulse: Pulse | None, vaguest: float | None) -> Result:
        """It skips the costly `Uncertainty` if the resistance's relative sigma is past `vaguest`."""
        try:
            readings = read_table(table)
            if readings.unit != "K" and FLUX not in self._wall.unknown:
                raise InputError(
                    f"{table.path} is in {readings.unit}, so absorbed_flux cannot be used. Set it to 'fit'."
                )
            selection, notices = self._analyse(readings, pulse)
            fitted = selection.fitted
            verdicts.require_sense(fitted, readings.unit)
            best, resistance = fitted.best, self._wall.resistance
            if vaguest and not best.sigma(resistance) < vaguest * resistance(best.values):
                raise NoEstimate("too_short", "The curve does not bear the resistance yet.")
            change, suspicions = self._air_change(selection, readings, retimed=bool(notices))
            uncertainty = Uncertainty(fitted, change, selection.other_law if selection.undecided else None)
            notes = verdicts.assumptions(selection, readings, change)
            suspicions += [verdicts.law_undecided(selection)] if selection.undecided else []
            return self._conclude(fitted, uncertainty, readings, notes).warned(*notices, *suspicions)
        except NoEstimate as refusal:
            return Result("wall", warnings=(refusal.notice,), failed=True)
        except FitError as error:
            reason = Notice("no_fit", f"{error}. Record longer, or fit fewer values.")
            return Result("wall", warnings=(reason,), failed=True)

    def _analyse(self, readings: Readings, pulse: Pulse | None) -> tuple[Selection, list[Notice]]:
        """Edges that a guard timed are trusted. Those in the settings give way to a far better fit."""
        heating = pulse or self.settings.heating
        stated = select_model(self._wall, prepare(readings, heating.start, heating.duration))
        timed = heating.start is not None or heating.duration is not None
        if pulse is None and timed and (stated.fitted.mistimed or stated.fitted.noise.wander):
            with suppress(NoEstimate):
                seen = select_model(self._wall, prepare(readings, None, None))
                if _fits_better(seen.fitted, stated.fitted):
                    return seen, [verdicts.retimed(*_edges(seen.fitted))]
        return stated, []

    def _air_change(
        self, selection: Selection, readings: Readings, *, retimed: bool
    ) -> tuple[float, list[Notice]]:
        """What sigma allows for unrecorded air. It mimics other flaws, so it is suspected when one shows."""
        if readings.air is not None or not self.settings.air_change:
            return 0.0, []
        rise = selection.fitted.problem.curve.rise
        fits = [each for each in (selection.fitted, selection.ideal) if each]
        usual = self.settings.air_change * (1.0 if readings.unit == "K" else rise / USUAL_RISE)
        amiss = retimed or any(each.mistimed or each.drifts or each.wanders_slowly for each in fits)
        if (suspected := _SUSPECTED_AIR * rise) > usual and (amiss or any(each.air_shows for each in fits)):
            return suspected, [verdicts.air_suspected(suspected, readings.unit)]
        return usual, []

    def _quantities(self) -> dict[str, tuple[Callable[[Values], float], str]]:
        wall, surfaces = self._wall, self.settings.surface_resistance
        return {
            "thermal_resistance": (wall.resistance, "m2K/W"),
            "u_value": (lambda values: 1 / (wall.resistance(values) + surfaces), "W/m2/K"),
            **{
                name: (itemgetter(name), KINDS[kind_of(name)].unit)
                for name in (*wall.unknown, FLUX, "front_exchange")
            },
        }

    def _conclude(
        self, fitted: CurveFit, uncertainty: Uncertainty, readings: Readings, notes: list[str]
    ) -> Result:
        best = fitted.best.values
        values = {
            name: Value(quantity(best), uncertainty.sigma(quantity), unit)
            for name, (quantity, unit) in self._quantities().items()
        }
        vague = {name for name, value in values.items() if not value.sigma < _VAGUEST * value.value}
        vague |= {
            each.name for each in fitted.problem.searched if not 1e-3 < each.place(best[each.name]) < 1 - 1e-3
        }
        if "thermal_resistance" in vague or any(self._sets_resistance(name, fitted) for name in vague):
            vague |= {"thermal_resistance", "u_value"}
        notices = [*readings.notices, *verdicts.of_fit(fitted, readings)]
        if vague:
            notices.insert(0, verdicts.undetermined([name for name in values if name in vague]))
        if far := {name: value for name, value in uncertainty.open_ended.items() if name not in vague}:
            notices.append(verdicts.open_ended(far))
        if readings.unit != "K":
            vague.add(FLUX)
            notices.append(verdicts.uncalibrated(readings.unit))
        values = {name: value for name, value in values.items() if name not in vague}
        diagnostics, charts = self._describe(fitted) | {"notes": notes}, _charts(fitted, readings)
        return Result("wall", values, tuple(notices), diagnostics, failed=not values, views=charts)

    def _sets_resistance(self, name: str, fitted: CurveFit) -> bool:
        """Whether the resistance rests on a value that stopped at the far end of its range."""
        best = fitted.best.values
        parameter = next((each for each in fitted.problem.searched if each.name == name), None)
        if parameter is None or 1e-3 < parameter.place(best[name]) < 1 - 1e-3:
            return False
        doubled = self._wall.resistance({**best, name: 2 * best[name]})
        return abs(doubled / self._wall.resistance(best) - 1) > 0.01

    def _describe(self, fitted: CurveFit) -> dict[str, Any]:
        fit, best, curve = fitted.best.fit, fitted.best.values, fitted.problem.curve
        start, end = _edges(fitted)
        unknown = [name for name in self._wall.unknown if name in fit.names]
        assumed, uncertain = fitted.problem.assumed, fitted.problem.uncertain
        return {
            "pulse_start": start,
            "pulse_duration": end - start,
            "samples": curve.times.size,
            "rise": curve.rise,
            "air_rise": curve.air.rise[-1] if curve.air else None,
            "noise": fitted.noise.white,
            "wander": fitted.noise.wander,
            "residual_rms": fitted.residuals.std(),
            "surface_resistance": self.settings.surface_resistance,
            "known_values": {name: best[name] for name in uncertain if name in self._wall.known},
            "exchange_law": "natural" if assumed.natural else "constant",
            "conditions": {name: best[name] for name in uncertain if name not in self._wall.known},
            "correlations": {
                one: {other: fit.correlation(one, other) for other in unknown} for one in unknown
            },
        }


def _edges(fitted: CurveFit) -> tuple[float, float]:
    """Of the heating, as far as it was recorded."""
    values, curve = fitted.best.values, fitted.problem.curve
    return values.get("start", curve.start), min(values.get("end", curve.end), float(curve.times[-1]))


def _fits_better(seen: CurveFit, stated: CurveFit) -> bool:
    """By more than two further parameters and a few other samples can explain."""
    gain = seen.residuals.size * math.log((stated.residuals.var() + 1e-30) / (seen.residuals.var() + 1e-30))
    return gain > (0.5 * seen.residuals.size if seen.noise.wander else 12.0)


def _charts(fitted: CurveFit, readings: Readings) -> list[Chart]:
    curve = fitted.problem.curve
    rise = curve.temperatures - fitted.best.values["baseline"]
    face = Series("face", curve.times, rise, rise - fitted.residuals)
    air = [Series("air", curve.air.knots, curve.air.rise)] if curve.air else []
    return [Chart("The heated face", "time (s)", f"rise ({readings.unit})", [face, *air])]
