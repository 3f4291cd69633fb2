"""From curves to the slab: the sound zone first, then the defect, then whatever can be simplified."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from thermorig.kernels.fitting import Fit, Parameter, Values
from thermorig.kernels.flash.design import DELAY, Artefact, Design, scatter
from thermorig.kernels.flash.features import Span
from thermorig.kernels.flash.selection import CALLED_FOR, POOR, Solution, simplest
from thermorig.kernels.flash.slab import Setup, is_defect, is_front
from thermorig.kernels.flash.terms import MODELS, Curve, ModelName, Term

_DETECTED = 25.0  # the fall of χ² for which a defect is believed
_RIVAL = 9.0  # a second depth within this χ² of the best is not ruled out
_LEVERAGE = 10.0  # a fit hides most of what its model lacks: the relative error for each share of misfit
_LONGEST = 4.0  # crossings of the slab that are fitted
_MOST_CUTS = 3
_FEWEST = 50  # samples after the flash that a cut leaves
_THINNEST = 0.005  # of the thickness: the least cover over a defect


@dataclass(frozen=True)
class Estimate:
    """In the terms of `slab`. A defect that was looked for and not found is absent from `fit.values`."""

    design: Design
    fit: Fit
    sigmas: dict[str, float]
    """Of the nonlinear parameters. They allow for other models, the misfit, and a wandering offset."""
    evidence: float | None
    """The fall of χ² that a defect brings, if one was looked for."""
    rival: Values | None
    """Another defect that fits about as well, or one that fits better but not by enough to be believed."""


def estimate(curves: Mapping[str, Curve], setup: Setup, model: ModelName) -> Estimate:
    """Fit one of the models. Raises `FitError` if the curves are too short for that."""
    plan = MODELS[model]
    if setup.before and plan.needed[0].source:
        curves, setup = _as_if_cold(curves, setup), replace(setup, before={})
    recipes = [each for each in plan.needed + plan.optional if set(each.roles) <= set(curves)]
    terms = [Term(recipe, curves, setup) for recipe in recipes]
    sound = _first_design([term for term in terms if term.recipe.sound], curves, setup)
    best = simplest(sound, {} if "rear" in curves else _front_start(sound))
    evidence = rival = None
    if len(terms) > len(sound.terms):
        best, evidence, rival = _search_defect(best, terms)
    design, found, _ = _simplified(best)
    score_tests = design.score_tests(found).values()
    widening = plan.overlap / min(max(found.residuals.rms, 1e-9), 1.0)
    wander, (misfit, _) = design.wander_sigmas(found), design.misfit(found)
    sigmas = {}
    for name in design.free:
        value = found.values[name]
        by_model = max(
            _LEVERAGE * misfit * abs(value),
            *(test.biases.get(name, 0.0) for test in score_tests),
            *(abs(other.get(name, value) - value) / 2 for other in best.others),
            0.0,
        )
        sigmas[name] = math.hypot(found.sigmas[name] * widening, wander.get(name, 0.0), by_model)
    return Estimate(design, found, sigmas, evidence, rival)


def _as_if_cold(curves: Mapping[str, Curve], setup: Setup) -> dict[str, Curve]:
    """Less the heat of the pulses before, as the dual model finds it. A transfer needs a settled start."""
    found, cold = estimate(curves, setup, "dual"), {}
    values = found.fit.values
    for n, term in enumerate(found.design.terms):
        rest, energy = term.data.copy(), values["energy"] + values.get(f"gain {n}", 0.0)
        for kind in setup.before:
            rest -= (energy + values.get(f"{kind} 0", 0.0)) * term.artefact(kind, values, rest)
        cold[term.recipe.role] = replace(term.curve, values=rest)
    return cold


def refined(found: Estimate, within: Callable[[Span], Estimate | None]) -> Estimate:
    """The fit of the span that holds the information. `within` fits a span, if that can be done.

    Once the heat has crossed, a curve tells only of the loss, and sideways flow and drift take over. So a
    long record is cut to a few crossings, and one that the model does not follow is cut to one.
    """
    for _ in range(_MOST_CUTS):
        if not (closer := _cut(found, within, _LONGEST, 2.0)):
            break
        found = closer
    imperfect = found.design.moves_pulse or found.design.misfit(found.fit)[0] > 0
    if not (imperfect and (closer := _cut(found, within, 1.0, 1.2))):
        return found
    was, now = found.fit.values, closer.fit.values
    sigmas = {n: max(sigma, abs(was.get(n, now[n]) - now[n]) / 2) for n, sigma in closer.sigmas.items()}
    return replace(closer, sigmas=sigmas)


def _cut(
    found: Estimate, within: Callable[[Span], Estimate | None], crossings: float, slack: float
) -> Estimate | None:
    """None unless the record reaches `slack` times as far from the flash as these crossings."""
    values, lead = found.fit.values, found.design.terms[0]
    if all(is_front(term.recipe.role) for term in found.design.terms):
        # The start of a front fits any first layer, so a cut must not hide what a second one does later.
        drifts = any(kind == "slope" for kind, _ in found.design.artefacts)
        if found.design.misfit(found.fit)[0] > (0.0 if drifts else POOR):
            return None
    crossing = lead.setup.duration + values["diffusion_time"] + values.get("lag_time", 0.0)
    start = lead.setup.start + values.get("delay", 0.0)
    ages = lead.times - start
    reach = float(ages[ages > 0][:_FEWEST].max(initial=crossings * crossing))
    return within((start - reach, start + reach)) if np.abs(ages).max() > slack * reach else None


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
    artefacts = _cautious(terms)
    if not terms[0].recipe.source:
        leeway, seen = max(lead.rise.climb, lead.step) + setup.duration, lead.rise.start - setup.start
        late = seen if is_front(lead.role) and abs(seen) > leeway else 0.0  # a front shows its own start
        reach = 2 * leeway + abs(late)
        ranges.append(Parameter("delay", -reach, reach, late, log=False))
        if not (setup.shaped or setup.anchored):
            ranges.append(Parameter("spread", 0.0, reach**2, (reach / 10) ** 2, log=False))
        if late or not setup.stated:
            artefacts |= {DELAY}
    return Design(terms, {each.name: each for each in ranges}, floor, artefacts, frozenset(range(len(terms))))


def _front_start(design: Design) -> Values:
    """A front has no landmark for the diffusion time, and fits a thick slab with a loss almost as well."""
    span = 0.3 / design.loss_floor
    starts = (design.scanned({"diffusion_time": share * span}) for share in (0.02, 0.3, 1.5))
    tries = map(design.solved, starts)
    return min(tries, key=lambda found: found.cost).values


def _cautious(terms: list[Term]) -> frozenset[Artefact]:
    artefacts = {("gain", n) for n in range(1, len(terms))}
    for n, term in enumerate(terms):
        if term.recipe.source and not term.peak_resolved:
            artefacts.add(("source_peak", n))
        if not is_front(term.recipe.role) and term.times[1] > term.setup.start:
            artefacts.add(("slope", n))  # there is no baseline to vouch for it
    if "earlier" in terms[0].setup.before:
        artefacts.add(("earlier", 0))  # the sample may have been changed since
    return frozenset(artefacts)


def _search_defect(sound: Solution, terms: list[Term]) -> tuple[Solution, float, Values | None]:
    artefacts, known = sound.design.artefacts | _cautious(terms), sound.fit.values
    without = replace(sound.design, terms=terms, artefacts=artefacts, blanked=frozenset(range(len(terms))))
    span = float(np.ptp(terms[0].times))
    lag = Parameter("lag_time", 1e-3 * known["diffusion_time"], 1e3 * max(span, known["diffusion_time"]))
    if any(is_front(role) and is_defect(role) for term in terms for role in term.recipe.roles):
        depth, places = Parameter("depth", _THINNEST, 1 - _THINNEST, log=False), (0.25, 0.75)
    else:
        depth, places = Parameter("balance", _THINNEST, 0.25, log=False), (0.12, 0.23)
    design = replace(without, ranges={**without.ranges, depth.name: depth, lag.name: lag})
    tries = [design.solved(design.scanned({**known, depth.name: place})) for place in places]
    first, second = sorted(tries, key=lambda found: found.cost)
    best = simplest(design, first.values)
    plain = replace(without, artefacts=best.design.artefacts)
    null = Solution(plain, plain.solved(known))
    variance = (scatter(best.fit) * max(best.fit.residuals.inflation / 2, 1.0)) ** 2
    if _DETECTED < (null.fit.cost - best.fit.cost) / variance < 0.5 * len(design.data):
        null = simplest(plain, null.fit.values)  # a drift of one zone must not pass for a weak defect
    charge = CALLED_FOR * len(null.design.artefacts - plain.artefacts)
    evidence = (null.fit.cost - best.fit.cost) / variance + charge
    if evidence < _DETECTED:
        return null, evidence, best.fit.values if evidence > CALLED_FOR else None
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
            best = _if_as_good(best, replace(best.design, blanked=best.design.blanked - group))
    gains = {artefact for artefact in best.design.artefacts if artefact[0] == "gain"}
    return _if_as_good(best, replace(best.design, artefacts=best.design.artefacts - gains)) if gains else best


def _if_as_good(best: Solution, simpler: Design) -> Solution:
    freed = len(simpler.data) - len(best.design.data) + len(best.design.artefacts) - len(simpler.artefacts)
    if not freed:
        return best
    found = simpler.solved(best.fit.values)
    allowed = (freed + 3.5 * math.sqrt(2 * freed) + 2) * max(best.fit.residuals.rms, 1.0) ** 2
    return Solution(simpler, found) if found.cost - best.fit.cost < allowed else best
