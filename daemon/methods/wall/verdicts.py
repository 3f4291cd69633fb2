"""What the user is told about a fit."""

import numpy as np

from thermorig.config.errors import Notice
from thermorig.config.plurals import counted
from thermorig.daemon.methods.wall.analysis import Analysis
from thermorig.daemon.methods.wall.curve import NoEstimate, Readings
from thermorig.daemon.methods.wall.model import FLUX
from thermorig.daemon.methods.wall.settings import WallSettings

_POOR, _HOPELESS = 0.01, 0.04  # the misfit, over the rise
_STRAINED = 3.0  # sigmas that a known value was moved
_LEAST_SIGNAL = 8.0  # the lamps' rise over the residuals
_CAUSES = "Check the layers, heating.start, heating.duration and heating.diameter, and record the air."


def misfit(analysis: Analysis) -> float:
    """The part of the residuals that is not white noise, in the curve's unit."""
    return float(np.sqrt(max(np.var(analysis.residuals) - analysis.noise.white**2, 0.0)))


def require_sense(analysis: Analysis, unit: str) -> None:
    """Raises `NoEstimate` unless the curve is that of a wall under lamps."""
    values, curve = analysis.best.values, analysis.problem.curve
    lit = values[FLUX] * analysis.problem.response.parts(values)[0].max()
    if lit < _LEAST_SIGNAL * analysis.residuals.std() or lit < 0.3 * curve.rise:
        raise NoEstimate(
            "no_heating",
            f"The temperature changes, but not as it would under lamps lit at {curve.start:g} s. "
            "Check the lamps, heating.start and heating.duration.",
        )
    if analysis.noise.wander and misfit(analysis) > _HOPELESS * curve.rise:
        raise NoEstimate(
            "poor_fit", f"The model misses the curve by {misfit(analysis):.2g} {unit}. {_CAUSES}"
        )


def doubts(analysis: Analysis, readings: Readings) -> list[Notice]:
    curve, noise, found = analysis.problem.curve, analysis.noise, {}
    off = f"{misfit(analysis):.2g} {readings.unit}"
    if noise.wander and misfit(analysis) > _POOR * curve.rise:
        found["poor_fit"] = f"The model misses the curve by {off}, so the values may be biased. {_CAUSES}"
    elif analysis.wanders_slowly:
        found["wander"] = (
            f"The curve wanders {off} from the model, and sigma allows for that as for a camera's offset. "
            f"If the camera is steady, the model is wrong. {_CAUSES}"
        )
    if analysis.drifts:
        found["drift"] = (
            "The readings drift, so a steady drift was fitted, which widens sigma. "
            "Let the camera and the wall settle first, and record the air."
        )
    if analysis.spikes:
        found["spikes"] = counted(
            analysis.spikes,
            "reading stands far from its neighbours, and was left out.",
            "readings stand far from their neighbours, and were left out.",
        )
    if (gap := float(np.diff(readings.times).max())) > max(0.05 * np.ptp(readings.times), 5 * curve.step):
        found["gap"] = (
            f"The curve has no reading for {gap:.0f} s. The lamps are taken as unchanged meanwhile."
        )
    if curve.air and curve.air.missing > 0.1:
        found["air_gaps"] = (
            f"The air is unknown for {curve.air.missing:.0%} of the test, so sigma grows. Check its sensor."
        )
    departures = analysis.best.fit.values
    if strained := [name for name in analysis.problem.uncertain if abs(departures[name]) > _STRAINED]:
        moved = ", ".join(f"{name} to {analysis.best.values[name]:.3g}" for name in strained)
        found["known_value"] = f"The curve moves {moved}, far from what was given. Check the layers."
    return [Notice(code, message) for code, message in found.items()]


def undetermined(names: list[str]) -> Notice:
    mend = "Heat for longer, fit fewer values, or give the known ones more precisely."
    return Notice("undetermined", f"The curve cannot determine {', '.join(names)}. {mend}")


def retimed(start: float, end: float) -> Notice:
    return Notice(
        "heating_times",
        f"The curve shows heating from {start:.0f} s to {end:.0f} s, unlike the settings, and was fitted so. "
        "Correct heating.start and heating.duration. If they are right, the model is wrong and so may be "
        "the values: check the layers, and record the air.",
    )


def air_suspected(change: float, unit: str) -> Notice:
    return Notice(
        "air_suspected",
        f"The curve departs from the model, and the air was not recorded, so sigma allows for {change:.2g} "
        f"{unit} of change in it. Record the air, in a column named 'air'.",
    )


def assumptions(readings: Readings, settings: WallSettings, air_change: float) -> list[str]:
    notes = []
    if readings.air is None:
        notes.append(
            f"The air was not measured, and is taken as steady within {air_change:.2g} {readings.unit}. "
            "If it warmed more, front_exchange is too low and the resistance may be off."
        )
    if settings.heating.diameter and not settings.zone_width:
        notes.append("The zone is taken as a point in the middle of the lit disc. Give zone_diameter.")
    return notes


def uncalibrated(unit: str) -> Notice:
    return Notice(
        "uncalibrated",
        f"The curve is in {unit}, so the absorbed flux is left out. Record temperatures for it.",
    )
