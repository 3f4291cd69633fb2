"""From a table to the curves of a model."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from thermorig.analysis.methods.flash import verdicts
from thermorig.analysis.methods.flash.settings import FlashSettings
from thermorig.config.errors import InputError, Notice
from thermorig.config.plurals import counted
from thermorig.config.reading import Reading
from thermorig.hal.tables import Column, Table
from thermorig.kernels.flash.features import Span, averaged, noise_of, rear_span, strays
from thermorig.kernels.flash.slab import ROLES, is_front
from thermorig.kernels.flash.terms import MODELS, Curve, ModelName

FEWEST = 20
_MOST = 4000  # samples; a longer curve is averaged down


def choose(
    table: Table, settings: FlashSettings
) -> tuple[ModelName, Column, dict[str, Column], list[Notice]]:
    """The model, the time, and the column of each role that the model can use."""
    lone, notices = "front" if settings.model == "front" else "rear", []
    if not any(map(table.find, ROLES)):
        table = table.assuming("time", lone)
    elif not table.find("time"):
        table = table.assuming("time", *(role for role in ROLES if table.find(role)))
    found = {role: column for role in ROLES if (column := table.find(role))}
    if not found and (guess := _guessed(table, lone, settings.time_unit)):
        table, found = guess[0], {lone: guess[1]}
        notices.append(verdicts.columns_assumed(lone, guess[1].position))
    model = settings.model or best_model(found)
    plan = MODELS[model]
    used = {role: found.get(role) or table.require(role) for recipe in plan.needed for role in recipe.roles}
    used |= {recipe.role: found[recipe.role] for recipe in plan.optional if recipe.role in found}
    return model, table.require("time"), used, notices


def best_model(roles: Collection[str]) -> ModelName:
    """A face counts if its sound zone is there."""
    if "front" in roles:
        return "dual" if "rear" in roles else "front"
    return "front" if set(roles) == {"front_defect"} else "rear"


def _guessed(table: Table, role: str, time_unit: str | None) -> tuple[Table, Column] | None:
    """An instrument's export: its only signal with a unit, or the first after the time if none is named."""
    others = table.besides("time")
    signals = [column for column in others if column.unit in ("K", "V", "counts")]
    if len(signals) == 1 and not table.find("air"):
        return table, signals[0]
    if len(others) < 2 or any(column.header for column in others):
        return None
    if table.find("time"):
        return table, others[0]
    table = Table(table.path, table.columns, Reading(columns={"time": "1", role: "2"}, time_unit=time_unit))
    return table, table.require(role)


def check(role: str, time: Column, column: Column, table: Table) -> None:
    known = np.isfinite(column.values)
    times, values = time.values[known], column.values[known]
    if (count := len(np.unique(times))) < FEWEST:
        raise InputError(
            f"{table.path}: the {role} curve ({column.name}) has {counted(count, 'sample')}, "
            f"and a fit needs {FEWEST}. Record for longer, or faster."
        )
    if max(np.abs(values).max(), np.abs(times).max()) > 1e30:
        raise InputError(
            f"{table.path}: the {role} curve ({column.name}) holds numbers over 1e30. Remove them."
        )


def span_of(time: Column, chosen: Mapping[str, Column]) -> Span:
    """What the rear faces need of the record. A front has no landmark to go by."""
    spans = [rear_span(time.values, column.values) for role, column in chosen.items() if not is_front(role)]
    return (min(s[0] for s in spans), max(s[1] for s in spans)) if spans else (-math.inf, math.inf)


def curve_of(role: str, time: Column, column: Column, span: Span) -> Curve:
    """The samples within `span`, or all if those are too few."""
    inside = (time.values >= span[0]) & (time.values <= span[1])
    if len(np.unique(time.values[inside & np.isfinite(column.values)])) < FEWEST:
        inside[:] = True
    share = np.isfinite(column.values[inside]).mean()  # a logger may fill only some rows of each column
    most = _MOST if share > 0.5 else int(_MOST / share)
    times, values = averaged(time.values[inside], column.values[inside], most)
    whole = Curve(role, times, values, noise_of(values))
    stray = strays(values, whole.noise)
    clipped = 0
    if is_front(role):  # its peak is no stray, and is never flat
        rise, top = whole.rise, values == values.max()
        stray &= (times < rise.start) | (times > rise.start + rise.climb + 3 * whole.step)
        if (top[2:] & top[1:-1] & top[:-2]).any() and rise.height > 30 * whole.noise and top.mean() < 0.25:
            stray, clipped = stray | top, int(top.sum())
    return Curve(role, times[~stray], values[~stray], whole.noise, clipped)
