"""A layered wall under lamps, which fills the picture."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator

from thermorig.config.section import Section
from thermorig.config.units import Duration, Rise
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.kinds.flooded import FloodedSettings, Flux, Resistance, Solid, Thickness
from thermorig.hal.simulation.layers import Layer, Response, faces
from thermorig.hal.simulation.settings import Exchange, FrameRate
from thermorig.hal.simulation.subject import Subject

_STANDARD_SURFACES = 0.13 + 0.04
"""The inner and outer surface resistances that a U-value conventionally includes, in m²K/W."""


class LayerSettings(Solid):
    """A slab, or a `resistance` alone: a contact or a gap, which stores no heat."""

    thickness: Thickness | None = None
    resistance: Resistance | None = None

    @model_validator(mode="after")
    def _one_or_the_other(self) -> Self:
        if (self.thickness is None) == (self.resistance is None):
            raise ValueError("a layer has either a thickness or a resistance. Give one of them")
        return self

    def truth(self) -> dict[str, float]:
        if self.resistance:
            return {"resistance": self.resistance}
        material = self.properties()
        assert self.thickness
        return {
            "thickness": self.thickness,
            "conductivity": material.conductivity,
            "density": material.density,
            "specific_heat": material.specific_heat,
        }


class AirSettings(Section):
    """The air before the wall follows the lamps with a first-order lag. The air behind it stays as it was."""

    warming: Annotated[Rise, Field(le=100)] = 0.0
    """What it would reach if the lamps stayed on."""
    time_constant: Annotated[Duration, Field(ge=1)] = 1800.0


class WallSettings(FloodedSettings):
    kind: str = "wall"
    frame_rate: FrameRate = 1.0
    layers: Annotated[tuple[LayerSettings, ...], Field(min_length=1, max_length=20)] = (
        LayerSettings(material="plasterboard", thickness=0.01),
        LayerSettings(material="polystyrene", thickness=0.06),
    )
    flux: Flux = 200.0
    """What the face absorbs while the lamps are on."""
    front_exchange: Exchange = 10.0
    rear_exchange: Exchange = 10.0
    air: AirSettings = AirSettings()

    @field_validator("layers")
    @classmethod
    def _solid_faces(cls, layers: tuple[LayerSettings, ...]) -> tuple[LayerSettings, ...]:
        if layers[0].resistance or layers[-1].resistance:
            raise ValueError("a resistance must lie between two slabs. Give both outer layers a thickness")
        return layers

    def stack(self) -> list[Layer]:
        slabs, contact = [], 0.0
        for layer in self.layers:
            contact += layer.resistance or 0.0
            if layer.thickness:
                slabs.append(Layer(layer.thickness, layer.properties(), contact))
                contact = 0.0
        return slabs

    def front(self) -> Response:
        """The lit face. Warm air heats it as a flux of `front_exchange` times the air's rise would."""
        both = faces(self.stack(), self.front_exchange, self.rear_exchange)
        unit = Response(both.rates, both.weights[:1])
        by_air = unit.lagged(self.air.time_constant) * (self.front_exchange * self.air.warming)
        return unit * self.flux + by_air

    def subject(self) -> Subject:
        return _LitWall(self)

    def peak_rise(self, pulses: Sequence[Pulse]) -> float:
        return self.front().peak(pulses)

    def truth(self) -> dict[str, float]:
        resistance = sum(slab.contact + slab.thickness / slab.material.conductivity for slab in self.stack())
        return {
            "thermal_resistance": resistance,
            "u_value": 1 / (resistance + _STANDARD_SURFACES),
            "absorbed_flux": self.flux,
            "front_exchange": self.front_exchange,
        } | {
            f"layer{number}_{key}": value
            for number, layer in enumerate(self.layers, 1)
            for key, value in layer.truth().items()
        }


class _LitWall(Subject):
    def __init__(self, settings: WallSettings) -> None:
        self._shape = settings.shape
        self._front = settings.front().lagged(settings.detector_lag)
        rate = 1 / settings.air.time_constant
        self._air = Response(np.array([rate]), np.array([[rate * settings.air.warming]]))

    def rise(self, pulses: Sequence[Pulse], time: float) -> NDArray[np.float32]:
        return np.full(self._shape, self._front.at(pulses, time)[0], np.float32)

    def air_rise(self, pulses: Sequence[Pulse], time: float) -> float:
        return float(self._air.at(pulses, time)[0])
