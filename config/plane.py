"""The wall's plane, as four corners in the picture, and how it stands to a pixel size."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from thermorig.config.section import Section
from thermorig.config.units import KnownLength

RIVALS = {"pixel_size": "plane", "plane": "pixel_size"}
"""The two ways to give a picture's scale. Whichever is given with more authority displaces the other."""

_SHORTEST_SIDE = 4.0  # pixels
_SHARPEST_CORNER = math.radians(15)
_COARSEST_PIXEL = 0.1  # m; any more, and a side has most likely lost its unit
_MOST_FORESHORTENING = 4.0  # a view 75° off square

_Coordinate = Annotated[float, Field(ge=-1e5, le=1e5)]
_Corner = tuple[_Coordinate, _Coordinate]


class PlaneSettings(Section):
    """A rectangle that lies on the wall. Lengths and axes are the wall's own, from its first corner."""

    corners: tuple[_Corner, _Corner, _Corner, _Corner]
    """(x, y) in pixels. They go round the rectangle, the first two along its width."""
    width: KnownLength
    height: KnownLength
    within: Annotated[float, Field(ge=0, le=100)] = 0.5
    """The standard uncertainty of each coordinate of each corner, in pixels."""

    @field_validator("corners", mode="before")
    @classmethod
    def _four_pairs(cls, corners: Any) -> Any:
        def holds(items: Any, count: int) -> bool:
            return hasattr(items, "__len__") and not isinstance(items, str) and len(items) == count

        if not (holds(corners, 4) and all(holds(corner, 2) for corner in corners)):
            raise ValueError(
                "give four corners, each as x and y in pixels: [[30, 20], [220, 35], [218, 160], [32, 175]]"
            )
        return corners

    @model_validator(mode="after")
    def _a_rectangle_in_view(self) -> Self:
        corners = [complex(*corner) for corner in self.corners]
        sides = [corners[(index + 1) % 4] - corners[index] for index in range(4)]
        _check_outline(sides)
        along = self.width.value / ((abs(sides[0]) + abs(sides[2])) / 2)
        down = self.height.value / ((abs(sides[1]) + abs(sides[3])) / 2)
        for key, side, pixel in (("width", self.width, along), ("height", self.height, down)):
            if pixel >= _COARSEST_PIXEL:
                raise ValueError(
                    f"a {key} of {side.value:g} m makes each pixel {pixel:.2g} m long. "
                    "Give its unit, as in 40 mm"
                )
        if (ratio := max(along / down, down / along)) > _MOST_FORESHORTENING:
            raise ValueError(
                f"these sides make each pixel {ratio:.2g} times as long as it is wide on the wall. Check "
                "their units, and that the first two corners lie along the width; or face the wall "
                "more squarely"
            )
        return self


def _check_outline(sides: list[complex]) -> None:
    if min(map(abs, sides)) < _SHORTEST_SIDE:
        raise ValueError(
            f"two corners are under {_SHORTEST_SIDE:g} pixels apart. Give them in pixels, for a rectangle "
            "that fills much of the picture"
        )
    directions = [side / abs(side) for side in sides]
    sines = [(directions[index] / directions[index - 1]).imag for index in range(4)]
    if min(map(abs, sines)) < math.sin(_SHARPEST_CORNER):
        raise ValueError(
            "three of the corners are nearly in a line. Check them, or face the wall more squarely"
        )
    if min(sines) < 0 < max(sines):
        raise ValueError(
            "the corners do not go round a rectangle. List them in order round it, the first two along "
            "its width"
        )


def check_one_scale(section: Section) -> None:
    """For a validator. A driver's default `pixel_size` does not count."""
    if section.model_fields_set.issuperset(RIVALS):
        raise ValueError("plane: it takes the place of pixel_size, and both are given. Remove one")


def overlaid(below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
    """The entries of both. Those `above` win, and a scale there displaces its rival `below`."""
    displaced = {rival for key, rival in RIVALS.items() if above.get(key) is not None}
    return {key: value for key, value in below.items() if key not in displaced} | dict(above)
