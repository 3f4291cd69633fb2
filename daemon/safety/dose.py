"""What is known before any probe: the limit, the surface, and the worst that the source can do."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from thermorig.config.errors import RefusedError
from thermorig.config.rig import SafetySettings, SourceSettings
from thermorig.hal.cameras.base import CameraSettings
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.settings import SimulatedSettings
from thermorig.kernels.probe import Forecast

_USUAL_EMISSIVITY = 0.9  # of paint, plaster and stone
_USUAL_POWER, _USUAL_DIAMETER, _USUAL_IRRADIANCE = 0.07, 2e-3, 1e3  # taken where no strength is stated
_SLOWEST_DIFFUSIVITY = 1e-7  # of paint and resin, on which a spot stays narrow for longest
_NEXT_TO_NOTHING = 1e-3  # W/m²
_NEVER = 1e9  # seconds until the heat of an even light spreads sideways


class HazardError(RefusedError):
    """The heat cannot be watched, or is too strong. To try again unattended would be no safer."""


@dataclass(frozen=True)
class Dose:
    safety: SafetySettings
    emissivity: float
    """The lowest that the surface is taken to have."""
    gain: float
    """The true rise of such a surface over the rise that the camera reports."""
    worst: Forecast
    """How fast the source could warm a place that the camera does not see."""
    strength: Literal["stated", "simulated", "assumed"]
    """Where `worst` comes from."""
    beam: float | None = None
    """Its standard deviation in metres, if that is stated."""

    @classmethod
    def of(
        cls, source: SourceSettings, safety: SafetySettings, camera: CameraSettings, flooded: bool
    ) -> "Dose":
        corrected_for = camera.radiometry.emissivity
        emissivity = safety.min_emissivity or corrected_for or _USUAL_EMISSIVITY
        known = safety, emissivity, max((corrected_for or 1.0) / emissivity, 1.0)
        beam = source.beam_diameter and source.beam_diameter / 4
        if source.irradiance:
            return cls(*known, _on_worst_surface(safety, source.irradiance, beam), "stated", beam)
        if source.power and beam:
            return cls(*known, _of_a_beam(safety, source.power, beam), "stated", beam)
        if isinstance(camera, SimulatedSettings) and safety.max_rise:
            return cls(*known, _enveloping(camera.peak_rise), "simulated", beam)
        if safety.probe.longest:  # its owner vouches for every probe up to that length
            return cls(*known, _on_worst_surface(safety, _NEXT_TO_NOTHING, None), "assumed", beam)
        if flooded:
            return cls(*known, _on_worst_surface(safety, _USUAL_IRRADIANCE, None), "assumed")
        return cls(*known, _of_a_beam(safety, _USUAL_POWER, beam or _USUAL_DIAMETER / 4), "assumed", beam)

    @property
    def limit(self) -> float:
        return self.safety.max_rise or math.inf

    def assumptions(self) -> dict[str, Any]:
        """For a result's `diagnostics`."""
        return {
            "min_emissivity": self.emissivity,
            "source_strength": self.strength,
            "max_absorption": self.safety.max_absorption,
            "min_effusivity": self.safety.min_effusivity,
        }


def _of_a_beam(safety: SafetySettings, power: float, sigma: float) -> Forecast:
    return _on_worst_surface(safety, power / (math.tau * sigma**2), sigma)


def _on_worst_surface(safety: SafetySettings, irradiance: float, sigma: float | None) -> Forecast:
    """A thick body of effusivity e rises by 2 q √t / (e √π) under a flux q."""
    coefficient = 2 * safety.max_absorption * irradiance / (safety.min_effusivity * math.sqrt(math.pi))
    return Forecast(((coefficient, sigma**2 / (2 * _SLOWEST_DIFFUSIVITY) if sigma else _NEVER),), 0.0)


def _enveloping(peak_rise: Callable[[Sequence[Pulse]], float]) -> Forecast:
    """The closest heating curve that lies above a simulated sample's own."""
    durations = np.geomspace(1e-4, 100, 7)
    rises = np.array([peak_rise([Pulse(0.0, duration)]) for duration in durations.tolist()]) + 1e-9
    spread_times = np.geomspace(1e-2, _NEVER, 23)[:, None]
    needed = rises / (np.sqrt(spread_times) * np.arctan(np.sqrt(durations / spread_times)))
    best = int(np.log(needed.max(axis=1, keepdims=True) / needed).sum(axis=1).argmin())
    return Forecast(((float(needed[best].max()), float(spread_times[best, 0])),), 0.0)
