"""Every warning, note and reason for failure of the wall method. Each gives the cause, then the remedy."""

from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from thermorig.analysis.methods import goodness_of_fit
from thermorig.analysis.methods.goodness_of_fit import Limits, NoEstimate
from thermorig.analysis.methods.wall.conditions import LEFTOVERS, has_baseline
from thermorig.analysis.methods.wall.curve import Readings
from thermorig.analysis.methods.wall.curve_fit import CurveFit
from thermorig.analysis.methods.wall.model import FLUX
from thermorig.analysis.methods.wall.model_selection import Selection
from thermorig.analysis.readable import friendly
from thermorig.analysis.result import Value
from thermorig.config.errors import Notice
from thermorig.config.plurals import counted

_MISFIT = Limits(0.01, 0.04)
_DEPARTURE = Limits(3.0, 5.0)  # sigmas by which the fit moved a value from its prior
_UNSETTLED = 0.05  # of the rise: earlier heat beyond this rests too much on how it is modelled
_LEAST_EXCHANGE = 1.0  # W/m²/K: less than convection alone takes from a polished face
_LEAST_SIGNAL = 8.0  # the lamps' rise over the residuals
_CHECK_SETUP = "Check the layers, heating.start, heating.duration and heating.diameter, and record the air."
_CHECK_CONDITIONS = "Check the readings, the layers, emissivity and draught, and that the lamps are steady."
_WORDS = {  # by a quantity's name, or else by its first word
    "u_value": "U-value",
    FLUX: "power absorbed from the lamps",
    "front_exchange": "heat exchange at the front",
    "rear_exchange": "heat exchange at the rear",
    "zone_diameter": "width of the measured area",
    "convection": "air's convection",
    "imbalance": "face's starting difference from the air",
    "kelvin": "camera's sensitivity",
    "dimming": "lamps' dimming",
    "glare": "lamps' glare",
}


def too_short(column: str, count: int, needed: int) -> NoEstimate:
    found = f"The record has {counted(count, 'reading')} of the face, and {needed} are needed."
    return NoEstimate(Notice("too_short", f"{found} Record {column!r} for longer."))


def no_rise() -> NoEstimate:
    found = "The temperature does not rise above its noise, so the curve holds no heating."
    return NoEstimate(Notice("no_heating", f"{found} Check the lamps, the zone and the choice of column."))


def late_heating(start: float, count: int, last: float) -> NoEstimate:
    few = counted(count, "reading follows", "readings follow")
    found = f"The heating starts at {start:g} s, and only {few} up to {last:g} s."
    return NoEstimate(Notice("no_heating", f"{found} Check heating.start and time_unit, or record longer."))


def air_missing(column: str) -> Notice:
    found = "The air's temperature is all but missing from the record, and is taken as steady."
    return Notice("air_missing", f"{found} Check the sensor of {column!r}.")


def require_plausible(fitted: CurveFit) -> None:
    """Raises `NoEstimate` unless the curve is that of a wall under lamps."""
    values, problem = fitted.best.values, fitted.problem
    lit = values[FLUX] * problem.response.parts(values)[0].max()
    if lit < _LEAST_SIGNAL * fitted.residuals.std() or lit < 0.3 * problem.curve.rise:
        found = f"The temperature changes, but not as it would under lamps lit at {problem.curve.start:g} s."
        raise NoEstimate(
            Notice("no_heating", f"{found} Check the lamps, heating.start and heating.duration.")
        )
    if _MISFIT.fails(share := _misfit(fitted)):
        raise NoEstimate(goodness_of_fit.poor_fit(share, _CHECK_SETUP, signal="the warming"))
    if absurd := [name for name in _departed(fitted, _DEPARTURE.failure) if name not in problem.wall.known]:
        found = f"The curve puts {_in_words(absurd)} beyond what any usual test has."
        raise NoEstimate(Notice("poor_fit", f"{found} {_moves(absurd, values)} {_CHECK_CONDITIONS}"))
    # The face's loss and the leak through the wall share one sum, so an absurd loss spoils the resistance.
    if "front_exchange" in problem.wall.unknown and values["front_exchange"] < _LEAST_EXCHANGE:
        found = "The curve fits only a face that loses almost no heat to the air, which cannot be."
        remedy = "Check the air's readings, and the layers. In a vacuum, give front_exchange."
        raise NoEstimate(Notice("poor_fit", f"{found} {remedy}"))


def of_fit(fitted: CurveFit, readings: Readings) -> Iterator[Notice]:
    curve, values, known = fitted.problem.curve, fitted.best.values, fitted.problem.wall.known
    if _MISFIT.warns(share := _misfit(fitted)):
        yield goodness_of_fit.poor_fit(share, _CHECK_SETUP, signal="the warming")
    elif fitted.wanders_slowly:
        yield Notice(
            "wander",
            f"The readings wander {share * curve.rise:.2g} {readings.unit} from the model, which widens the "
            f"uncertainty. If the camera is steady, the model is wrong. {_CHECK_SETUP}",
        )
    if fitted.drifts:
        found = "The readings drift, so a steady drift was fitted, which widens the uncertainty."
        yield Notice("drift", f"{found} Let the camera and the wall settle first, and record the air.")
    if fitted.spikes:
        some = counted(fitted.spikes, "stray reading was", "stray readings were")
        yield Notice("spikes", f"{some} far from the rest of the curve, and left out.")
    if (gap := float(np.diff(readings.times).max())) > max(0.05 * np.ptp(readings.times), 5 * curve.step):
        yield Notice("gap", f"The curve has no reading for {gap:.0f} s. The lamps are taken as unchanged.")
    if curve.air and curve.air.missing > 0.1:
        found = f"The air's temperature is unknown for {curve.air.missing:.0%} of the test"
        yield Notice("air_gaps", f"{found}, which widens the uncertainty. Check its sensor.")
    if abs(left := sum(values.get(name, 0.0) for name in LEFTOVERS)) > _UNSETTLED * curve.rise:
        yield Notice(
            "unsettled",
            f"The face began about {left:+.2g} {readings.unit} from its settled temperature, which widens "
            "the uncertainty. Shade the wall and let it settle first, or film a longer baseline.",
        )
    departed = _departed(fitted, _DEPARTURE.warning)
    if moved := [name for name in departed if name in known]:
        found = f"The curve puts {_in_words(moved)} far from what was stated."
        yield Notice("known_value", f"{found} {_moves(moved, values)} Check the layers.")
    if moved := [name for name in departed if name not in known]:
        found = f"The curve puts {_in_words(moved)} far from what is usual, so the values may be biased."
        yield Notice("unusual_conditions", f"{found} {_moves(moved, values)} {_CHECK_CONDITIONS}")


def undetermined(names: Collection[str]) -> Notice:
    remedy = "Heat for longer, film the cooling, fit fewer values, or give the known ones more precisely."
    return goodness_of_fit.undetermined(_in_words(names, "or"), f"Left out: {', '.join(names)}. {remedy}")


def open_ended(far: Mapping[str, Value]) -> Notice:
    shown = {name: friendly(value, name) for name, value in far.items()}
    values = " or ".join(
        f"{name} at {float(f'{v.value:.2g}'):g} {v.unit}".strip() for name, v in shown.items()
    )
    return Notice(
        "open_ended",
        f"The curve does not rule out that {_in_words(far, 'or')} lies far outside the stated uncertainty. "
        f"It only makes {values} unlikely. Film the cooling too, or heat more strongly.",
    )


def uncalibrated(unit: str) -> Notice:
    found = f"The readings are in {unit} and not in degrees, so the power absorbed from the lamps is unknown."
    return Notice("uncalibrated", f"{found} Record temperatures for it.")


def of_selection(selection: Selection, unit: str) -> Iterator[Notice]:
    if selection.retimed:
        start, end = selection.fitted.heating
        yield Notice(
            "heating_times",
            f"The curve shows heating from {start:.0f} s to {end:.0f} s, unlike the stated times, and was "
            "fitted so. Correct heating.start and heating.duration. If they are right, the model is wrong "
            "and so may be the values: check the layers, and record the air.",
        )
    if selection.air_suspected:
        yield Notice(
            "air_suspected",
            "The curve departs from the model and the air was not recorded, so the uncertainty allows for "
            f"{selection.air_change:.2g} {unit} of change in it. Record the air, in a column named 'air'.",
        )
    if selection.undecided:
        found = "The curve does not show how the face loses heat to the air, which widens the uncertainty."
        yield Notice("exchange_law", f"{found} The exchange is taken as natural. {_other_law(selection)}")


def assumptions(selection: Selection, readings: Readings) -> Iterator[str]:
    problem = selection.fitted.problem
    if readings.air is None:
        yield (
            f"The air was not measured, and is taken as steady within {selection.air_change:.2g} "
            f"{readings.unit}. If it warmed more, front_exchange is too low and the resistance may be off."
        )
    if problem.wall.settings.heating.diameter and not problem.wall.settings.zone_width:
        yield "The measured area is taken as a point in the middle of the lit one. Give zone_diameter."
    if selection.other_law and not selection.undecided:
        found = (
            "The face seems to lose heat in plain proportion to its warming, which a real wall rarely does."
        )
        yield f"{found} The exchange is taken as constant. {_other_law(selection)}"
    if not has_baseline(problem.curve):
        yield (
            "With no readings before the lamps went on, earlier heat cannot be measured, and the wall is "
            "taken as settled. Record 5 minutes before they go on."
        )


def _misfit(fitted: CurveFit) -> float:
    smooth = float(np.sqrt(max(np.var(fitted.residuals) - fitted.noise.white**2, 0.0)))
    return goodness_of_fit.misfit(smooth, fitted.problem.curve.rise, beyond_noise=bool(fitted.noise.wander))


def _departed(fitted: CurveFit, sigmas: float) -> list[str]:
    departures = fitted.best.fit.values
    return [n for n in fitted.problem.uncertain if n not in LEFTOVERS and abs(departures[n]) > sigmas]


def _moves(names: Iterable[str], values: Mapping[str, float]) -> str:
    return f"It moves {', '.join(f'{name} to {values[name]:.3g}' for name in names)}."


def _other_law(selection: Selection) -> str:
    assert selection.other_law
    problem, values = selection.other_law.problem, selection.other_law.best.values
    law = "natural" if problem.assumed.natural else "constant"
    return (
        f"A {law} one fits about as well, and gives a resistance of {problem.wall.resistance(values):.2g} "
        "m²K/W. Film the cooling too, or set exchange_law: a real wall's is natural."
    )


def _in_words(names: Iterable[str], joint: str = "and") -> str:
    """`layer2_specific_heat` is the specific heat of layer 2."""

    def words(name: str) -> str:
        first, _, rest = name.partition("_")
        plain = f"{rest} of layer {first[5:]}" if first.startswith("layer") else name
        return _WORDS.get(name) or _WORDS.get(first) or plain.replace("_", " ")

    *others, last = dict.fromkeys(f"the {words(name)}" for name in names)
    return f"{', '.join(others)} {joint} {last}" if others else last
