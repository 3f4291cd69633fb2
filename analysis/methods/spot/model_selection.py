"""Which body a shot shows, and what its fit says of the diffusivity and the coat."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from thermorig.analysis.methods.spot.shot import Reading
from thermorig.kernels.spot.model_averaging import BodyFit, fit_body
from thermorig.kernels.spot.response import (
    COAT,
    COAT_RATE,
    COAT_TIME,
    DEPTH,
    FILTER,
    MEAN,
    RAMP,
    SOAK,
    TENSOR,
    TIMING,
    Body,
    coat_of,
)
from thermorig.kernels.spot.shot_fit import ShotFit

_REFUTED = 24.0  # in χ²


class BodyChoice(NamedTuple):
    body: Body
    fit: BodyFit
    as_stated: bool = True

    @property
    def name(self) -> str:
        return "coated" if self.body == "thick" and self.fit.coated else self.body


def coat_rule(stated: str | None) -> bool | None:
    """Whether the setting `body` says that there is a coat, or None if it leaves that open."""
    return {"thick": False, "thin": False, "coated": True}.get(stated or "")


def choose_body(fitted: ShotFit, stated: str | None) -> BodyChoice:
    """The stated body; else the likelier of a thick and a thin one; else, if the data refutes those, any."""
    response = fitted.response

    def tried(body: Body, coated: bool | None) -> BodyChoice:
        prior, start, coating = partial(response.prior, body), fitted.fit.parameters, response.coating
        rival = math.inf if body == "unknown" else fitted.fit.cost
        fit = fit_body(fitted.likelihood, prior, start, coated=coated, coating=coating, rival=rival)
        return BodyChoice(body, fit)

    def stands(choice: BodyChoice) -> bool:
        return choice.fit.cost < fitted.fit.cost + _REFUTED

    if stated == "unknown":
        return tried("unknown", None)
    if stated and stands(choice := tried("thin" if stated == "thin" else "thick", coat_rule(stated))):
        return choice
    if stated == "coated":  # what lies under the coat is not thick, but the coat is still there
        return tried("unknown", True)._replace(as_stated=False)
    standing = [each for each in (tried("thick", None), tried("thin", False)) if stands(each)]
    choice = min(standing, key=lambda each: each.fit.score) if standing else tried("unknown", None)
    return choice._replace(as_stated=stated is None)


def read_body(body: BodyFit, binning: int, *, thick: bool) -> Reading:
    """`binning` is the side of the fit's pixel."""
    fit, diffusivity = body.best, body.diffusivity()
    direction = np.array([1.0, *fit.parameters[TENSOR][1:]])
    turn = np.column_stack([direction, np.eye(3)[:, 1:]])
    causes = {
        "timing": fit.influence[:, TIMING],
        "beam_power": fit.influence[:, [RAMP]],
        "camera_filter": fit.influence[:, [FILTER]],
        "coat": fit.influence[:, COAT],
        "surface_loss" if thick else "depth": fit.influence[:, SOAK:],
    }
    budget = {cause: turn @ (moves @ moves.T)[TENSOR, TENSOR] @ turn.T for cause, moves in causes.items()}
    budget["emissivity"] = turn @ fit.emissivity[TENSOR, TENSOR] @ turn.T
    other_coats = max(diffusivity.sigma**2 - fit.covariance[MEAN, MEAN], 0.0)
    budget["coat"] += other_coats * np.outer(direction, direction)
    coat = None
    if body.coated:
        unit = np.eye(DEPTH)
        thickness = body.mean((unit[COAT_TIME] + unit[COAT_RATE]) / 2)
        coat = body.mean(unit[COAT_TIME]), thickness._replace(mean=thickness.mean + math.log(binning))
    axes = direction * math.exp(diffusivity.mean) * binning**2
    return Reading(axes, turn @ fit.scatter[TENSOR, TENSOR] @ turn.T, budget, coat, body.other_material)


def body_error(fitted: ShotFit, body: BodyFit) -> float:
    """A body may be slightly wrong without being refuted.

    So where its diffusivity is further from the unknown body's than chance would put it, the rest of the gap
    is an uncertainty.
    """
    fit, general = body.best, fitted.fit
    if bool(coat_of(fit.parameters)) != bool(coat_of(general.parameters)):
        return 0.0  # that gap is the coat's, and is in the budget
    chance = max(general.covariance[MEAN, MEAN] - fit.covariance[MEAN, MEAN], 0.0)
    # An unknown body under a coat is too loosely held for its errors to be normal.
    chance *= 6 if body.coated else 2
    return math.sqrt(max((fit.parameters[MEAN] - general.parameters[MEAN]) ** 2 - chance, 0.0))
