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

from thermorig.config.materials import as_material
from thermorig.config.units import Angle
from thermorig.hal.frames import Pulse
from thermorig.hal.scanners.base import Area, Pair
from thermorig.hal.simulation.appearance import Appearance
from thermorig.hal.simulation.canvas import Canvas
from thermorig.hal.simulation.conduction import Heat, peak_rise
from thermorig.hal.simulation.kinds.spot import SampleSettings, SpotSettings
from thermorig.hal.simulation.scene import Scene
from thermorig.hal.simulation.subject import Subject

_PLACES_KEPT = 64


class Patch(Area):
    """On the wall, from the centre of pixel (0, 0), or with a `view` from the plane's first corner."""

    sample: Annotated[SampleSettings, BeforeValidator(as_material)]


class ScanSettings(SpotSettings):
    """`laser.centre` is where the beam falls with the mirrors at 0 V."""

    patches: Annotated[tuple[Patch, ...], Field(max_length=100)] = ()
    """A later one lies over an earlier. Each shot spreads as if the patch under its centre had no edge."""
    scanner_angle: Angle = 0.0
    """From the camera's x to the scanner's."""

    def scene_at(self, aim: Pair) -> Scene:
        scene, cos, sin = self.scene(), math.cos(self.scanner_angle), math.sin(self.scanner_angle)
        x = float(scene.beam_place[0]) + cos * aim[0] - sin * aim[1]
        y = float(scene.beam_place[1]) + sin * aim[0] + cos * aim[1]
        sample = next((patch.sample for patch in self.patches[::-1] if patch.holds((x, y))), self.sample)
        column, row = scene.pinhole.pixels((x, y)) if scene.view else np.divide((x, y), scene.pixel_size)
        centre = float(column), float(row)
        return replace(scene, body=sample.body(), power=self.laser.power * sample.absorption, centre=centre)

    def subject(self) -> Subject:
        scene = self.scene()
        for sample in (self.sample, *(patch.sample for patch in self.patches)):
            # Layers are solved now, and kept, so that no frame has to wait for them.
            peak_rise(replace(scene, body=sample.body()), [])
        return _Spots(scene, self.scene_at, self.detector_lag)

    def peak_rise(self, pulses: Sequence[Pulse]) -> float:
        return max((peak_rise(self.scene_at(aim), own) for aim, own in _by_aim(pulses).items()), default=0.0)

    def truth(self) -> dict[str, float]:
        """For a scan that meets every patch, and has most of its points on the sample itself."""
        own = self.sample.body().diffusivity
        every = [own, *(patch.sample.body().diffusivity for patch in self.patches)]
        coat = {name: value for name, value in super().truth().items() if name.startswith("coating_")}
        return {
            "diffusivity": own,
            "diffusivity_lowest": min(every),
            "diffusivity_highest": max(every),
            **coat,
        }


class _Spots(Subject):
    def __init__(self, scene: Scene, scene_at: Callable[[Pair], Scene], lag: float) -> None:
        self._canvas = canvas = Canvas(scene, lag)
        self._appearance = Appearance(scene, lag)
        self._heat_at = lru_cache(_PLACES_KEPT)(lambda aim: Heat(scene_at(aim), canvas, lag))

    def rise(self, pulses: Sequence[Pulse], time: float) -> NDArray[np.float32]:
        total = self._canvas.blank()
        for aim, own in list(_by_aim(pulses).items())[-_PLACES_KEPT:]:
            total += self._heat_at(aim).paint(own, time)
        return self._appearance.of(self._canvas.seen(total, time), time)


def _by_aim(pulses: Sequence[Pulse]) -> dict[Pair, list[Pulse]]:
    groups = defaultdict[Pair, list[Pulse]](list)
    for pulse in pulses:
        groups[pulse.aim or (0.0, 0.0)].append(pulse)
    return groups
