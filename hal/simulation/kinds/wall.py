"""A layered wall under lamps, which fills the picture."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator
from scipy.optimize import brentq

from thermorig.config.section import Section
from thermorig.config.units import Duration, Fraction, Rise, quantity
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.kinds.flooded import (
    FloodedSettings,
    Flux,
    Resistance,
    Solid,
    Thickness,
    lamps_glow,
    number_or_natural,
)
from thermorig.hal.simulation.layers import Layer, Response, faces
from thermorig.hal.simulation.lit_face import LitFace, StillAir
from thermorig.hal.simulation.settings import Difference, Exchange, FrameRate, Scatter
from thermorig.hal.simulation.subject import Subject

_STANDARD_SURFACES = 0.13 + 0.04
"""The inner and outer surface resistances that a U-value conventionally includes, in m²K/W."""
_USUAL_EXCHANGE = 8.0
"""The part of a natural exchange that the wall's modes carry. The rise does not depend on the choice."""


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
    """The air before the wall follows the lamps with a first-order lag. The air behind it is steady."""

    warming: Annotated[Rise, Field(le=100)] = 0.0
    """What it would reach if the lamps stayed on."""
    time_constant: Annotated[Duration, Field(ge=1)] = 1800.0
    behind: Difference = 0.0
    """How much warmer the air behind the wall has long been: below zero for a heated room."""


class NaturalSettings(Section):
    """The face loses εσ(T⁴ - T_air⁴) + `convection` ΔT^(1 + `exponent`)."""

    emissivity: Fraction = 0.9
    convection: Annotated[float, Field(ge=0, le=100)] = 1.31
    exponent: Annotated[float, Field(ge=0, le=1)] = 1 / 3


class LampSettings(Section):
    dimming: Annotated[float, Field(ge=0, le=0.5), quantity("fraction")] = 0.0
    """The share of their output that the lamps lose as they warm."""
    warm_up: Annotated[Duration, Field(ge=1)] = 300.0
    glare: Scatter = 0.0
    """The apparent rise from their own glow, which the wall reflects."""
    glare_rise: Duration = 4.0
    glare_fade: Duration = 30.0

    def glare_at(self, pulses: Sequence[Pulse], time: float) -> float:
        return self.glare and self.glare * lamps_glow(pulses, time, self.glare_rise, self.glare_fade)


class WallSettings(FloodedSettings):
    kind: str = "wall"
    frame_rate: FrameRate = 1.0
    layers: Annotated[tuple[LayerSettings, ...], Field(min_length=1, max_length=20)] = (
        LayerSettings(material="plasterboard", thickness=0.01),
        LayerSettings(material="polystyrene", thickness=0.06),
    )
    flux: Flux = 200.0
    """What the face absorbs while the lamps are on, before they dim."""
    front_exchange: Annotated[Exchange | Literal["natural"], number_or_natural(0)] = 10.0
    """A constant, or `natural` for radiation and natural convection."""
    natural: NaturalSettings = NaturalSettings()
    rear_exchange: Exchange = 10.0
    air: AirSettings = AirSettings()
    lamps: LampSettings = LampSettings()
    leftover: Difference = 0.0
    """How warm the face still is at time zero, from sun that has just gone."""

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

    @property
    def resistance(self) -> float:
        return sum(slab.contact + slab.thickness / slab.material.conductivity for slab in self.stack())

    def subject(self) -> Subject:
        return _LitWall(self, self.detector_lag, self.leftover)

    def peak_rise(self, pulses: Sequence[Pulse]) -> float:
        """What the pulses add to a settled wall. Glare is no heat."""
        wall = _LitWall(self, 0.0, 0.0)
        return max((wall.warming(pulses, pulse.end) for pulse in pulses), default=0.0)

    def truth(self) -> dict[str, float]:
        """A natural exchange has no one value, and is left out."""
        return {
            "thermal_resistance": self.resistance,
            "u_value": 1 / (self.resistance + _STANDARD_SURFACES),
            "absorbed_flux": self.flux * (1 - self.lamps.dimming),
            **({} if self.front_exchange == "natural" else {"front_exchange": self.front_exchange}),
        } | {
            f"layer{number}_{key}": value
            for number, layer in enumerate(self.layers, 1)
            for key, value in layer.truth().items()
        }


def _following(size: float, time_constant: float) -> Response:
    """What tends to `size` while the lamps are on, and back to nothing afterwards."""
    return Response(np.array([1 / time_constant]), np.array([[size / time_constant]]))


class _LitWall(Subject):
    def __init__(self, settings: WallSettings, lag: float, leftover: float) -> None:
        self._shape, self._lamps, air = settings.shape, settings.lamps, settings.air
        self._natural, self._exchange = None, _USUAL_EXCHANGE
        if settings.front_exchange == "natural":
            self._natural = StillAir(settings.bolometer().ambient, **dict(settings.natural))
        else:
            self._exchange = settings.front_exchange
        self._settled = self._balance(settings)
        self._settled_loss = self._loss(self._settled, 0.0)
        both = faces(settings.stack(), self._exchange, settings.rear_exchange)
        unit = Response(both.rates, both.weights[:1])
        # Warm air heats the face as a flux of the exchange times the air's rise would.
        by_air = unit.lagged(air.time_constant) * (self._exchange * air.warming)
        self._linear = (unit * settings.flux + by_air).lagged(lag)
        self._air = _following(air.warming, air.time_constant)
        self._face = None
        if self._natural or self._lamps.dimming or leftover:
            dimming = _following(settings.flux * self._lamps.dimming, self._lamps.warm_up)
            self._face = LitFace(self._linear, unit, self._air, dimming, self._excess, leftover)

    def warming(self, pulses: Sequence[Pulse], time: float) -> float:
        """Over the temperature at which the unlit face settles."""
        return self._face.at(pulses, time) if self._face else float(self._linear.at(pulses, time)[0])

    def rise(self, pulses: Sequence[Pulse], time: float) -> NDArray[np.float32]:
        shown = self._settled + self.warming(pulses, time) + self._lamps.glare_at(pulses, time)
        return np.full(self._shape, shown, np.float32)

    def air_rise(self, pulses: Sequence[Pulse], time: float) -> float:
        return float(self._air.at(pulses, time)[0])

    def _loss(self, face: float, air: float) -> float:
        return self._natural.loss(face, air) if self._natural else self._exchange * (face - air)

    def _excess(self, warming: float, air: float) -> float:
        lost = self._loss(self._settled + warming, air) - self._settled_loss
        return lost - self._exchange * (warming - air)

    def _balance(self, settings: WallSettings) -> float:
        """The rise at which the face loses what comes through the wall."""
        behind, rear = settings.air.behind, settings.rear_exchange
        conductance = rear / (1 + rear * settings.resistance)
        return float(brentq(lambda face: self._loss(face, 0.0) - conductance * (behind - face), 0.0, behind))
