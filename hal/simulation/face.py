"""What sets a real wall's face apart from a flat one of a single colour."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from thermorig.hal.simulation.body import turned_tensor

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Pigments:
    """An emissivity that is fixed on the wall, and multiplies the rise that the camera sees."""

    speckle: float = 0.05
    """The relative RMS, as the pixels see it."""
    grain: float | None = None
    """The distance at which the speckle's correlation falls to 1/e. When absent, one pixel."""
    edge: float = 0.1
    """The relative step across a line, beyond which lies another pigment."""
    edge_offset: float = 0.5e-3
    """From the beam's centre to the line, in the direction of `edge_angle`."""
    edge_angle: float = 0.0
    """Of the line's normal, from the wall's x towards its y."""
    seed: int = 0
    edge_radius: float | None = None
    """Bends the line round the other pigment, or away from it if negative."""

    def beyond_edge(self, places: Array) -> Array:
        """How far into the other pigment these places (..., 2) lie. They count from the beam's centre."""
        cos, sin = math.cos(self.edge_angle), math.sin(self.edge_angle)
        across, along = places @ [cos, sin] - self.edge_offset, places @ [-sin, cos]
        if not (radius := self.edge_radius):
            return across
        return np.asarray(radius - np.sign(radius) * np.hypot(across - radius, along))


@dataclass(frozen=True)
class Relief:
    """A rough face. Its heights displace what an oblique view sees, and its hollows are blacker."""

    height: float = 30e-6
    """The RMS, as the pixels see it."""
    grain: float = 0.3e-3
    """The distance at which its correlation falls to 1/e."""
    absorption: float = 0.05
    """The relative RMS of the share of light absorbed."""
    emissivity: float = 0.01
    """The relative RMS."""
    seed: int = 0


@dataclass(frozen=True)
class Cylinder:
    """A curved face, which touches the wall's plane at the beam's centre. Lengths on it are arcs."""

    radius: float
    """Positive for a column, and negative for a niche."""
    angle: float = 0.0
    """Of the direction in which it curves, from the wall's x towards its y."""

    def __post_init__(self) -> None:
        if abs(self.radius) < 5e-3:
            raise ValueError(f"a radius of {self.radius:g} m is too tight to simulate. Give 5 mm or more")

    @property
    def across(self) -> Array:
        """The matrix that keeps the part of a vector that lies in the curved direction."""
        return turned_tensor(1, 0, self.angle)

    def crowding(self, diffusivity: float, ages: Array) -> Array:
        """The share √(π a s) / 2R, by which the narrowing inside of a column changes heat of each age.

        To first order, the face is warmer by this share, and heat spreads round it faster by the same.
        """
        return np.asarray(np.clip(np.sqrt(math.pi * diffusivity * ages) / (2 * self.radius), -0.15, 0.15))

    def unrolled(self, places: Array, slopes: Array) -> Array:
        """Where rays meet the face, given where they cross the plane and how far they go for unit depth."""
        direction = np.array([math.cos(self.angle), math.sin(self.angle)])
        start, slope = places @ direction / self.radius, slopes @ direction
        half = 1 - start * slope
        depth = start**2 / (half + np.sqrt(np.maximum(half**2 - (1 + slope**2) * start**2, 0)))
        sine = start + slope * depth
        arc = (np.arctan2(sine, 1 - depth) - sine)[..., None] * direction
        return np.asarray(places + self.radius * (depth[..., None] * slopes + arc))
