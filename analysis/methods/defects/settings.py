"""The settings of a `defects` measurement."""

import json
import os.path
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from thermorig.analysis.result import Result
from thermorig.config.materials import check_diffusivity
from thermorig.config.measurement import MeasurementSettings
from thermorig.config.units import (
    AS_TEXT,
    Duration,
    Known,
    KnownHeatCapacity,
    KnownLength,
    quantity,
    to_known,
)
from thermorig.config.zones import Zone

_LARGEST_RESULT = 5e6
_COARSEST_PIXEL = 0.1
_THICKEST_PLATE = 0.5
SMALLEST_SIDE = 16
"""Of a picture that can be searched, in pixels."""


def _from_result(path: Path) -> Known:
    file = path / "result.json" if path.is_dir() else path
    try:
        if not file.is_file() or file.stat().st_size > _LARGEST_RESULT:
            raise ValueError
        found = Result.from_dict(json.loads(file.read_bytes())).values["diffusivity"]
        return to_known(f"{found.value} +- {found.sigma}", "diffusivity")
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise ValueError(
            f"{path} holds no measured diffusivity. Give a spot run that did not fail, or its --json result"
        ) from None


def _diffusivity(written: Any, info: ValidationInfo) -> Known:
    """A value, or where an earlier result is. Only the value is kept, so a stored run needs nothing else."""
    try:
        known = to_known(written, "diffusivity")
    except ValueError as error:
        path = (info.context or {}).get("folder", Path()) / str(written)
        if not os.path.lexists(path):
            raise ValueError(f"{error}. Nor is it a stored run or a result file") from None
        known = _from_result(path)
    check_diffusivity(known.value)
    return known


class DefectsSettings(MeasurementSettings):
    method: Literal["defects"] = "defects"
    diffusivity: Annotated[Known, PlainValidator(_diffusivity), AS_TEXT] | None = None
    heat_capacity: KnownHeatCapacity | None = None
    """For each unit of volume. Only resistances need it."""
    exchange: Annotated[float, Field(ge=0, le=1e3), quantity("exchange coefficient")] = 10.0
    """Of the face. The fit takes it as known to about half."""
    thickness: KnownLength | None = None
    """Of a plate. Without it, the wall is too thick for the heat to reach its back."""
    region: Zone | None = None
    """The pixels to look at. Places are still given in the whole picture, or on the plane."""
    source: Literal["flash", "lamps"] | None = None
    """When absent, a live pulse of more than 2 s is from lamps."""
    baseline: Annotated[Duration, Field(le=600)] = 10.0
    observe: Annotated[Duration, Field(le=86400)] = 120.0
    """How long a live rig films after the pulse."""

    @model_validator(mode="after")
    def _resolves_a_gap(self) -> Self:
        if self.pixel_size and self.pixel_size.value >= _COARSEST_PIXEL:
            raise ValueError(
                f"pixel_size: {self.pixel_size.value:g} m is too coarse for any gap. Give a unit, as in 2 mm"
            )
        return self

    @model_validator(mode="after")
    def _room_to_search(self) -> Self:
        if self.region and min(self.region.width, self.region.height) < SMALLEST_SIDE:
            raise ValueError(
                f"region: it needs {SMALLEST_SIDE} pixels each way, but is {self.region.width} x "
                f"{self.region.height}. Widen it, to take in sound wall round what you look for"
            )
        return self

    @model_validator(mode="after")
    def _a_plate(self) -> Self:
        if self.thickness and self.thickness.value >= _THICKEST_PLATE:
            raise ValueError(
                f"thickness: {self.thickness.value:g} m is no plate. Give a unit, as in 4 mm, or leave it "
                "out for a thick wall"
            )
        return self
