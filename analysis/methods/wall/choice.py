"""Which conditions a curve was taken under, by the Bayesian evidence for each.

A constant exchange takes the growth of a natural one for a leak through the wall, and may fit almost as
well. Real faces have a natural exchange, so a constant one is believed only on strong evidence.
"""

from dataclasses import dataclass, replace
from operator import itemgetter

from thermorig.analysis.methods.wall.analysis import Analysis, analyse_curve
from thermorig.analysis.methods.wall.conditions import IDEAL, Conditions
from thermorig.analysis.methods.wall.curve import Curve
from thermorig.analysis.methods.wall.model import Construction

_STRONG = 6.0  # in -2 ln evidence: odds of 20 to 1
_DISTURBED = Conditions(disturbed=True)


@dataclass(frozen=True)
class Choice:
    analysis: Analysis
    other_law: Analysis | None = None
    """The best fit under the other law of exchange, if it follows the curve about as well."""
    undecided: bool = False
    """The evidence leans to that other law, so sigma must cover it."""
    ideal: Analysis | None = None
    """The fit with no disturbances, where those that were preferred may only mimic a change in the air."""


def choose(wall: Construction, curve: Curve) -> Choice:
    law = wall.settings.exchange_law
    if law == "constant" or "front_exchange" in wall.known:
        ideal = analyse_curve(wall, curve, IDEAL)
        constants = [ideal, *_contenders(ideal, _DISTURBED)]
        return Choice(_likeliest(constants), ideal=_close_ideal(constants))
    natural = analyse_curve(wall, curve, Conditions(natural=True, disturbed=True))
    if law == "natural":
        return Choice(natural)
    constants = _contenders(natural, IDEAL)
    constants += _contenders(_likeliest([natural, *constants]), _DISTURBED)
    if not constants or (constant := _likeliest(constants)).surprise >= natural.surprise:
        return Choice(natural)
    # Lamps that turn out to be steady must not count against the natural law.
    lead = _likeliest([natural, natural.under(Conditions(natural=True))]).surprise - constant.surprise
    if lead > _STRONG:
        other = natural if natural.deviance < constant.deviance + _STRONG else None
        return Choice(constant, other, ideal=_close_ideal(constants))
    return Choice(natural, constant, True, _close_ideal(constants)) if lead > 0 else Choice(natural)


def _close_ideal(constants: list[Analysis]) -> Analysis | None:
    limit = _likeliest(constants).surprise + _STRONG
    return next((each for each in constants if each.problem.assumed == IDEAL and each.surprise < limit), None)


def _likeliest(fits: list[Analysis]) -> Analysis:
    return min(fits, key=lambda each: each.surprise)


def _contenders(leading: Analysis, assumed: Conditions) -> list[Analysis]:
    """The full analysis under other conditions, unless one fit from a sound leader shows that they lose."""
    best = leading.best
    sharp = all(
        best.sigma(itemgetter(each.name)) < best.values[each.name] / 3 for each in leading.problem.searched
    )
    if sharp and not leading.drifts and leading.under(assumed).surprise > leading.surprise + _STRONG:
        return []
    found = analyse_curve(leading.problem.wall, leading.problem.curve, assumed, despike=False)
    return [replace(found, spikes=leading.spikes)]
