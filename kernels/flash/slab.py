"""The slab's two faces, in a sound zone and over a defect.

The thickness e and the heat capacity ρc are taken as 1, so that the unknowns are what the curves can tell:

    diffusion_time = e²/a,    loss = h/(ρc e) + a floor,    depth = x/e,    lag_time = R ρc e
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from thermorig.kernels.fitting import Values
from thermorig.kernels.quadrupole import Contact, Excitation, Layer, Modes, Stack, Transform
from thermorig.kernels.quadrupole.lateral import UNIFORM

ROLES = ("front", "rear", "front_defect", "rear_defect")


def is_front(role: str) -> bool:
    return role.startswith("front")


def is_defect(role: str) -> bool:
    return role.endswith("defect")


@dataclass(frozen=True)
class Setup:
    """How the slab is heated and seen. The wavenumbers of `modes` are in units of 1/e."""

    pulse: Excitation
    """Its area is 1."""
    timed: bool = True
    """Whether its start is known."""
    shaped: bool = True
    """Whether its duration is known. If not, it is an impulse."""
    anchored: bool = False
    """Whether a delay is taken as the length of a rectangle that begins at the start."""
    detector_lag: float = 0.0
    modes: Modes = UNIFORM
    before: Mapping[str, Excitation] = field(default_factory=dict)
    """Heat that is still in the slab, on the scale of `pulse`: this run's `probes`, and `earlier` shots."""

    @property
    def stated(self) -> bool:
        return self.timed and self.shaped

    @property
    def start(self) -> float:
        return float(self.pulse.times[0])

    @property
    def duration(self) -> float:
        return float(self.pulse.times[-1]) - self.start

    def excitation(self, values: Values) -> Excitation:
        """The pulse, moved by `delay`; or with `spread`, a rectangle of that squared duration about it."""
        delay = values.get("delay", 0.0)
        if self.anchored and delay > 0:
            return Excitation.rectangle(2 * delay, self.start).normalised()
        if "spread" in values:
            duration = math.sqrt(values["spread"])
            return Excitation.rectangle(duration, self.start + delay - duration / 2).normalised()
        return Excitation(self.pulse.times + delay, self.pulse.levels, self.pulse.burst)

    def face(self, role: str, values: Values) -> Transform:
        """What the detector reads on a face, for a unit of energy."""
        stack = zone(role, values)
        rise = stack.front(self.modes) if is_front(role) else stack.rear(self.modes)
        return lambda p: rise(p) / (1 + p * self.detector_lag)


def centre_of(pulse: Excitation) -> float:
    """The mean time of a pulse of unit area."""
    (early, late), (first, second) = ((each[:-1], each[1:]) for each in (pulse.times, pulse.levels))
    moments = (late - early) * (first * (2 * early + late) + second * (early + 2 * late)) / 6
    return float(pulse.burst * pulse.times[0] + np.sum(moments))


def zone(role: str, values: Values) -> Stack:
    """The stack behind a curve. It is sound unless `values` hold a defect."""
    conductivity, loss = 1 / values["diffusion_time"], max(values["loss"] - values["loss_floor"], 0.0)
    if not (is_defect(role) and "lag_time" in values):
        return Stack([Layer(1.0, conductivity, 1.0)], loss, loss)
    depth = values["depth"] if "depth" in values else shallower_depth(values["balance"])
    before, behind = Layer(depth, conductivity, 1.0), Layer(1 - depth, conductivity, 1.0)
    return Stack([before, Contact(values["lag_time"]), behind], loss, loss)


def shallower_depth(balance: float) -> float:
    """The rear face depends on the depth only through balance = depth (1 - depth)."""
    return 0.5 - math.sqrt(max(0.25 - balance, 0.0))
