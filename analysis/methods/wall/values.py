"""From the fit that is believed to the result's values, without those that the curve cannot determine."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any

from thermorig.analysis.methods.goodness_of_fit import at_bound, is_precise
from thermorig.analysis.methods.wall import verdicts
from thermorig.analysis.methods.wall.curve import Readings
from thermorig.analysis.methods.wall.curve_fit import CurveFit, Uncertainty
from thermorig.analysis.methods.wall.model import FLUX, Construction, kind_of
from thermorig.analysis.methods.wall.model_selection import Selection
from thermorig.analysis.methods.wall.settings import KINDS
from thermorig.analysis.methods.wall.views import views_of
from thermorig.analysis.result import Result, Value
from thermorig.kernels.fitting import Values

_VAGUEST = 0.4  # the relative sigma past which a number means nothing


def result_of(selection: Selection, readings: Readings) -> Result:
    fitted, wall, best = selection.fitted, selection.fitted.problem.wall, selection.fitted.best.values
    uncertainty = Uncertainty(
        fitted, selection.air_change, selection.other_law if selection.undecided else None
    )
    values = {name: Value(of(best), uncertainty.sigma(of), unit) for name, of, unit in _quantities(wall)}
    bounded = {each.name for each in fitted.problem.searched if at_bound(each, best[each.name])}
    vague = bounded | {name for name, value in values.items() if not is_precise(value, _VAGUEST)}
    doubled = (wall.resistance({**best, name: 2 * best[name]}) / wall.resistance(best) for name in bounded)
    # The resistance means nothing either if it rests on a value that stopped at the end of its range.
    if "thermal_resistance" in vague or any(abs(ratio - 1) > 0.01 for ratio in doubled):
        vague |= {"thermal_resistance", "u_value"}
    notices = [verdicts.undetermined([name for name in values if name in vague])] if vague else []
    notices += [*readings.notices, *verdicts.of_fit(fitted, readings)]
    if far := {name: value for name, value in uncertainty.open_ended.items() if name not in vague}:
        notices.append(verdicts.open_ended({n: Value(far[n], 0.0, values[n].unit) for n in far}))
    if readings.unit != "K":
        vague.add(FLUX)
        notices.append(verdicts.uncalibrated(readings.unit))
    notices += verdicts.of_selection(selection, readings.unit)
    values = {name: value for name, value in values.items() if name not in vague}
    diagnostics = _diagnostics(fitted) | {"notes": list(verdicts.assumptions(selection, readings))}
    views = views_of(fitted, readings.unit)
    return Result("wall", values, tuple(notices), diagnostics, failed=not values, views=views)


def _quantities(wall: Construction) -> list[tuple[str, Callable[[Values], float], str]]:
    own = dict.fromkeys((*wall.unknown, FLUX, "front_exchange"))
    return [
        ("thermal_resistance", wall.resistance, "m2K/W"),
        (
            "u_value",
            lambda values: 1 / (wall.resistance(values) + wall.settings.surface_resistance),
            "W/m2/K",
        ),
        *((name, itemgetter(name), KINDS[kind_of(name)].unit) for name in own),
    ]


def _diagnostics(fitted: CurveFit) -> dict[str, Any]:
    fit, best, problem, (start, end) = fitted.best.fit, fitted.best.values, fitted.problem, fitted.heating
    wall, curve = problem.wall, problem.curve
    unknown = [name for name in wall.unknown if name in fit.names]
    return {
        "pulse_start": start,
        "pulse_duration": end - start,
        "samples": curve.times.size,
        "rise": curve.rise,
        "air_rise": curve.air.rise[-1] if curve.air else None,
        "noise": fitted.noise.white,
        "wander": fitted.noise.wander,
        "residual_rms": fitted.residuals.std(),
        "surface_resistance": wall.settings.surface_resistance,
        "known_values": {name: best[name] for name in problem.uncertain if name in wall.known},
        "exchange_law": "natural" if problem.assumed.natural else "constant",
        "conditions": {name: best[name] for name in problem.uncertain if name not in wall.known},
        "correlations": {one: {other: fit.correlation(one, other) for other in unknown} for one in unknown},
    }
