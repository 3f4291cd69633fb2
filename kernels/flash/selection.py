"""Which artefacts to fit: the fewest that the curves allow.

No real curve follows its model to the noise, and any fitted artefact takes up some of the difference. So a
better χ² proves little. Artefacts are believed if they explain the misfit, or if a fit without them is poor.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from thermorig.kernels.fitting import Fit, Values
from thermorig.kernels.flash.design import DELAY, Design

CALLED_FOR = 12.0
"""The fall of χ² that an artefact must bring."""
POOR = 0.007
"""The misfit, as a share of the rise, that a sound instrument stays under."""
_AS_LIKELY = 0.85  # of the best artefact's fall: one that does as well is as likely
_EXPLAINED = 1 / 3  # of a misfit: what may be left of it
_WHITE = 1.1  # the residuals' size over their scatter from one sample to the next
_MOST_STEPS = 8


class Solution(NamedTuple):
    design: Design
    fit: Fit
    others: tuple[Values, ...] = ()
    """The values under other sets of artefacts that the curves do not rule out."""

    @property
    def misfit(self) -> float:
        return self.design.misfit(self.fit)[0]


def simplest(design: Design, starts: Values) -> Solution:
    """The first of ever richer models that no later one refutes."""
    models = _ever_richer(design, starts)
    setup, residuals = design.terms[0].setup, models[-1].fit.residuals
    free = {DELAY} if setup.anchored else set()  # a pulse has some length, so that needs no proof
    if setup.anchored and DELAY in design.artefacts and len(design.terms) == 1:
        instant = replace(design, artefacts=design.artefacts - free)
        models.insert(0, Solution(instant, instant.solved(models[0].fit.values)))
    # Quasi-likelihood: correlated residuals count as fewer samples.
    variance = (max(residuals.rms, 1.0) * residuals.inflation) ** 2
    scores = [each.fit.cost / variance + CALLED_FOR * len(each.design.artefacts - free) for each in models]
    chosen = next(n for n in range(len(models)) if not _refuted(models[n:], scores[n:]))
    # A late rise has other causes than a late pulse, so a fair fit with the pulse unmoved stays plausible.
    others = [
        each.fit.values
        for each, score in zip(models, scores, strict=True)
        if score < scores[chosen] + CALLED_FOR
        or (each.design.artefacts == models[chosen].design.artefacts - {DELAY} and each.misfit <= POOR)
    ]
    return models[chosen]._replace(others=tuple(others))


def _refuted(models: Sequence[Solution], scores: Sequence[float]) -> bool:
    """Whether the first model must give way to one of the others."""
    misfit = models[0].misfit
    # One that does no better than a plainer one owes its fit to padding.
    rivals = [models[n] for n in range(1, len(models)) if scores[n] < min(scores[:n])]
    return any(misfit > POOR or _explains(rival, misfit) for rival in rivals)


def _explains(model: Solution, misfit: float) -> bool:
    """Whether little of a misfit is left. What hides in the noise is excused, unless a stated pulse moves."""
    white = model.fit.residuals.misfit < _WHITE and not model.design.moves_pulse
    return white or model.misfit <= _EXPLAINED * misfit


def _ever_richer(design: Design, starts: Values) -> list[Solution]:
    """Fit, and add the artefacts that are most called for, until white noise would call for none."""
    found = design.solved(starts)
    models = [Solution(design, found)]
    for _ in range(_MOST_STEPS):
        least = CALLED_FOR * max(found.residuals.rms, 1.0) ** 2
        gains = {
            artefact: each.gain
            for artefact, each in design.score_tests(found).items()
            if artefact[0] != "bend"
        }
        enough = max(least, _AS_LIKELY * max(gains.values(), default=0.0))
        called = [artefact for artefact, gain in gains.items() if gain >= enough]
        if not called:
            break
        # Each term takes only its best, as alike artefacts cancel. The pulse stays if another does as well.
        called.sort(key=lambda artefact: gains[artefact] - least * (artefact == DELAY))
        design = replace(
            design, artefacts=design.artefacts.union({n: (kind, n) for kind, n in called}.values())
        )
        found = design.solved(found.values)
        models.append(Solution(design, found))
    return models
