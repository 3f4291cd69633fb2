"""From a table's columns to the fit of the slab, over the span of time that holds the information."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

from thermorig.analysis.methods.flash import columns, verdicts
from thermorig.analysis.methods.goodness_of_fit import NoEstimate, no_fit
from thermorig.config.errors import Notice
from thermorig.hal.tables import Column
from thermorig.kernels.fitting import FitError
from thermorig.kernels.flash.estimate import Estimate, estimate, refined
from thermorig.kernels.flash.features import Span, is_heated
from thermorig.kernels.flash.slab import Setup
from thermorig.kernels.flash.terms import MODELS, Curve, ModelName

_FEWEST_AFTER, _FEWEST_BEFORE = 12, 3  # samples either side of the flash


def fit_columns(
    model: ModelName,
    time: Column,
    chosen: Mapping[str, Column],
    set_up: Callable[[Mapping[str, Curve]], Setup],
    notices: list[Notice],
) -> Estimate:
    """What is amiss with a curve is added to `notices`. Raises `NoEstimate` if they allow no fit."""

    def within(span: Span, roles: Iterable[str]) -> dict[str, Curve]:
        return {role: columns.curve_of(role, time, chosen[role], span) for role in roles}

    curves = {role: c for role, c in within(columns.span_of(time, chosen), chosen).items() if _heated(c)}
    notices += [verdicts.no_heating(role, chosen[role].name) for role in chosen if role not in curves]
    notices += [verdicts.clipped(curve) for curve in curves.values() if curve.clipped]
    if any(role not in curves for recipe in MODELS[model].needed for role in recipe.roles):
        raise NoEstimate

    def closer(span: Span) -> Estimate | None:
        with suppress(NoEstimate):
            if all(map(_heated, (cut := within(span, curves)).values())):
                return _fit(cut, set_up(cut), model)
        return None

    return refined(_fit(curves, set_up(curves), model), closer)


def _heated(curve: Curve) -> bool:
    return curve.noise > 0 and curve.rise.height > 0 and is_heated(curve.times, curve.values, curve.noise)


def _fit(curves: Mapping[str, Curve], setup: Setup, model: ModelName) -> Estimate:
    for curve in curves.values():
        first, last = curve.times[[0, -1]]
        if (curve.times > setup.start).sum() < _FEWEST_AFTER or setup.start < first - (last - first):
            raise NoEstimate(verdicts.pulse_outside(curve, setup.start))
    for source in (curves[recipe.source] for recipe in MODELS[model].needed if recipe.source):
        if source.clipped or len(source.baseline(setup.start)) < _FEWEST_BEFORE:
            raise NoEstimate(verdicts.front_incomplete(source.role, model))
    try:
        return estimate(curves, setup, model)
    except FitError as error:
        raise NoEstimate(no_fit(error, "Record more samples after the flash.")) from None
