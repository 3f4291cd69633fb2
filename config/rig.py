"""The rig file. Its `camera` and `measurement` are checked by the driver and the method that they name."""

import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from thermorig.config.addresses import DEFAULT_CONTROL
from thermorig.config.section import FilePath, Section
from thermorig.config.units import Delay, Duration, Fraction, Frequency, Length, Power, Rise, Size, quantity

Pin = Annotated[int, Field(ge=0, le=27)]
"""A BCM number on the 40-pin header."""


def _endpoint(address: str) -> str:
    match = re.fullmatch(r"tcp://[^\s/]+:(\d{1,5}|\*)|ipc://\S+", address)
    if match is None or (match[1] not in (None, "*") and int(match[1]) > 65535):
        raise ValueError(f"{address!r} is not an endpoint. Write one like {DEFAULT_CONTROL}")
    return address


Endpoint = Annotated[str, AfterValidator(_endpoint)]


class SourceSettings(Section):
    driver: str = "simulated"
    pin: Pin | None = None
    active_low: bool = False
    max_on_time: Duration = 2.0
    power: Annotated[Power, Field(gt=0, le=1e6)] | None = None
    """Of a laser."""
    beam_diameter: Annotated[Length, Field(ge=1e-6, le=10)] | None = None
    """On the sample, to 1/e² of the peak, along the narrower axis."""
    irradiance: Annotated[float, Field(gt=0, le=1e12), quantity("flux")] | None = None
    """Of a flash or lamps, where they shine brightest."""

    @model_validator(mode="after")
    def _one_strength(self) -> Self:
        if self.power and self.irradiance:
            raise ValueError("power and irradiance both give the source's strength. Remove one")
        if self.power and not self.beam_diameter:
            raise ValueError("power needs beam_diameter too. For a flash or lamps, give irradiance instead")
        return self


class ProbeSettings(Section):
    shortest: Annotated[Duration, Field(ge=1e-5)] = 5e-5
    """The first probe, which is fired blind."""
    longest: Duration | None = None
    """The longest that is fired while none has been seen."""


class SafetySettings(Section):
    max_rise: Annotated[Rise, Field(gt=0)] | None = None
    min_emissivity: Annotated[Fraction, Field(ge=0.01)] | None = None
    """The lowest of anything that is heated. When absent, camera.radiometry's, or else 0.9."""
    max_absorption: Fraction = 1.0
    """The largest share of the light that anything within its reach absorbs."""
    min_effusivity: Annotated[float, Field(ge=10, le=1e5), quantity("effusivity")] = 500.0
    """The lowest of anything within its reach. The default is a little under that of paint and varnish."""
    probe: ProbeSettings = ProbeSettings()
    arm_delay: Delay | None = None
    arm_on_start: bool = False
    interlock_pin: Pin | None = None
    indicator_pin: Pin | None = None
    max_duty_cycle: Fraction = 1.0
    duty_window: Duration = 60.0


class NetworkSettings(Section):
    control: Endpoint = DEFAULT_CONTROL
    events: Endpoint = "tcp://127.0.0.1:5751"
    frames: Endpoint = "tcp://127.0.0.1:5752"
    keys: FilePath | None = None
    preview_rate: Frequency = 5.0


class Retention(Section):
    """How much raw film is kept. With neither limit, all of it."""

    size: Size | None = None
    runs: Annotated[int, Field(ge=1)] | None = None


class StorageSettings(Section):
    folder: FilePath = Field(Path("runs"), validate_default=True)
    min_free: Size = 50e6
    keep_frames: Retention = Retention()


class ScheduleSettings(Section):
    every: Duration
    measurement: dict[str, Any] | None = None


class RigSettings(Section):
    name: Annotated[str, Field(min_length=1, max_length=100)] = "thermorig"
    camera: dict[str, Any]
    air: dict[str, Any] | None = None
    scanner: dict[str, Any] | None = None
    source: SourceSettings = SourceSettings()
    safety: SafetySettings = SafetySettings()
    network: NetworkSettings = NetworkSettings()
    storage: StorageSettings = Field({}, validate_default=True)
    measurement: dict[str, Any] = Field({"method": "spot"})
    schedule: ScheduleSettings | None = None
