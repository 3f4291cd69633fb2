"""Which inputs of an estimate were taken as exact, and so add nothing to its `sigma`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pydantic import BaseModel

from thermorig.analysis.result import CALIBRATION, Result
from thermorig.config.measurement import MeasurementSettings
from thermorig.config.units import Known

_SCALES = {"pixel_size", "plane"}


def with_exact_inputs(result: Result, settings: MeasurementSettings) -> Result:
    """`result`, with the dotted keys of those settings as `exact_inputs` among its diagnostics."""
    unused = _unused(result, settings)
    keys = [] if result.failed else [".".join(keys) for keys in _exact(settings) if keys[0] not in unused]
    return replace(result, diagnostics={**result.diagnostics, "exact_inputs": keys})


def _exact(setting: object, keys: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    if isinstance(setting, Known) and not setting.sigma:
        yield keys
    elif isinstance(setting, BaseModel | list | tuple):
        for key, inner in setting if isinstance(setting, BaseModel) else enumerate(setting):
            yield from _exact(inner, (*keys, str(key)))


def _unused(result: Result, settings: Any) -> set[str]:
    """The settings that a measurement may hold, as a rig gives its scale to all, but that gave no value."""
    if settings.method == "flash":
        return (
            _SCALES if {"exchange", "defect_resistance"} & {*result.values} else {*_SCALES, "heat_capacity"}
        )
    if settings.method == "wall":
        return (
            set() if settings.heating.diameter and settings.zone and not settings.zone_diameter else _SCALES
        )
    if settings.method == "fin":
        sensors = settings.rods and all(rod.columns for rod in settings.rods.values())
        if sensors or settings.position_unit not in (None, "pixels"):
            return {*_SCALES, "scale"}
        return _SCALES if settings.scale else set()
    if settings.method in ("spot", "scan"):
        return {"heat_capacity"} if settings.is_bare else set()
    return _SCALES if settings.method == CALIBRATION else set()
