"""The settings for what a real wall adds to a spot: its coat, its pigments, the view and the sway."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from thermorig.config.materials import MaterialName
from thermorig.config.section import Section
from thermorig.config.units import Angle, Frequency, Length, Position, quantity
from thermorig.hal.simulation.body import Coat
from thermorig.hal.simulation.face import Pigments
from thermorig.hal.simulation.kinds.flooded import Solid
from thermorig.hal.simulation.scene import Scene
from thermorig.hal.simulation.settings import Scatter
from thermorig.hal.simulation.sway import Sway
from thermorig.hal.simulation.view import View

_Grain = Annotated[Length, Field(le=0.1)]
_Tone = Annotated[Frequency, Field(le=50)]
_Creep = Annotated[float, Field(ge=-100, le=100)]


def as_size(given: Any) -> Any:
    """Lets a size stand for a whole group of settings."""
    return {"size": given} if isinstance(given, str | int | float) else given


class CoatingSettings(Solid):
    material: MaterialName = "paint"
    thickness: Annotated[Length, Field(ge=1e-7, le=0.1)]

    def coat(self) -> Coat:
        material = self.properties()
        return Coat(self.thickness, material.conductivity, material.heat_capacity)


class ViewSettings(Section):
    tilt: Angle
    azimuth: Angle = View.azimuth
    roll: Angle = View.roll
    distance: Annotated[Length, Field(le=100)] = View.distance

    @field_validator("tilt")
    @classmethod
    def _not_too_steep(cls, tilt: float) -> float:
        return View(tilt).tilt

    def view(self) -> View:
        return View(**self.model_dump())


class PigmentsSettings(Section):
    speckle: Annotated[float, Field(ge=0, le=0.25), quantity("fraction")] = Pigments.speckle
    grain: _Grain | None = None
    edge: Annotated[float, Field(ge=-0.9, le=1), quantity("fraction")] = Pigments.edge
    edge_offset: Position = Pigments.edge_offset
    edge_angle: Angle = Pigments.edge_angle
    edge_radius: Position | None = None

    def pigments(self, seed: int) -> Pigments:
        return Pigments(**self.model_dump(), seed=seed)


class BackgroundSettings(Section):
    size: Scatter = 0.2
    grain: _Grain = Scene.background_grain


class SwaySettings(Section):
    size: Annotated[float, Field(ge=0, le=10)] = Sway.size
    """In pixels."""
    frequencies: tuple[_Tone, _Tone] = Sway.frequencies
    creep: tuple[_Creep, _Creep] = Sway.creep
    """(x, y) in pixels a second."""
    carries_beam: bool = Sway.carries_beam

    def sway(self, seed: int) -> Sway:
        return Sway(**self.model_dump(), seed=seed)
