"""The sample that a spot heats: its own material, the coat over it, and what lies behind it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfcx

from thermorig.config.materials import MATERIALS


def turned_tensor(first: float, second: float, angle: float) -> NDArray[np.float64]:
    """The symmetric 2 x 2 matrix in (x, y) whose first axis is turned by `angle` from x towards y."""
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    return np.asarray(turn @ np.diag([first, second]) @ turn.T)


@dataclass(frozen=True)
class Coat:
    """An isotropic layer on the face, in perfect contact. The defaults are those of paint."""

    thickness: float
    conductivity: float = MATERIALS["paint"].conductivity
    heat_capacity: float = MATERIALS["paint"].heat_capacity

    def __post_init__(self) -> None:
        if not 1e-7 <= self.thickness <= 1 or min(self.conductivity, self.heat_capacity) <= 0:
            raise ValueError(
                f"{self} cannot be simulated. Give it a thickness from 0.1 um to 1 m and properties above "
                "zero, or use coat=None for a bare body"
            )

    @property
    def time(self) -> float:
        """The time constant e²/a."""
        return self.thickness**2 * self.heat_capacity / self.conductivity


@dataclass(frozen=True)
class Backing:
    """Another, isotropic material, from `depth` below the coat onwards. The defaults are limestone's."""

    depth: float
    conductivity: float = MATERIALS["limestone"].conductivity
    heat_capacity: float = MATERIALS["limestone"].heat_capacity

    def __post_init__(self) -> None:
        if self.depth < 1e-6 or min(self.conductivity, self.heat_capacity) <= 0:
            raise ValueError(
                f"{self} cannot be simulated. Give it a depth of 1 um or more, and properties above zero"
            )


@dataclass(frozen=True)
class Body:
    """A half-space, which may have layers, or a sheet whose temperature is even through its `thickness`."""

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
    coat: Coat | None = None
    backing: Backing | None = None
    penetration: float = 0.0
    """The depth over which the absorbed light falls to 1/e."""

    def __post_init__(self) -> None:
        if self.layered and self.thickness is not None:
            raise ValueError(
                "a sheet is at one temperature throughout, so it cannot have a coat, a backing or a "
                "penetration. Remove its thickness"
            )
        if self.coat and self.backing and self.anisotropy != 1:
            raise ValueError("an anisotropic body cannot have both a coat and a backing. Remove one of them")

    @property
    def layered(self) -> bool:
        """Whether the heat flow in depth needs a mesh."""
        return bool(self.coat or self.backing or self.penetration)

    @property
    def axes(self) -> tuple[float, float]:
        """The major and the minor diffusivity."""
        minor = 2 * self.diffusivity / (1 + self.anisotropy)
        return minor * self.anisotropy, minor

    @property
    def tensor(self) -> NDArray[np.float64]:
        return turned_tensor(*self.axes, self.angle)

    def flash_response(self, ages: NDArray[np.float64]) -> NDArray[np.float64]:
        """The rise of the face at each age, after it absorbed 1 J/m² everywhere. Layers are left out."""
        if self.thickness is not None:
            per_area = self.heat_capacity * self.thickness
            return np.exp(-2 * self.exchange * ages / per_area) / per_area
        depth = np.sqrt(self.diffusivity * ages)
        loss = self.exchange / (self.diffusivity * self.heat_capacity)
        response: NDArray[np.float64] = 1 / (math.sqrt(math.pi) * depth) - loss * erfcx(loss * depth)
        return response / self.heat_capacity
