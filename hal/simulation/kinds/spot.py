"""A laser spot on a uniform sample."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from thermorig.config.materials import MATERIALS, MaterialName, as_material
from thermorig.config.section import Section
from thermorig.config.units import Angle, Diffusivity, Fraction, Length, Power
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.body import Body
from thermorig.hal.simulation.conduction import HeatedSpot, peak_rise
from thermorig.hal.simulation.kinds.site import (
    BackgroundSettings,
    CoatingSettings,
    PigmentsSettings,
    SwaySettings,
    ViewSettings,
    as_size,
)
from thermorig.hal.simulation.scene import Lobe, Scene
from thermorig.hal.simulation.settings import ABSORPTIONS, Exchange, SimulatedSettings
from thermorig.hal.simulation.subject import Subject

_Absorption = Annotated[Fraction, BeforeValidator(lambda word: ABSORPTIONS.get(str(word).lower(), word))]
_Width = Annotated[Length, Field(ge=1e-5, le=0.1)]


class SampleSettings(Section):
    material: MaterialName = "plaster"
    diffusivity: Annotated[Diffusivity, Field(ge=1e-9, le=1e-2)] | None = None
    """Replaces the material's own."""
    anisotropy: Annotated[float, Field(ge=1, le=10)] = Body.anisotropy
    angle: Angle = Body.angle
    thickness: Annotated[Length, Field(ge=1e-6)] | None = None
    """Makes the sample a thin sheet."""
    exchange: Exchange = Body.exchange
    absorption: _Absorption = ABSORPTIONS["white"]
    coating: CoatingSettings | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        self.body()
        return self

    def body(self) -> Body:
        material = MATERIALS[self.material]
        diffusivity = self.diffusivity or material.diffusivity
        return Body(
            diffusivity,
            material.heat_capacity,
            self.anisotropy,
            self.angle,
            self.thickness,
            self.exchange,
            self.coating.coat() if self.coating else None,
        )


class LaserSettings(Section):
    power: Annotated[Power, Field(le=1e3)] = 0.07
    sigma_x: _Width = Lobe.sigma_x
    sigma_y: _Width = Lobe.sigma_y
    centre: tuple[float, float] | None = None
    """(x, y) in pixels."""


class SpotSettings(SimulatedSettings):
    sample: Annotated[SampleSettings, BeforeValidator(as_material)] = SampleSettings()
    laser: LaserSettings = LaserSettings()
    view: ViewSettings | None = None
    pigments: PigmentsSettings | None = None
    background: Annotated[BackgroundSettings, BeforeValidator(as_size)] = BackgroundSettings(size=0)
    sway: Annotated[SwaySettings, BeforeValidator(as_size)] | None = None

    @model_validator(mode="after")
    def _wall_fills_the_picture(self) -> Self:
        self.plane_settings()
        return self

    def scene(self) -> Scene:
        laser = self.laser
        return Scene(
            body=self.sample.body(),
            lobes=(Lobe(laser.sigma_x, laser.sigma_y),),
            power=laser.power * self.sample.absorption,
            shape=self.shape,
            pixel_size=self.pixel_size.value,
            centre=laser.centre,
            view=self.view.view() if self.view else None,
            pigments=self.pigments.pigments(self.seed) if self.pigments else None,
            background=self.background.size,
            background_grain=self.background.grain,
            background_seed=self.seed,
            sway=self.sway.sway(self.seed) if self.sway else None,
        )

    def plane_settings(self) -> dict[str, Any] | None:
        return self.scene().plane() if self.view else None

    def subject(self) -> Subject:
        return HeatedSpot(self.scene(), self.detector_lag)

    def peak_rise(self, pulses: Sequence[Pulse]) -> float:
        return peak_rise(self.scene(), pulses)

    def truth(self) -> dict[str, float]:
        return self.scene().truth()
