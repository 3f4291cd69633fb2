"""The `camera` section of a simulated rig, and the physics that it describes."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from thermorig.config.materials import MATERIALS, MaterialName
from thermorig.config.section import Section
from thermorig.config.units import (
    Angle,
    Delay,
    Diffusivity,
    Duration,
    Fraction,
    Frequency,
    Known,
    KnownLength,
    Length,
    Power,
    Rise,
    quantity,
)
from thermorig.hal.cameras.base import CameraSettings
from thermorig.hal.simulation.bolometer import Bolometer
from thermorig.hal.simulation.scene import Body, Lobe, Scene

ABSORPTIONS = {"white": 0.045, "black": 0.9}
"""The share of the laser's light that white plaster and black paint take."""

_Absorption = Annotated[Fraction, BeforeValidator(lambda word: ABSORPTIONS.get(str(word).lower(), word))]
_Side = Annotated[int, Field(ge=8, le=2048)]
_Width = Annotated[Length, Field(ge=1e-5, le=0.1)]


class SampleSettings(Section):
    material: MaterialName = "plaster"
    diffusivity: Annotated[Diffusivity, Field(ge=1e-9, le=1e-2)] | None = None
    """Replaces the material's own."""
    anisotropy: Annotated[float, Field(ge=1, le=10)] = Body.anisotropy
    angle: Angle = Body.angle
    thickness: Annotated[Length, Field(ge=1e-6)] | None = None
    """Makes the sample a thin sheet."""
    exchange: Annotated[float, Field(ge=0, le=1e4), quantity("exchange coefficient")] = Body.exchange
    absorption: _Absorption = ABSORPTIONS["white"]

    def body(self) -> Body:
        material = MATERIALS[self.material]
        diffusivity = self.diffusivity or material.diffusivity
        return Body(
            diffusivity, material.heat_capacity, self.anisotropy, self.angle, self.thickness, self.exchange
        )


def _as_sample(given: Any) -> Any:
    return {"material": given} if isinstance(given, str) else given


class LaserSettings(Section):
    power: Annotated[Power, Field(le=1e3)] = 0.07
    sigma_x: _Width = Lobe.sigma_x
    sigma_y: _Width = Lobe.sigma_y
    centre: tuple[float, float] | None = None
    """(x, y) in pixels."""


class ShutterSettings(Section):
    interval: Duration = 90.0
    """From the end of one event to the start of the next."""
    duration: Duration = 0.2


class SimulatedSettings(CameraSettings):
    driver: str = "simulated"
    pixel_size: KnownLength = Known(Scene.pixel_size)
    detector_lag: Annotated[Delay, Field(le=1)] = Bolometer.lag
    width: _Side = 256
    height: _Side = 192
    frame_rate: Annotated[Frequency, Field(ge=1, le=1000)] = 50.0
    sample: Annotated[SampleSettings, BeforeValidator(_as_sample)] = SampleSettings()
    laser: LaserSettings = LaserSettings()
    shutter: ShutterSettings = ShutterSettings()
    noise: Annotated[Rise, Field(le=100)] = Bolometer.noise
    stripes: Annotated[Rise, Field(le=100)] = Bolometer.stripes
    drift: Annotated[float, Field(ge=-10, le=10), quantity("drift")] = Bolometer.drift
    saturation: Rise | None = None
    dead_pixels: Annotated[int, Field(ge=0)] = 0
    seed: Annotated[int, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _within_the_sensor(self) -> Self:
        if self.dead_pixels > self.width * self.height:
            raise ValueError(
                f"dead_pixels is more than the {self.width * self.height} that there are. Lower it"
            )
        if not 1e-6 <= self.pixel_size.value <= 0.1:
            raise ValueError(
                f"a pixel_size of {self.pixel_size.value:g} m cannot be simulated. Write one like 116 um"
            )
        return self

    def scene(self) -> Scene:
        laser = self.laser
        return Scene(
            body=self.sample.body(),
            lobes=(Lobe(laser.sigma_x, laser.sigma_y),),
            power=laser.power * self.sample.absorption,
            shape=(self.height, self.width),
            pixel_size=self.pixel_size.value,
            centre=laser.centre,
        )

    def bolometer(self) -> Bolometer:
        return Bolometer(
            lag=self.detector_lag,
            noise=self.noise,
            stripes=self.stripes,
            drift=self.drift,
            saturation=self.saturation,
            dead_pixels=self.dead_pixels,
        )

    def truth(self) -> dict[str, float]:
        """What a perfect `spot` measurement would give, by the names of its result."""
        return self.scene().truth()
