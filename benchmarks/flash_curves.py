"""Flash curves with a known answer. They come from the simulator's mesh, not from quadrupoles."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter
from scipy.special import exprel

from thermorig.analysis.methods.flash import Flash, FlashSettings
from thermorig.analysis.result import Result
from thermorig.config.materials import Material
from thermorig.hal.simulation.layers import Layer, Response, faces
from thermorig.hal.tables import Table

Array = NDArray[np.float64]
ROLES = ("front", "rear", "front_defect", "rear_defect")


@dataclass(frozen=True)
class Slab:
    """By default the published sample, under a triangular pulse from time zero."""

    thickness: float = 2e-3
    diffusivity: float = 1.5e-4
    heat_capacity: float = 1e6
    exchange: float = 10.0
    depth: float = 0.5
    """As a share of the thickness."""
    resistance: float = 0.0
    duration: float = 5e-3
    peak: float = 0.5
    """The share of the duration that the pulse's rise takes."""

    def times(self, count: int = 1000) -> Array:
        """`count` samples over e²/a + ρc e R, after a tenth as many of baseline."""
        span = self.thickness**2 / self.diffusivity + self.heat_capacity * self.thickness * self.resistance
        return np.arange(-(count // 10), count + 1) * span / count

    def rises(self, times: Array, lag: float = 0.0) -> dict[str, Array]:
        """With no loss, each would settle at 1. `lag` is the detector's."""
        material = Material(self.diffusivity * self.heat_capacity, self.heat_capacity, 1.0)
        cover = self.depth * self.thickness
        flawed = [Layer(cover, material), Layer(self.thickness - cover, material, self.resistance)]
        zones = [faces(z, self.exchange, self.exchange) for z in ([Layer(self.thickness, material)], flawed)]
        curves = np.vstack([self.heated(zone.lagged(lag), times) for zone in zones])
        return dict(zip(ROLES, curves * self.heat_capacity * self.thickness, strict=True))

    def heated(self, zone: Response, times: Array) -> Array:
        """By parts: each mode follows the pulse over its rate, less its fading answer to the two slopes."""
        knots = self.duration * np.array([0, self.peak, 1])
        modes = np.interp(times, knots, [0, 1, 0]) * np.ones((len(zone.rates), 1))
        rates = zone.rates[:, None]
        for sign, opening, closing in ((1, *knots[:2]), (-1, *knots[1:])):
            old, young = np.maximum(times - opening, 0), np.maximum(times - closing, 0)
            share = (old - young) / (closing - opening)
            modes -= sign * share * exprel(-rates * (old - young)) * np.exp(-rates * young)
        return np.asarray(zone.weights @ (modes / rates) * 2 / self.duration)

    @property
    def truth(self) -> dict[str, float]:
        return {
            "diffusivity": self.diffusivity,
            "defect_depth": self.depth * self.thickness,
            "defect_resistance": self.resistance,
        }

    def analyse(self, times: Array, curves: Mapping[str, Array], **changes: Any) -> Result:
        pulse = {"start": 0, "duration": self.duration, "shape": "triangle"}
        settings = {"thickness": self.thickness, "heat_capacity": self.heat_capacity, "pulse": pulse}
        method = Flash(FlashSettings.parse(settings | changes))
        return method.estimate_table(Table.from_arrays({"time": times, **curves}), None)


@dataclass(frozen=True)
class Instrument:
    """What a flash bench adds to a rear face. Sizes are shares of the rise; times, of the half-rise time."""

    noise: float = 0.003
    memory: float = 0.0
    """The time over which a second noise of the same size is correlated."""
    hum: float = 0.0
    """The amplitude of a wave whose period is a third of the half-rise time."""
    drift: float = 0.0
    """In one crossing, e²/a."""
    lag: float = 0.0
    spike: float = 0.0
    """The height of the flash's own light in the detector."""
    fade: float = 0.02
    """The time constant with which the spike follows the pulse."""

    def record(self, slab: Slab, times: Array, seed: int, role: str = "rear") -> Array:
        random, crossing = np.random.default_rng(seed), slab.thickness**2 / slab.diffusivity
        half = 0.1388 * crossing
        light = slab.heated(Response(np.array([1 / (self.fade * half)]), np.ones((1, 1))), times)[0]
        seen = slab.rises(times, self.lag * half)[role] + self.spike * light / light.max()
        seen += self.drift * times / crossing + self.hum * np.sin(
            2 * np.pi * (3 * times / half + random.random())
        )
        if self.memory:
            kept = np.exp(-(times[1] - times[0]) / (self.memory * half))
            seen += lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(0, self.noise, len(times)))
        return np.asarray(seen + random.normal(0, self.noise, len(times)))


def noisy(rises: Mapping[str, Array], share: float, seed: int) -> dict[str, Array]:
    """At 20 °C, with white noise of this share of the sound rear's peak."""
    random, noise = np.random.default_rng(seed), share * rises["rear"].max()
    return {role: 20 + rise + random.normal(0, noise, len(rise)) for role, rise in rises.items()}
