"""What is simulated: a sample, the beam that heats it, and the pixels that look at it."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfcx

from thermorig.config.materials import MATERIALS


def _tensor(first: float, second: float, angle: float) -> NDArray[np.float64]:
    """The symmetric 2 x 2 matrix in (x, y) whose first axis is turned by `angle` from x towards y."""
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    return np.asarray(turn @ np.diag([first, second]) @ turn.T)


@dataclass(frozen=True)
class Body:
    """A uniform sample: a half-space, or a sheet whose temperature is even through its `thickness`."""

    diffusivity: float = MATERIALS["plaster"].diffusivity
    """The mean of the two in-plane axes, and also the value in depth."""
    heat_capacity: float = MATERIALS["plaster"].heat_capacity
    anisotropy: float = 1.0
    """The major diffusivity over the minor."""
    angle: float = 0.0
    """Of the major axis, from x towards y."""
    thickness: float | None = None
    exchange: float = 10.0
    """The loss from each free face, in W/m²/K."""

    @property
    def axes(self) -> tuple[float, float]:
        """The major and the minor diffusivity."""
        minor = 2 * self.diffusivity / (1 + self.anisotropy)
        return minor * self.anisotropy, minor

    @property
    def tensor(self) -> NDArray[np.float64]:
        return _tensor(*self.axes, self.angle)

    def flash_response(self, ages: NDArray[np.float64]) -> NDArray[np.float64]:
        """The rise of the face at each age, after it absorbed 1 J/m² everywhere at age zero."""
        if self.thickness is not None:
            per_area = self.heat_capacity * self.thickness
            return np.exp(-2 * self.exchange * ages / per_area) / per_area
        depth = np.sqrt(self.diffusivity * ages)
        loss = self.exchange / (self.diffusivity * self.heat_capacity)
        response: NDArray[np.float64] = 1 / (math.sqrt(math.pi) * depth) - loss * erfcx(loss * depth)
        return response / self.heat_capacity


@dataclass(frozen=True)
class Lobe:
    """One Gaussian part of a beam. Lengths are in metres on the sample."""

    sigma_x: float = 0.45e-3
    sigma_y: float = 0.55e-3
    angle: float = 0.0
    """Turns the lobe's own x towards y."""
    offset: tuple[float, float] = (0.0, 0.0)
    """(x, y) from the beam's centre."""
    share: float = 1.0
    """Of the power, relative to the other lobes."""

    @property
    def covariance(self) -> NDArray[np.float64]:
        return _tensor(self.sigma_x**2, self.sigma_y**2, self.angle)


@dataclass(frozen=True)
class Scene:
    """A laser spot on a sample, seen through square pixels. The defaults raise plaster 2 K in 0.5 s."""

    body: Body = field(default_factory=Body)
    lobes: tuple[Lobe, ...] = (Lobe(),)
    power: float = 3.15e-3
    """What the sample absorbs while the source is on, in W."""
    shape: tuple[int, int] = (96, 96)
    """(rows, columns)."""
    pixel_size: float = 116e-6
    centre: tuple[float, float] | None = None
    """The beam's (x, y) in pixels. When absent: near the middle, on no pixel's centre or edge."""

    @property
    def beam_centre(self) -> tuple[float, float]:
        return self.centre or (self.shape[1] / 2 + 0.3, self.shape[0] / 2 - 1.2)

    def truth(self) -> dict[str, float]:
        """What a perfect `spot` measurement would give, by the names of its result."""
        shares = [lobe.share for lobe in self.lobes]
        offset = np.average([lobe.offset for lobe in self.lobes], axis=0, weights=shares)
        x, y = np.multiply(self.beam_centre, self.pixel_size) + offset
        major, minor = self.body.axes
        values = {
            "diffusivity": self.body.diffusivity,
            "diffusivity_x": float(self.body.tensor[0, 0]),
            "diffusivity_y": float(self.body.tensor[1, 1]),
            "diffusivity_major": major,
            "diffusivity_minor": minor,
            "centre_x": float(x),
            "centre_y": float(y),
        }
        if major != minor:
            values["major_axis_angle"] = math.remainder(self.body.angle, math.pi)
        return values
