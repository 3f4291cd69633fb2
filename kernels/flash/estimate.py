"""From curves to the slab: the sound zone first, then the defect, then whatever can be simplified."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from thermorig.kernels.fitting import Fit, Parameter, Values
from thermorig.kernels.flash.design import Design, Flaw, scatter
from thermorig.kernels.flash.slab import Setup, is_defect, is_front
from thermorig.kernels.flash.terms import MODELS, Curve, ModelName, Term

_CALLED_FOR = 12.0  # the fall of χ² for which a flaw is fitted
_AS_LIKELY = 0.85  # of the best flaw's fall: one that does as well is fitted with it
_DETECTED = 25.0  # the fall of χ² for which a defect is believed
_RIVAL = 9.0  # a second depth within this χ² of the best is not ruled out
_MOST_FLAWS = 8
_THINNEST = 0.005  # of the thickness: the least cover over a defect


class Solution(NamedTuple):
    design: Design
    fit: Fit


@dataclass(frozen=True)
class Estimate:
    """In the terms of `slab`. A defect that was looked for and not found is absent from `fit.values`."""

    design: Design
    fit: Fit
    sigmas: dict[str, float]
    """Of the nonlinear parameters. They allow for flaws that were not fitted, and a wandering offset."""
    evidence: float | None
    """The fall of χ² that a defect brings, if one was looked for."""
    rival: Values | None
    """Another defect that fits about as well, or one that fits better but not by enough to be believed."""


def estimate(curves: Mapping[str, Curve], setup: Setup, model: ModelName) -> Estimate:
    """Fit one of the models. Raises `FitError` if the curves are too short for that."""
    plan = MODELS[model]
    recipes = [each for each in plan.needed + plan.optional if set(each.roles) <= set(curves)]
    terms = [Term(recipe, curves, setup) for recipe in recipes]
    sound = _first_design([term for term in terms if term.recipe.sound], curves, setup)
    best = _mended(sound, {} if "rear" in curves else _front_start(sound))
    evidence = rival = None
    if len(terms) > len(sound.terms):
        best, evidence, rival = _search_defect(best, terms)
    design, found = _simplified(best)
    suspects = design.suspects(found).values()
    widening = plan.overlap / min(max(found.residuals.rms, 1e-9), 1.0)
    wander = design.wander_doubts(found)
    sigmas = {
        name: math.hypot(
            found.sigmas[name] * widening,
            wander.get(name, 0.0),
            max((s.doubts.get(name, 0.0) for s in suspects), default=0.0),
        )
        for name in design.free
    }
    return Estimate(design, found, sigmas, evidence, rival)


def _first_design(terms: list[Term], curves: Mapping[str, Curve], setup: Setup) -> Design:
    """With every gain free and the flash's own samples left out, so that neither can mislead the search."""
    lead = curves[terms[0].recipe.role]
    span = float(lead.times[-1]) - setup.start
    rear = curves.get("rear")
    guess = max(rear.rise.climb / 0.1388, lead.step) if rear else None
    floor = 0.3 / span
    ranges = [
        Parameter("diffusion_time", lead.step / 10, 100 * span, guess),
        Parameter("loss", floor, floor + 50 / min(guess or span, span), 1.1 * floor if rear else None),
    ]
    flaws = _cautious(terms)
    if not terms[0].recipe.source:
        doubt, seen = max(lead.rise.climb, lead.step) + setup.duration, lead.rise.start - setup.start
        late = seen if is_front(lead.role) and abs(seen) > doubt else 0.0  # a front shows its own start
        reach = 2 * doubt + abs(late)
        ranges.append(Parameter("delay", -reach, reach, late, log=False))
        if not (setup.shaped or setup.anchored):
            ranges.append(Parameter("spread", 0.0, reach**2, (reach / 10) ** 2, log=False))
        if late or not (setup.timed and setup.shaped):
            flaws |= {("delay", 0)}
    return Design(terms, {each.name: each for each in ranges}, floor, flaws, frozenset(range(len(terms))))


def _front_start(design: Design) -> Values:
    """A front has no landmark for the diffusion time, and fits a thick slab with a loss almost as well."""
    span = 0.3 / design.loss_floor
    starts = (design.scanned({"diffusion_time": share * span}) for share in (0.02, 0.3, 1.5))
    tries = map(design.solved, starts)
    return min(tries, key=lambda found: found.cost).values


def _cautious(terms: list[Term]) -> frozenset[Flaw]:
    flaws = {("gain", n) for n in range(1, len(terms))}
    for n, term in enumerate(terms):
        if term.recipe.source and not term.peak_resolved:
            flaws.add(("source_peak", n))
    return frozenset(flaws)


def _mended(design: Design, starts: Values) -> Solution:
    """Fit, and add the flaws that are most called for, until none is."""
    found = design.solved(starts)
    for _ in range(_MOST_FLAWS):
        gains = {flaw: suspect.gain for flaw, suspect in design.suspects(found).items()}
        # Correlated noise is no excuse here: a flaw that is fitted needlessly only widens the sigmas.
        enough = max(
            _CALLED_FOR * max(found.residuals.rms, 1.0) ** 2, _AS_LIKELY * max(gains.values(), default=0.0)
        )
        called = {flaw for flaw, gain in gains.items() if gain >= enough}
        if not called:
            break
        design = replace(design, flaws=design.flaws | called)
        found = design.solved(found.values)
    return Solution(design, found)


def _search_defect(sound: Solution, terms: list[Term]) -> tuple[Solution, float, Values | None]:
    flaws, known = sound.design.flaws | _cautious(terms), sound.fit.values
    without = replace(sound.design, terms=terms, flaws=flaws, dazzled=frozenset(range(len(terms))))
    span = float(np.ptp(terms[0].times))
    lag = Parameter("lag_time", 1e-3 * known["diffusion_time"], 1e3 * max(span, known["diffusion_time"]))
    if any(is_front(role) and is_defect(role) for term in terms for role in term.recipe.roles):
        depth, places = Parameter("depth", _THINNEST, 1 - _THINNEST, log=False), (0.25, 0.75)
    else:
        depth, places = Parameter("balance", _THINNEST, 0.25, log=False), (0.12, 0.23)
    design = replace(without, ranges={**without.ranges, depth.name: depth, lag.name: lag})
    tries = [design.solved(design.scanned({**known, depth.name: place})) for place in places]
    first, second = sorted(tries, key=lambda found: found.cost)
    best = _mended(design, first.values)
    plain = replace(without, flaws=best.design.flaws)
    null = Solution(plain, plain.solved(known))
    variance = (scatter(best.fit) * max(best.fit.residuals.inflation / 2, 1.0)) ** 2
    if _DETECTED < (null.fit.cost - best.fit.cost) / variance < 0.5 * len(design.data):
        null = _mended(plain, null.fit.values)  # a drift of one zone must not pass for a weak defect
    charge = _CALLED_FOR * len(null.design.flaws - plain.flaws)
    evidence = (null.fit.cost - best.fit.cost) / variance + charge / 2
    if evidence < _DETECTED:
        return null, evidence, best.fit.values if evidence > _CALLED_FOR else None
    apart = abs(second.values[depth.name] - first.values[depth.name]) > 2 * first.sigmas[depth.name]
    close = second.cost - first.cost < _RIVAL * variance
    return best, evidence, second.values if apart and close else None


def _simplified(best: Solution) -> Solution:
    """Take back the flash's own samples, and give all curves one gain, as far as the data agrees."""
    every = range(len(best.design.terms))
    rears = frozenset(n for n in every if not is_front(best.design.terms[n].recipe.role))
    for group in (frozenset(every) - rears, rears):
        # A front follows the pulse itself while it lasts, so it needs the true shape.
        if group and (group is rears or "spread" not in best.design.ranges):
            best = _if_as_good(best, replace(best.design, dazzled=best.design.dazzled - group))
    gains = {flaw for flaw in best.design.flaws if flaw[0] == "gain"}
    return _if_as_good(best, replace(best.design, flaws=best.design.flaws - gains)) if gains else best


def _if_as_good(best: Solution, simpler: Design) -> Solution:
    freed = len(simpler.data) - len(best.design.data) + len(best.design.flaws) - len(simpler.flaws)
    if not freed:
        return best
    found = simpler.solved(best.fit.values)
    allowed = (freed + 3.5 * math.sqrt(2 * freed) + 2) * max(best.fit.residuals.rms, 1.0) ** 2
    return Solution(simpler, found) if found.cost - best.fit.cost < allowed else best
