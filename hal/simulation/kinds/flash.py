"""A slab under a flash. Mirrors show both faces of a sound part and of a flawed one, a quarter each:

front         rear
front_defect  rear_defect
"""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from thermorig.config.materials import as_material
from thermorig.config.section import Section
from thermorig.config.units import Duration, Frequency
from thermorig.config.zones import Zone
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.kinds.flooded import FloodedSettings, Flux, Resistance, Solid, Thickness
from thermorig.hal.simulation.layers import Layer, Response, faces
from thermorig.hal.simulation.settings import Exchange, Scatter
from thermorig.hal.simulation.subject import Subject

_ROLES = ("front", "rear", "front_defect", "rear_defect")


class SlabSettings(Solid):
    thickness: Thickness = 3e-3
    exchange: Exchange = 10.0
    """Of each face."""


class DefectSettings(Section):
    depth: Thickness
    """From the lit face."""
    resistance: Resistance


class SpikeSettings(Section):
    """The flash's own light, which reaches the camera from every face and warms none."""

    height: Scatter
    """What it would read if the source stayed on."""
    fade: Annotated[Duration, Field(ge=1e-6)] = 0.02
    """The time constant with which it follows the source."""


class HumSettings(Section):
    amplitude: Scatter
    frequency: Frequency = 50.0


class FlashSettings(FloodedSettings):
    kind: str = "flash"
    sample: Annotated[SlabSettings, BeforeValidator(as_material)] = SlabSettings()
    defect: DefectSettings | None = None
    flux: Flux = 2e4
    """What the face absorbs while the lamp is on."""
    spike: SpikeSettings | None = None
    hum: HumSettings | None = None

    @model_validator(mode="after")
    def _defect_inside(self) -> Self:
        if self.defect and self.defect.depth > self.sample.thickness - 1e-7:
            raise ValueError(
                f"defect.depth is not inside the sample, which is {self.sample.thickness:g} m thick. Lower it"
            )
        return self

    def zones(self) -> dict[str, Zone]:
        """Where each face is in the picture."""
        rows = ((0, self.height // 2), (self.height // 2, self.height))
        columns = ((0, self.width // 2), (self.width // 2, self.width))
        quarters = [
            Zone(x=left, y=top, width=right - left, height=bottom - top)
            for top, bottom in rows
            for left, right in columns
        ]
        return dict(zip(_ROLES, quarters, strict=True))

    def parts(self) -> list[Response]:
        """The two faces of the sound part, and those of the flawed part."""
        slab, defect, material = self.sample, self.defect, self.sample.properties()
        sound = flawed = [Layer(slab.thickness, material)]
        if defect:
            behind = Layer(slab.thickness - defect.depth, material, defect.resistance)
            flawed = [Layer(defect.depth, material), behind]
        return [faces(layers, slab.exchange, slab.exchange) * self.flux for layers in (sound, flawed)]

    def subject(self) -> Subject:
        return _FlashedSlab(self)

    def peak_rise(self, pulses: Sequence[Pulse]) -> float:
        return max(part.peak(pulses) for part in self.parts())

    def truth(self) -> dict[str, float]:
        slab, material = self.sample, self.sample.properties()
        values = {
            "diffusivity": material.diffusivity,
            "exchange": slab.exchange,
            "biot": slab.exchange * slab.thickness / material.conductivity,
        }
        if self.defect:
            values |= {"defect_depth": self.defect.depth, "defect_resistance": self.defect.resistance}
        return values


class _FlashedSlab(Subject):
    def __init__(self, settings: FlashSettings) -> None:
        self._shape, self._zones = settings.shape, settings.zones().values()
        parts, self._hum = settings.parts(), settings.hum
        if spike := settings.spike:
            light = Response(np.array([1 / spike.fade]), np.full((2, 1), spike.height / spike.fade))
            parts = [part + light for part in parts]
        self._parts = [part.lagged(settings.detector_lag) for part in parts]

    def rise(self, pulses: Sequence[Pulse], time: float) -> NDArray[np.float32]:
        picture = np.empty(self._shape, np.float32)
        rises = np.concatenate([part.at(pulses, time) for part in self._parts])
        if self._hum:
            rises += self._hum.amplitude * np.sin(2 * np.pi * self._hum.frequency * time)
        for zone, rise in zip(self._zones, rises, strict=True):
            picture[zone.y : zone.y + zone.height, zone.x : zone.x + zone.width] = rise
        return picture
