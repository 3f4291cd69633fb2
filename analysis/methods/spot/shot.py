"""What one shot gave: its diffusivity tensor with an uncertainty budget, its beam and its timing."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from thermorig.analysis.methods.goodness_of_fit import NoEstimate
from thermorig.analysis.views import Chart
from thermorig.config.errors import Notice
from thermorig.hal.frames import Pulse
from thermorig.kernels.frames import Image
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.likelihood import ShotLikelihood
from thermorig.kernels.spot.marginals import AxisDiffusivities
from thermorig.kernels.spot.response import Normal, Response

Budget = Mapping[str, Array]
"""By its cause, the covariance of the three axes over the square of the mean diffusivity."""


@dataclass(frozen=True)
class Reading:
    """Lengths are in the film's pixels."""

    axes: Array
    """The mean diffusivity, (a_xx - a_yy)/2 and a_xy."""
    noise: Array
    """Their covariance from noise, over the square of the mean."""
    budget: Budget
    """The same from all else, which shots share."""
    coat: tuple[Normal, Normal] | None = None
    """The logarithms of its time constant and its thickness."""
    other_material: bool = False
    """The coat is not of the stated material."""

    @property
    def covariance(self) -> Array:
        return sum(self.budget.values(), self.noise)


def isotropic(error: float) -> Array:
    """The entry of a budget for a relative `error` that both axes share."""
    return np.diag([error**2, 0.0, 0.0])


def any_axis(error: float) -> Array:
    """The same for one that either axis may have alone."""
    return np.diag([1.0, 0.5, 0.5]) * error**2


class ThickFit(NamedTuple):
    """What it takes to fit a shot again, beside others."""

    likelihood: ShotLikelihood
    response: Response
    parameters: Array
    binning: int
    thorough: bool
    """As in `BodyFit`."""


class Snapshot(NamedTuple):
    """What there is to show of a shot."""

    rise: Image
    """The whole frame at its warmest, `age` seconds after the pulse's start."""
    age: float
    modes: Chart


@dataclass(frozen=True)
class Shot:
    """Lengths are in the film's pixels."""

    reading: Reading
    thick: ThickFit | None
    """None for another body."""
    centre: Array
    centre_sigma: Array
    spread: Array
    """The beam's covariance."""
    peak: tuple[float, float]
    lasting_peak: float
    """That of a bare face with the same heat."""
    pulse: Pulse
    """As fitted, like `lag`."""
    lag: float
    delay: float
    """The mean time by which the frames trail the face: the lag, and the camera's filter."""
    odd_body: bool
    """The frames refute every body that was tried."""
    timing_refuted: bool
    """The frames disagree with the plan's timing."""
    published: AxisDiffusivities | None
    notices: tuple[Notice, ...]
    diagnostics: dict[str, Any]
    snapshot: Snapshot | None
    """None for a point of a scan, which is shown with the others."""
    timing: dict[str, Any] | None = None
    """For a pulse that a guard timed: see `values.timing_evidence`."""

    def widened(self, cause: str, covariance: Array) -> "Shot":
        """With more in its budget."""
        budget = {**self.reading.budget, cause: self.reading.budget.get(cause, 0) + covariance}
        return replace(self, reading=replace(self.reading, budget=budget))


Outcome = Shot | NoEstimate
