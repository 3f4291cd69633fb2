"""What is simulated: a sample, the beam that heats it, and the pixels that look at it."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.hal.simulation.body import Body, turned_tensor
from thermorig.hal.simulation.face import Cylinder, Pigments, Relief
from thermorig.hal.simulation.sway import Sway
from thermorig.hal.simulation.view import Pinhole, View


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
        return turned_tensor(self.sigma_x**2, self.sigma_y**2, self.angle)


@dataclass(frozen=True)
class WarmUp:
    """In each pulse, the power tends from the scene's own to 1 + `share` times that."""

    share: float = -0.05
    time_constant: float = 0.3


@dataclass(frozen=True)
class Halo:
    """A lens spreads a `share` of every point's signal over a Gaussian of `sigma` pixels."""

    share: float = 0.07
    sigma: float = 10.0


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
    view: View | None = None
    pigments: Pigments | None = None
    background: float = 0.0
    """The RMS of a pattern that is fixed on the wall, in K, as the pixels see it."""
    background_grain: float = 0.6e-3
    """The distance at which its correlation falls to 1/e."""
    background_seed: int = 0
    sway: Sway | None = None
    beam_drift: tuple[float, float] = (0.0, 0.0)
    """(x, y) on the wall in m/s, from time zero."""
    warm_up: WarmUp | None = None
    glint: float = 0.0
    """The beam's own shape, seen only while it is on: the apparent rise at its centre, in K."""
    halo: Halo | None = None
    cylinder: Cylinder | None = None
    relief: Relief | None = None

    @property
    def beam_centre(self) -> tuple[float, float]:
        return self.centre or (self.shape[1] / 2 + 0.3, self.shape[0] / 2 - 1.2)

    @cached_property
    def pinhole(self) -> Pinhole:
        return Pinhole(self.view, self.shape, self.pixel_size)

    @property
    def beam_place(self) -> NDArray[np.float64]:
        """The beam's (x, y) on the wall, in metres from the first corner of `plane`."""
        if self.view is None:
            return np.multiply(self.beam_centre, self.pixel_size)
        return self.pinhole.places(self.beam_centre)

    def plane(self, within: float = 0.0, seed: int = 0) -> dict[str, Any]:
        """The `plane` settings of a large rectangle on the wall, whose corners err by `within` pixels."""
        errors = np.random.default_rng([seed, *b"plane"]).normal(0, within, (4, 2))
        width, height = self.pinhole.size.tolist()
        corners = (self.pinhole.corners + errors).tolist()
        return {"corners": corners, "width": width, "height": height, "within": within}

    def truth(self) -> dict[str, float]:
        """What a perfect `spot` measurement would give, by the names of its result."""
        shares = [lobe.share for lobe in self.lobes]
        offset = np.average([lobe.offset for lobe in self.lobes], axis=0, weights=shares)
        x, y = self.beam_place + offset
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
        if coat := self.body.coat:
            values |= {"coating_time": coat.time, "coating_thickness": coat.thickness}
        return values
