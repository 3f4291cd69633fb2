"""The settings of a `scan` measurement."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from thermorig.analysis.methods.spot import SpotSettings
from thermorig.config.section import Section
from thermorig.config.units import Delay, Duration, Instant, Position, Span

MOST_POINTS = 400

_Count = Annotated[int, Field(ge=1, le=MOST_POINTS)]


class ShotSettings(Section):
    start: Instant
    duration: Duration | None = None
    """When absent, `pulse.duration`."""


class Grid(Section):
    """Its outermost points lie on the ends of `x` and `y`; a single row or column lies midway."""

    x: Span
    y: Span
    columns: _Count
    rows: _Count

    def points(self) -> list[tuple[float, float]]:
        xs, ys = (
            np.linspace(*span, count).tolist() if count > 1 else [sum(span) / 2]
            for span, count in ((self.x, self.columns), (self.y, self.rows))
        )
        return [(x, y) for y in ys for x in xs]


class ScanSettings(SpotSettings):
    """Places are like a result's centres: from the `plane`'s first corner, or else from pixel (0, 0)."""

    method: Literal["scan"] = "scan"  # type: ignore[assignment]
    shots: Annotated[tuple[ShotSettings, ...], Field(max_length=MOST_POINTS)] = ()
    """The pulses in a file, on its own time axis."""
    grid: Grid | None = None
    points: Annotated[tuple[tuple[Position, Position], ...], Field(max_length=MOST_POINTS)] = ()
    baseline: Annotated[Duration, Field(le=600)] = 1.0
    cooling: Annotated[Delay, Field(le=86400)] = 0.0

    @property
    def places(self) -> list[tuple[float, float]]:
        """What a live rig visits, in the order of the result's items."""
        return self.grid.points() if self.grid else list(self.points)

    @model_validator(mode="after")
    def _one_shot_at_each_point(self) -> Self:
        if self.grid and self.points:
            raise ValueError("both grid and points are given. Remove one")
        if self.grid and self.grid.columns * self.grid.rows > MOST_POINTS:
            raise ValueError(f"the grid has more than {MOST_POINTS} points. Split it into several scans")
        if self.repeats > 1 or self.precision:
            raise ValueError(
                "a scan fires one pulse of a set length at each point. Remove repeats and precision, and "
                "give pulse.duration as a time"
            )
        if self.pulse.start is not None:
            raise ValueError("a scan has many pulses, so pulse.start means nothing. List them under shots")
        return self

    @model_validator(mode="after")
    def _shots_apart(self) -> Self:
        if self.pulse.duration is None and any(shot.duration is None for shot in self.shots):
            raise ValueError("one of the shots has no duration. Give it one, or set pulse.duration for all")
        for shot, following in pairwise(sorted(self.shots, key=lambda shot: shot.start)):
            if following.start < shot.start + (shot.duration or self.pulse.duration or 0.0) - 1e-9:
                raise ValueError(
                    f"the shots at {shot.start:g} s and {following.start:g} s overlap. Correct their times"
                )
        return self
