"""One kind of body, fitted bare and under coats of every thickness, and what that says of its diffusivity.

A thin coat and the diffusivity trade off along a curve, so one fit with a free coat would misjudge the
uncertainty. The prior of the coat's time constant is therefore a ladder of narrow normals. Each rung is
fitted, and weighted by its evidence.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.joint import Fit, maximise, not_below_zero
from thermorig.kernels.spot.likelihood import Likelihood
from thermorig.kernels.spot.response import (
    BARE,
    COAT,
    COAT_CAPACITY,
    COAT_RATE,
    COAT_TIME,
    DEPTH,
    MEAN,
    SOAK,
    THICK_LOSS,
    Normal,
    Paint,
    Prior,
)

RUNGS = tuple(Normal(math.log(1.8e-4 * 4**rung), 0.7) for rung in range(7))
"""ln e²/a for paint of 5, 10, 20, 40, 80, 160 and 320 µm."""
_RARITY = -2 * np.log(np.array([1, 1, 1, 1, 1, 0.7, 0.1]) / 5.8)  # from each one's chance before the data
ANY_COAT = Normal(math.log(0.02), 1.5)

_DAMP = {THICK_LOSS: Normal(0.05, 0.07)}  # evaporation
_TRANSLUCENT = {SOAK: Normal(math.log(0.02), 2.5), THICK_LOSS: Normal(0.018, 0.02)}  # from 0.01 to 1 mm deep
_DENSE = Normal(0.0, 1.0), Normal(0.3, 0.5)  # a crust's ln a over the apparent one, and its ln ρc ratio
_UNUSUAL = 0.03  # the chance of each unusual kind of coat, over that of the usual one
_POOR_FIT = 12.0  # in χ², from the fit that assumes least
_PAINTED = 9.0  # the odds on a coat before the data, as far as the uncertainty goes
_FOUND = 5.0  # the odds on a coat or on an unusual face, at which it is believed
_THICKEST = math.log(2.5)  # ln e²/a for 0.6 mm of paint
_UNSEEN = 0.25  # the uncertainty of ln a at which a substrate is not really seen
_HIDDEN = 0.7  # in ln a: how far a substrate that a coat hides altogether may be from what is seen
_HOPELESS, _GIVEN_UP = 14.0, 40.0  # in χ²: from the best rung, and from the best fit of all


@dataclass(frozen=True)
class BodyFit:
    """There is no `bare` fit if a coat is known to be there, and there are no `coats` if it is ruled out."""

    bare: Fit | None
    coats: tuple[Fit, ...]
    """Their `complexity` includes their rung's chance."""
    unstated: tuple[bool, ...] = ()
    """Which of them are of another material than the one that was stated."""
    thorough: bool = False
    """The unusual coats were tried too."""
    expected: bool = False
    """A coat's material was stated, so even odds are enough to believe in one."""

    @cached_property
    def _scores(self) -> Array:
        return np.array([fit.cost + fit.complexity for fit in self.coats])

    @cached_property
    def weights(self) -> Array:
        """Of the coats, given that there is one."""
        weights = np.exp((self._scores.min() - self._scores) / 2)
        return np.asarray(weights / weights.sum())

    @cached_property
    def _coated_score(self) -> float:
        return float(self._scores.min() + 2 * math.log(self.weights.max()))

    @property
    def log_odds(self) -> float:
        """On a coat, where it and a bare face were equally likely before the data."""
        if not self.coats or self.bare is None:
            return math.inf if self.coats else -math.inf
        return (self.bare.cost + self.bare.complexity - self._coated_score) / 2

    @property
    def coated(self) -> bool:
        return self.log_odds > (0.0 if self.expected else math.log(_FOUND))

    @property
    def other_material(self) -> bool:
        """The data refutes the coat's stated material."""
        return self.coated and float(self.weights @ self.unstated) > 0.5

    @property
    def best(self) -> Fit:
        """The one fit that stands for them all."""
        return self.coats[self.weights.argmax()] if self.coated or self.bare is None else self.bare

    @property
    def cost(self) -> float:
        return min(fit.cost for fit in (self.bare, *self.coats) if fit)

    @property
    def score(self) -> float:
        """Less twice the logarithm of the evidence."""
        return self._coated_score if self.coated else self.best.cost + self.best.complexity

    def mean(self, gradient: Array) -> Normal:
        """Of a linear function of the first parameters, over the coats."""
        part = slice(len(gradient))
        means = np.array([gradient @ fit.parameters[part] for fit in self.coats])
        variances = [gradient @ fit.covariance[part, part] @ gradient for fit in self.coats]
        mean = float(self.weights @ means)
        return Normal(mean, math.sqrt(self.weights @ (variances + (means - mean) ** 2)))

    def diffusivity(self) -> Normal:
        """Its logarithm: the bare body's unless a coat is found, with the RMS error that a coat may give."""
        own = Normal(float(self.best.parameters[MEAN]), math.sqrt(self.best.covariance[MEAN, MEAN]))
        if not self.coats:
            return own
        if self.coated:
            return self.mean(np.ones(1))
        chance = 1 - 1 / (1 + _PAINTED * math.exp(self.log_odds))
        errors = [(fit.parameters[MEAN] - own.mean) ** 2 + fit.covariance[MEAN, MEAN] for fit in self.coats]
        excess = max(float(self.weights @ np.minimum(errors, _HIDDEN**2)) - own.sigma**2, 0.0)
        return Normal(own.mean, math.sqrt(own.sigma**2 + chance * excess))


class _Fits:
    """Fits one likelihood under several priors, and spends little on those that are far from the best."""

    def __init__(self, likelihood: Likelihood, best: float) -> None:
        self._likelihood, self._best = likelihood, best

    def under(self, prior: Prior, start: Array) -> Fit:
        """`start` may lack the coat or the depth of absorption that `prior` has."""
        start = start.copy()
        for first, part in ((COAT_TIME, COAT), (SOAK, slice(SOAK, DEPTH))):
            start[part] = prior.mean[part] if start[first] <= BARE else start[part]
        found = maximise(self._likelihood, prior, start, ceiling=self._best + _GIVEN_UP)
        self._best = min(self._best, found.cost)
        # The air cannot warm the spot.
        return not_below_zero(found, THICK_LOSS) if prior.sigma[THICK_LOSS] else found

    def bare(self, prior: Prior, start: Array) -> Fit:
        """A thick body may be damp, or let the light in. Either would otherwise pass for a coat."""
        fits = [plain := self.under(prior, start)]
        for beliefs in (_DAMP, _TRANSLUCENT) if prior.sigma[THICK_LOSS] else ():
            found = self.under(_believing(prior, beliefs), plain.parameters)
            fits.append(found._replace(complexity=found.complexity + 2 * math.log(_FOUND)))
        return min(fits, key=lambda fit: fit.cost + fit.complexity)

    def ladder(self, priors: Sequence[Prior], start: Array) -> dict[int, Fit]:
        """From the rung that is nearest to `start`, both ways, for as long as there is hope."""
        first = int(np.abs([rung.mean - start[COAT_TIME] for rung in RUNGS]).argmin())
        coats = {first: self.under(priors[first], start)}
        for rungs in (range(first + 1, len(RUNGS)), range(first - 1, -1, -1)):
            last = coats[first]
            for rung in rungs:
                coats[rung] = last = self.under(priors[rung], last.parameters)
                if last.cost > min(each.cost for each in coats.values()) + _HOPELESS:
                    break
        return coats


def _believing(prior: Prior, beliefs: Mapping[int, Normal]) -> Prior:
    mean, sigma = prior.mean.copy(), prior.sigma.copy()
    for index, belief in beliefs.items():
        mean[index], sigma[index] = belief
    return Prior(mean, sigma)


def fit_body(
    likelihood: Likelihood,
    prior: Callable[[Normal | None], Prior],
    start: Array,
    *,
    coated: bool | None,
    coating: Paint | None = None,
    rival: float = math.inf,
    thorough: bool = False,
) -> BodyFit:
    """`prior` gives the beliefs under any paint or under none. Unless `coated` says which, both are fitted.

    `coating` is the coat's stated material, and `rival` the cost that another body has reached. If the usual
    coat falls short of that, or if asked to be `thorough`, the unusual ones are tried.
    """
    fits = _Fits(likelihood, rival)
    bare = None if coated else fits.bare(prior(None), start)
    if coated is False:
        return BodyFit(bare, ())
    stated = (
        {COAT_RATE: coating.diffusivity, COAT_CAPACITY: coating.capacity}
        if coating and coating.diffusivity
        else {}
    )

    def ladder(beliefs: Mapping[int, Normal], start: Array, chance: float) -> dict[int, Fit]:
        coats = fits.ladder([_believing(prior(rung), beliefs) for rung in RUNGS], start)
        thickest = _THICKEST + prior(ANY_COAT).mean[COAT_RATE]
        return {
            rung: each._replace(complexity=each.complexity + _RARITY[rung] - 2 * math.log(chance))
            for rung, each in coats.items()
            if coated or _is_coat(each, thickest)
        }

    def afresh(beliefs: Mapping[int, Normal], chance: float) -> dict[int, Fit]:
        fresh = _believing(prior(RUNGS[4]), beliefs).mean
        fresh[: COAT.start] = start[: COAT.start]
        return ladder(beliefs, fresh, chance)

    usual, kinds = ladder(stated, start, 1.0), []
    if thorough := thorough or _is_unusual(BodyFit(bare, tuple(usual.values())), prior(ANY_COAT), rival):
        # Another start may find another minimum. A rung is one hypothesis, so only its better fit counts.
        for rung, fit in afresh(stated, 1.0).items():
            usual[rung] = min(usual.get(rung, fit), fit, key=lambda each: each.cost + each.complexity)
        dense = {COAT_RATE: _DENSE[0]._replace(mean=start[MEAN] + _DENSE[0].mean), COAT_CAPACITY: _DENSE[1]}
        kinds = [(stated | _TRANSLUCENT, False), (stated | _DAMP, False), (dense, bool(stated))]
        kinds += [({}, True)] if stated else []
    coats, unstated = list(usual.values()), [False] * len(usual)
    for beliefs, other in kinds:
        found = afresh(beliefs, _UNUSUAL).values()
        coats, unstated = [*coats, *found], unstated + [other] * len(found)
    return BodyFit(bare, tuple(coats), tuple(unstated), thorough, bool(stated))


def _is_coat(fit: Fit, thickest: float) -> bool:
    """A thick layer is the body itself, on a backing. So is one on something that hardly conducts."""
    parameters = fit.parameters
    detached = parameters[COAT_RATE] > parameters[MEAN] and fit.covariance[MEAN, MEAN] > _UNSEEN**2
    return bool(parameters[COAT_TIME] + parameters[COAT_RATE] < thickest and not detached)


def _is_unusual(body: BodyFit, prior: Prior, rival: float) -> bool:
    """Whether a thick body fits poorly, or only as one that is translucent or very lossy."""
    if not prior.sigma[THICK_LOSS]:
        return False
    lossy = (
        body.coated
        and body.best.parameters[THICK_LOSS] > prior.mean[THICK_LOSS] + 2 * prior.sigma[THICK_LOSS]
    )
    return bool(lossy or body.cost > rival + _POOR_FIT or (body.bare and body.bare.parameters[SOAK] > BARE))
