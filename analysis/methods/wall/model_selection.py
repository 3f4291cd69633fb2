"""Which conditions a curve was taken under, by the Bayesian evidence for each.

A constant exchange takes the growth of a natural one for a leak through the wall, and may fit almost as
well. Real faces have a natural exchange, so a constant one is believed only on strong evidence.
"""

from dataclasses import dataclass, replace
from operator import itemgetter

from thermorig.analysis.methods.wall.conditions import IDEAL, Conditions
from thermorig.analysis.methods.wall.curve import Curve
from thermorig.analysis.methods.wall.curve_fit import CurveFit, fit_curve
from thermorig.analysis.methods.wall.model import Construction

_STRONG = 3.0  # ln of a Bayes factor: odds of 20 to 1
_DISTURBED = Conditions(disturbed=True)


@dataclass(frozen=True)
class Selection:
    fitted: CurveFit
    other_law: CurveFit | None = None
    """The best fit under the other law of exchange, if it follows the curve about as well."""
    undecided: bool = False
    """The evidence leans to that other law, so sigma must cover it."""
    ideal: CurveFit | None = None
    """The fit with no disturbances, where those that were preferred may only mimic a change in the air."""
    retimed: bool = False
    """The lamps' times are those that the curve shows, and not those stated."""
    air_change: float = 0.0
    """The standard uncertainty of the air's change, where it was not recorded."""
    air_suspected: bool = False


def select_model(wall: Construction, curve: Curve) -> Selection:
    law = wall.settings.exchange_law
    if law == "constant" or "front_exchange" in wall.known:
        ideal = fit_curve(wall, curve, IDEAL)
        constants = [ideal, *_contenders(ideal, _DISTURBED)]
        return Selection(_likeliest(constants), ideal=_close_ideal(constants))
    natural = fit_curve(wall, curve, Conditions(natural=True, disturbed=True))
    if law == "natural":
        return Selection(natural)
    constants = _contenders(natural, IDEAL)
    constants += _contenders(_likeliest([natural, *constants]), _DISTURBED)
    if not constants or (constant := _likeliest(constants)).log_evidence <= natural.log_evidence:
        return Selection(natural)
    # Lamps that turn out to be steady must not count against the natural law.
    lead = constant.log_evidence - _likeliest([natural, natural.under(Conditions(natural=True))]).log_evidence
    if lead > _STRONG:
        other = natural if natural.deviance < constant.deviance + 2 * _STRONG else None
        return Selection(constant, other, ideal=_close_ideal(constants))
    return Selection(natural, constant, True, _close_ideal(constants)) if lead > 0 else Selection(natural)


def _close_ideal(constants: list[CurveFit]) -> CurveFit | None:
    least = _likeliest(constants).log_evidence - _STRONG
    return next((fit for fit in constants if fit.problem.assumed == IDEAL and fit.log_evidence > least), None)


def _likeliest(fits: list[CurveFit]) -> CurveFit:
    return max(fits, key=lambda each: each.log_evidence)


def _contenders(leading: CurveFit, assumed: Conditions) -> list[CurveFit]:
    """The full fit under other conditions, unless one fit from a sound leader shows that they lose."""
    best = leading.best
    sharp = all(
        best.sigma(itemgetter(each.name)) < best.values[each.name] / 3 for each in leading.problem.searched
    )
    if sharp and not leading.drifts and leading.under(assumed).log_evidence < leading.log_evidence - _STRONG:
        return []
    found = fit_curve(leading.problem.wall, leading.problem.curve, assumed, despike=False)
    return [replace(found, spikes=leading.spikes)]
