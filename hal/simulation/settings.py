"""The `camera` section of a simulated rig: the camera's own keys, and the kinds of scene that add theirs."""

from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Self, cast

from pydantic import Field, model_validator

from thermorig.config.registry import Registry
from thermorig.config.section import Section
from thermorig.config.units import Delay, Duration, Fraction, Frequency, Known, KnownLength, Rise, quantity
from thermorig.hal.cameras.base import CameraSettings
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.bolometer import Bolometer
from thermorig.hal.simulation.scene import Scene
from thermorig.hal.simulation.subject import Subject

KINDS = Registry[type["SimulatedSettings"]](
    {
        "spot": "thermorig.hal.simulation.kinds.spot:SpotSettings",
        "scan": "thermorig.hal.simulation.kinds.scan:ScanSettings",
        "mural": "thermorig.hal.simulation.kinds.mural:MuralSettings",
        "wall": "thermorig.hal.simulation.kinds.wall:WallSettings",
        "flash": "thermorig.hal.simulation.kinds.flash:FlashSettings",
        "fin": "thermorig.hal.simulation.kinds.fin:RodsSettings",
    }
)

ABSORPTIONS = {"white": 0.045, "black": 0.9}
"""The share of the laser's light that white plaster and black paint take."""

FrameRate = Annotated[Frequency, Field(ge=0.05, le=1000)]
Scatter = Annotated[Rise, Field(le=100)]
Difference = Annotated[float, Field(ge=-100, le=100), quantity("temperature difference")]
Drift = Annotated[float, Field(ge=-10, le=10), quantity("drift")]
Exchange = Annotated[float, Field(ge=0, le=1e4), quantity("exchange coefficient")]
_Side = Annotated[int, Field(ge=8, le=2048)]


class ShutterSettings(Section):
    interval: Duration = 90.0
    """From the end of one event to the start of the next."""
    duration: Duration = 0.2


class SimulatedSettings(CameraSettings):
    """A kind of scene extends these. Times and rates are the sample's own, whatever the `speed`."""

    driver: str = "simulated"
    kind: str = "spot"
    speed: Annotated[float, Field(ge=0.01, le=1e4)] = 1.0
    pixel_size: KnownLength = Known(Scene.pixel_size)
    detector_lag: Annotated[Delay, Field(le=1)] = Bolometer.lag
    latency: Annotated[Delay, Field(le=0.5)] = 0.0
    """How much later a frame's time is than the moment that it shows."""
    width: _Side = 256
    height: _Side = 192
    frame_rate: FrameRate = 50.0
    shutter: ShutterSettings = ShutterSettings()
    noise: Scatter = Bolometer.noise
    stripes: Scatter = Bolometer.stripes
    drift: Drift = Bolometer.drift
    walk: Scatter = Bolometer.walk
    """Of the offset, in one second."""
    shutter_step: Scatter = Bolometer.shutter_step
    saturation: Rise | None = None
    dead_pixels: Annotated[int, Field(ge=0)] = 0
    filter: Annotated[float, Field(ge=0, le=0.99), quantity("fraction")] = Bolometer.filter
    """The share of its last frame that the camera keeps in each new one."""
    filter_release: Annotated[Scatter, Field(ge=1e-3)] | None = None
    """The change in a pixel at which the filter keeps only half that share."""
    emissivity: Fraction = Bolometer.emissivity
    """The share of its rise that the surface shows: about a tenth for gilding."""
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

    @classmethod
    def parse(cls, data: Any, folder: Path = Path()) -> Self:
        """The settings of the kind that `data` names."""
        if cls is not SimulatedSettings:
            return super().parse(data, folder)
        return cast(Self, KINDS.choose(data.get("kind") or "spot", "kind").parse(data, folder))

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    def bolometer(self) -> Bolometer:
        return Bolometer(
            lag=self.detector_lag,
            noise=self.noise,
            stripes=self.stripes,
            drift=self.drift,
            walk=self.walk,
            shutter_step=self.shutter_step,
            saturation=self.saturation,
            dead_pixels=self.dead_pixels,
            emissivity=self.emissivity,
            filter=self.filter,
            filter_release=self.filter_release,
        )

    @abstractmethod
    def subject(self) -> Subject:
        """What the camera looks at."""

    @abstractmethod
    def peak_rise(self, pulses: Sequence[Pulse]) -> float:
        """The true rise of the hottest point at the end of any finished pulse: no pixels, lag or noise."""

    @abstractmethod
    def truth(self) -> dict[str, float]:
        """What a perfect measurement would give, by the names of its result."""
