"""The contract that every scanner keeps."""

import math
from abc import ABC, abstractmethod
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from thermorig.config.section import Section
from thermorig.config.units import Angle, Duration, Length, Position, Span

Pair = tuple[float, float]
"""(x, y)."""


class Area(Section):
    x: Span
    y: Span

    def holds(self, place: Pair) -> bool:
        return self.x[0] <= place[0] <= self.x[1] and self.y[0] <= place[1] <= self.y[1]

    @property
    def middle(self) -> Pair:
        return sum(self.x) / 2, sum(self.y) / 2


class ScannerSettings(Section):
    """A driver's settings extend these. Places are on the sample, from where the beam falls at 0 V."""

    driver: str
    focal_length: Length
    """Of the f-theta lens."""
    area: Area
    """Where the laser may fire."""
    home: tuple[Position, Position] | None = None
    """Where the other methods fire, and calibration starts. When absent, the middle of the area."""
    volts_per_degree: Annotated[float, Field(ge=0.01, le=10)] = 0.5
    """Of a mirror's own turn. The beam turns by twice as much."""
    travel: Annotated[Angle, Field(gt=0)] = math.radians(12.5)
    """The most that a mirror may turn either way."""
    settle: Annotated[Duration, Field(ge=1e-3, le=5)] = 0.03
    """From any move until the laser may fire."""

    def angles(self, place: Pair) -> Pair:
        return place[0] / (2 * self.focal_length), place[1] / (2 * self.focal_length)

    def place(self, angles: Pair) -> Pair:
        return 2 * self.focal_length * angles[0], 2 * self.focal_length * angles[1]

    @property
    def widest_angle(self) -> float:
        """That the area asks of a mirror."""
        return max(map(abs, (*self.area.x, *self.area.y))) / (2 * self.focal_length)

    @model_validator(mode="after")
    def _within_reach(self) -> Self:
        if self.travel > math.pi / 4:
            raise ValueError(f"a travel of {self.travel:g} rad is beyond any mirror. Write one like 12.5 deg")
        if self.widest_angle > self.travel:
            raise ValueError(
                f"the area needs a mirror to turn by {math.degrees(self.widest_angle):.3g} deg, but its "
                f"travel is {math.degrees(self.travel):.3g} deg. Shrink the area, and write it like 15 mm"
            )
        if self.home and not self.area.holds(self.home):
            raise ValueError("home lies outside the area. Move it inside")
        return self


class Scanner(ABC):
    """Two mirrors, used from one thread at a time. `Driver(settings)` opens them, and moves nothing."""

    Settings: ClassVar[type[ScannerSettings]] = ScannerSettings
    real: ClassVar[bool] = True

    @abstractmethod
    def __init__(self, settings: ScannerSettings) -> None: ...

    @abstractmethod
    def turn(self, angles: Pair) -> Pair:
        """Send the mirrors to these angles, and return the nearest that they can take.

        After a `DeviceError` they may point anywhere.
        """

    def close(self) -> None:  # noqa: B027
        """Let go of the device, and leave the mirrors where they are. Closing twice is harmless."""
