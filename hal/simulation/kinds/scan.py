"""A laser spot that mirrors move over a sample with patches of other materials and pigments."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from thermorig.config.units import Angle
from thermorig.hal.frames import Pulse
from thermorig.hal.scanners.base import Area, Pair
from thermorig.hal.simulation.conduction import HeatedSpot, peak_rise
from thermorig.hal.simulation.kinds.spot import SampleSettings, SpotSettings
from thermorig.hal.simulation.scene import Scene
from thermorig.hal.simulation.settings import as_material
from thermorig.hal.simulation.subject import Subject

_PLACES_KEPT = 64


class Patch(Area):
    """In the picture, from the centre of pixel (0, 0)."""

    sample: Annotated[SampleSettings, BeforeValidator(as_material)]


class ScanSettings(SpotSettings):
    """`laser.centre` is where the beam falls with the mirrors at 0 V."""

    patches: Annotated[tuple[Patch, ...], Field(max_length=100)] = ()
    """A later one lies over an earlier. Each shot spreads as if the patch under its centre had no edge."""
    scanner_angle: Angle = 0.0
    """From the camera's x to the scanner's."""

    def scene_at(self, aim: Pair) -> Scene:
        scene, cos, sin = self.scene(), math.cos(self.scanner_angle), math.sin(self.scanner_angle)
        x = scene.beam_centre[0] * scene.pixel_size + cos * aim[0] - sin * aim[1]
        y = scene.beam_centre[1] * scene.pixel_size + sin * aim[0] + cos * aim[1]
        sample = next((patch.sample for patch in self.patches[::-1] if patch.holds((x, y))), self.sample)
        centre = x / scene.pixel_size, y / scene.pixel_size
        return replace(scene, body=sample.body(), power=self.laser.power * sample.absorption, centre=centre)

    def subject(self) -> Subject:
        return _Spots(lambda aim: HeatedSpot(self.scene_at(aim), self.detector_lag), self.shape)

    def peak_rise(self, pulses: Sequence[Pulse]) -> float:
        return max((peak_rise(self.scene_at(aim), own) for aim, own in _by_aim(pulses).items()), default=0.0)

    def truth(self) -> dict[str, float]:
        """For a scan that meets every patch, and has most of its points on the sample itself."""
        own = self.sample.body().diffusivity
        every = [own, *(patch.sample.body().diffusivity for patch in self.patches)]
        return {"diffusivity": own, "diffusivity_lowest": min(every), "diffusivity_highest": max(every)}


class _Spots(Subject):
    def __init__(self, spot_at: Callable[[Pair], HeatedSpot], shape: tuple[int, int]) -> None:
        self._spot_at = lru_cache(_PLACES_KEPT)(spot_at)
        self._shape = shape

    def rise(self, pulses: Sequence[Pulse], time: float) -> NDArray[np.float32]:
        total = np.zeros(self._shape, np.float32)
        for aim, own in list(_by_aim(pulses).items())[-_PLACES_KEPT:]:
            total += self._spot_at(aim).rise(own, time)
        return total


def _by_aim(pulses: Sequence[Pulse]) -> dict[Pair, list[Pulse]]:
    groups = defaultdict[Pair, list[Pulse]](list)
    for pulse in pulses:
        groups[pulse.aim or (0.0, 0.0)].append(pulse)
    return groups
