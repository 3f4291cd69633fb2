"""The wall's plane, as four corners in the picture."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from thermorig.config.section import Section
from thermorig.config.units import KnownLength

_Corner = tuple[float, float]


class PlaneSettings(Section):
    """A rectangle that lies on the wall. Lengths and axes are the wall's own, from its first corner."""

    corners: tuple[_Corner, _Corner, _Corner, _Corner]
    """(x, y) in pixels. They go round the rectangle, the first two along its width."""
    width: KnownLength
    height: KnownLength
    within: Annotated[float, Field(ge=0, le=100)] = 0.5
    """The standard uncertainty of each coordinate of each corner, in pixels."""

    @model_validator(mode="after")
    def _going_round(self) -> Self:
        corners = [complex(*corner) for corner in self.corners]
        sides = [corners[index] - corners[index - 1] for index in range(4)]
        turns = [(sides[index - 1].conjugate() * sides[index]).imag for index in range(4)]
        if not (min(turns) > 0 or max(turns) < 0):
            raise ValueError(
                "the corners do not go round a rectangle. List them in order round it, the first two along "
                "its width"
            )
        return self
