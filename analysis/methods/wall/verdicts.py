"""What the user is told about a fit."""

import numpy as np

from thermorig.analysis.methods.wall.conditions import LEFTOVERS, has_baseline
from thermorig.analysis.methods.wall.curve import NoEstimate, Readings
from thermorig.analysis.methods.wall.curve_fit import CurveFit
from thermorig.analysis.methods.wall.model import FLUX
from thermorig.analysis.methods.wall.model_selection import Selection
from thermorig.config.errors import Notice
from thermorig.config.plurals import counted

_POOR, _HOPELESS = 0.01, 0.04  # the misfit, over the rise
_DEPARTED = 3.0  # sigmas that a known value was moved
_ABSURD = 5.0  # sigmas that one of the conditions was moved
_UNSETTLED = 0.05  # of the rise: earlier heat beyond this rests too much on how it is modelled
_LEAST_EXCHANGE = 1.0  # W/m²/K: less than convection alone takes from a polished face
_LEAST_SIGNAL = 8.0  # the lamps' rise over the residuals
_CAUSES = "Check the layers, heating.start, heating.duration and heating.diameter, and record the air."


def misfit(fitted: CurveFit) -> float:
    """The part of the residuals that is not white noise, in the curve's unit."""
    return float(np.sqrt(max(np.var(fitted.residuals) - fitted.noise.white**2, 0.0)))


def require_sense(fitted: CurveFit, unit: str) -> None:
    """Raises `NoEstimate` unless the curve is that of a wall under lamps."""
    values, curve = fitted.best.values, fitted.problem.curve
    lit = values[FLUX] * fitted.problem.response.parts(values)[0].max()
    if lit < _LEAST_SIGNAL * fitted.residuals.std() or lit < 0.3 * curve.rise:
        raise NoEstimate(
            "no_heating",
            f"The temperature changes, but not as it would under lamps lit at {curve.start:g} s. "
            "Check the lamps, heating.start and heating.duration.",
        )
    if fitted.noise.wander and misfit(fitted) > _HOPELESS * curve.rise:
        raise NoEstimate("poor_fit", f"The model misses the curve by {misfit(fitted):.2g} {unit}. {_CAUSES}")
    departures, known = fitted.best.fit.values, fitted.problem.wall.known
    conditions = [name for name in fitted.problem.uncertain if name not in (*known, *LEFTOVERS)]
    if absurd := [f"{name} at {values[name]:.3g}" for name in conditions if abs(departures[name]) > _ABSURD]:
        raise NoEstimate(
            "poor_fit",
            f"The curve is followed only with {', '.join(absurd)}, which no usual test has. Check the "
            "readings, the layers, emissivity and draught, and that the lamps are steady.",
        )
    # The face's loss and the leak through the wall share one sum, so an absurd loss spoils the resistance.
    if "front_exchange" in fitted.problem.wall.unknown and values["front_exchange"] < _LEAST_EXCHANGE:
        raise NoEstimate(
            "poor_fit",
            "The curve is followed only by a face that loses almost no heat to the air, which cannot be. "
            "Check the air's readings, and the layers. In a vacuum, give front_exchange.",
        )


def of_fit(fitted: CurveFit, readings: Readings) -> list[Notice]:
    curve, noise, found = fitted.problem.curve, fitted.noise, {}
    off = f"{misfit(fitted):.2g} {readings.unit}"
    if noise.wander and misfit(fitted) > _POOR * curve.rise:
        found["poor_fit"] = f"The model misses the curve by {off}, so the values may be biased. {_CAUSES}"
    elif fitted.wanders_slowly:
        found["wander"] = (
            f"The curve wanders {off} from the model, and sigma allows for that as for a camera's offset. "
            f"If the camera is steady, the model is wrong. {_CAUSES}"
        )
    if fitted.drifts:
        found["drift"] = (
            "The readings drift, so a steady drift was fitted, which widens sigma. "
            "Let the camera and the wall settle first, and record the air."
        )
    if fitted.spikes:
        found["spikes"] = counted(
            fitted.spikes,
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
    if abs(left := sum(fitted.best.values.get(name, 0.0) for name in LEFTOVERS)) > _UNSETTLED * curve.rise:
        found["unsettled"] = (
            f"The face began about {left:+.2g} {readings.unit} from rest, which was fitted and widens sigma. "
            "Shade the wall and let it settle first, or film a longer baseline."
        )
    return [Notice(code, message) for code, message in (found | _departures(fitted)).items()]


def _departures(fitted: CurveFit) -> dict[str, str]:
    problem, best, found = fitted.problem, fitted.best, {}
    departed = [name for name in problem.uncertain if abs(best.fit.values[name]) > _DEPARTED]
    moves = {name: f"{name} to {best.values[name]:.3g}" for name in departed if name not in LEFTOVERS}
    if moved := ", ".join(move for name, move in moves.items() if name in problem.wall.known):
        found["known_value"] = f"The curve moves {moved}, far from what was given. Check the layers."
    if moved := ", ".join(move for name, move in moves.items() if name not in problem.wall.known):
        found["unusual_conditions"] = (
            f"The curve moves {moved}, far from what is usual, so the values may be biased. "
            "Check the layers, emissivity and draught, and that the lamps are steady."
        )
    return found


def _other_reading(selection: Selection) -> str:
    assert selection.other_law
    problem, values = selection.other_law.problem, selection.other_law.best.values
    law = "natural" if problem.assumed.natural else "constant"
    return (
        f"A {law} one fits about as well, and gives a resistance of {problem.wall.resistance(values):.2g} "
        "m²K/W. Film the cooling too, or set exchange_law: a real wall's is natural."
    )


def law_undecided(selection: Selection) -> Notice:
    taken = "The exchange is taken as natural, and sigma allows for the doubt."
    return Notice("exchange_law", f"{taken} {_other_reading(selection)}")


def undetermined(names: list[str]) -> Notice:
    remedy = "Heat for longer, film the cooling, fit fewer values, or give the known ones more precisely."
    return Notice("undetermined", f"The curve cannot determine {', '.join(names)}. {remedy}")


def open_ended(far: dict[str, float]) -> Notice:
    values = " or ".join(f"{name} at {value:.2g}" for name, value in far.items())
    return Notice(
        "open_ended",
        f"The curve makes {values} unlikely, but does not rule it out, whatever sigma suggests. "
        "Film the cooling too, or heat more strongly.",
    )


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


def assumptions(selection: Selection, readings: Readings, air_change: float) -> list[str]:
    problem, notes = selection.fitted.problem, []
    settings = problem.wall.settings
    if readings.air is None:
        notes.append(
            f"The air was not measured, and is taken as steady within {air_change:.2g} {readings.unit}. "
            "If it warmed more, front_exchange is too low and the resistance may be off."
        )
    if settings.heating.diameter and not settings.zone_width:
        notes.append("The zone is taken as a point in the middle of the lit disc. Give zone_diameter.")
    if selection.other_law and not selection.undecided:
        notes.append(
            f"A constant exchange is by far the plainest account of the curve. {_other_reading(selection)}"
        )
    if not has_baseline(problem.curve):
        notes.append(
            "With no baseline, earlier heat cannot be measured, and the wall is taken as at rest. "
            "Record 5 minutes before the lamps go on."
        )
    return notes


def uncalibrated(unit: str) -> Notice:
    return Notice(
        "uncalibrated",
        f"The curve is in {unit}, so the absorbed flux is left out. Record temperatures for it.",
    )
