"""What may lie in a mural, on it and before it. Places count from the centre of pixel (0, 0)."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from thermorig.config.materials import as_material
from thermorig.config.section import Section
from thermorig.config.units import Duration, Fraction, Length, Position, Rise, quantity
from thermorig.hal.simulation.kinds.flooded import FloodedSettings, Flux, Resistance, Solid, Thickness
from thermorig.hal.simulation.kinds.site import BackgroundSettings, CoatingSettings, SwaySettings, as_size
from thermorig.hal.simulation.settings import Difference, Exchange, Scatter

Array = NDArray[np.float64]

_Named = Annotated[Solid, BeforeValidator(as_material)]
_Extent = Annotated[Length, Field(ge=1e-4, le=100)]
_Time = Annotated[Duration, Field(ge=1e-3)]


class _Ellipse(Section):
    x: Position
    y: Position
    radius: Length
    """Of a disc of the same area."""
    aspect: Annotated[float, Field(ge=0.05, le=20)] = 1.0
    """Its length along x over that along y."""

    def covers(self, x: Array, y: Array) -> NDArray[np.bool_]:
        return (x - self.x) ** 2 / self.aspect + (y - self.y) ** 2 * self.aspect < self.radius**2


class GapSettings(_Ellipse):
    depth: Thickness
    resistance: Resistance = 0.01


class InclusionSettings(_Ellipse, Solid):
    """Another material in the wall, such as damp plaster, a metal cramp or the grout in a void."""

    depth: Annotated[Position, Field(ge=0, le=10)] = 0.0
    """Of its top."""
    thickness: Thickness = 0.01


class MasonrySettings(Section):
    """Courses of stones under the plaster. `length` and `height` include one joint."""

    depth: Thickness = 0.012
    stone: _Named = Solid(material="limestone")
    mortar: _Named = Solid(material="lime-plaster")
    length: _Extent = 0.08
    height: _Extent = 0.05
    joint: _Extent = 0.01
    scatter: Annotated[float, Field(ge=0, le=0.9), quantity("fraction")] = 0.2
    """Each stone conducts this much less than `stone`, as well as it, or this much more."""


class EmissivitySettings(Section):
    """Four pigments with sharp edges, half of which are also edges between dark and pale paint."""

    lowest: Fraction = 0.86
    highest: Fraction = 0.96
    surroundings: Difference = -2.0
    """How much warmer than the wall is the room that it reflects."""


class GlareSettings(Section):
    """The lamps' own glow, of which the wall reflects 1 - emissivity."""

    glow: Annotated[Rise, Field(le=1e5)] = 20.0
    """What a mirror would show at the patch's centre, once the lamps are hot."""
    x: Position | None = None
    y: Position | None = None
    radius: _Extent | None = None
    """The patch's standard deviation. The seed draws whichever of these three is absent."""
    diffuse: Annotated[float, Field(ge=0, le=1), quantity("fraction")] = 0.2
    """The share of `glow` that reaches the whole wall."""
    rise_time: _Time = 3.0
    fade_time: _Time = 15.0


class DraughtSettings(Section):
    """Eddies that cross the face in 10 s to 2 min. Sizes are RMS."""

    exchange: Annotated[Exchange, Field(le=20)] = 3.0
    """Any more, and its effect is not of first order."""
    air: Scatter = 0.3
    wavelength: _Extent = 0.2


class LeavesSettings(Section):
    """A spray of leaves that wave between the camera and the wall. Lengths are in pixels."""

    count: Annotated[int, Field(ge=1, le=50)] = 6
    radius: Annotated[float, Field(ge=0.5, le=500)] = 3.0
    swing: Annotated[float, Field(ge=0, le=500)] = 2.0
    warmth: Difference = -1.0
    """Over the cold wall."""


class Mural(FloodedSettings):
    """Depths count from the outer face, so they include the coat."""

    sample: _Named = Solid()
    thickness: Thickness | None = None
    """Makes it a plate, which loses heat from its back as from its face."""
    exchange: Exchange = 10.0
    defects: Annotated[tuple[GapSettings, ...], Field(max_length=50)] = ()
    flux: Flux = 4e4
    """What dark paint absorbs in the best light."""
    pale: Fraction = 0.5
    """What pale paint absorbs, as a share of that."""
    dim: Fraction = 0.75
    """The light in the dimmest corner, as a share of the best."""
    coating: CoatingSettings | None = None
    masonry: MasonrySettings | None = None
    inclusions: Annotated[tuple[InclusionSettings, ...], Field(max_length=10)] = ()
    pigments: EmissivitySettings | None = None
    background: Annotated[BackgroundSettings, BeforeValidator(as_size)] | None = None
    glare: GlareSettings | None = None
    draught: DraughtSettings | None = None
    leaves: LeavesSettings | None = None
    sway: Annotated[SwaySettings, BeforeValidator(as_size)] | None = None
    blur: Annotated[float, Field(ge=0, le=1.5)] = 0.0
    """The lens's, as a standard deviation in pixels."""
