"""From shots to the values of a result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from thermorig.config.units import Known
from thermorig.daemon.methods.spot.shot import Shot
from thermorig.daemon.result import Value
from thermorig.kernels.spot.exposure import Array

_CHANCE = 0.002  # that sound shots are said to disagree
_MODEL_ERROR = 0.0015  # of the diffusivity: the escaping heat, aliasing and interpolation that the fit allows
_PEAK_ERROR = 0.015
_OUTLIER = 4.5
_ANY_ANGLE = math.pi / math.sqrt(12)


@dataclass(frozen=True)
class Axes:
    """The mean diffusivity, (a_xx - a_yy)/2 and a_xy, in pixels²/s."""

    values: Array
    covariance: Array
    disagreement: float
    """The shots' scatter over their noise if chance does not explain it, and otherwise 1."""


def find_outlier(shots: Sequence[Shot]) -> int | None:
    """The one shot of three or more that lies far from the others, where those agree."""
    if len(shots) < 3:
        return None
    logs = np.log([shot.axes[0] for shot in shots])
    distances = np.abs(logs - np.median(logs)) / np.sqrt(
        [shot.scatter[0, 0] + _MODEL_ERROR**2 for shot in shots]
    )
    worst = int(distances.argmax())
    others = [shot for index, shot in enumerate(shots) if index != worst]
    return worst if distances[worst] > _OUTLIER and joint_axes(others).disagreement == 1 else None


def joint_axes(shots: Sequence[Shot]) -> Axes:
    return _mean_axes(
        [shot.axes for shot in shots], [shot.scatter for shot in shots], [shot.doubt for shot in shots]
    )


def published_axes(shots: Sequence[Shot]) -> Axes | None:
    """From the shots for which a published estimator gave a value. It knows no a_xy."""
    values, scatters = [], []
    turn = np.array([[0.5, 0.5], [0.5, -0.5], [0.0, 0.0]])
    for axes in (shot.published for shot in shots):
        if axes is not None and axes.mean > 0:
            shared = axes.correlation * axes.sigma_x * axes.sigma_y
            values.append(turn @ [axes.x, axes.y])
            scatters.append(
                turn @ [[axes.sigma_x**2, shared], [shared, axes.sigma_y**2]] @ turn.T / axes.mean**2
            )
    return _mean_axes(values, scatters, [np.zeros((3, 3))] * len(values)) if values else None


def _mean_axes(values: Sequence[Array], scatters: Sequence[Array], doubts: Sequence[Array]) -> Axes:
    """The mean of logarithms, weighted by relative precision, so that low shots do not count for more."""
    means = np.array(values)[:, 0]
    precisions = 1 / (np.array(scatters)[:, 0, 0] + np.array(doubts)[:, 0, 0] + _MODEL_ERROR**2)
    weights = precisions / precisions.sum()
    mean = math.exp(weights @ np.log(means))
    chi_squared, freedom = float(precisions @ np.log(means / mean) ** 2), len(means) - 1
    ratio = math.sqrt(chi_squared / freedom) if freedom and chi_squared > chdtri(freedom, _CHANCE) else 1.0
    relative = ratio**2 * np.tensordot(weights**2, scatters, 1) + np.tensordot(weights, doubts, 1)
    relative += ratio**2 * _MODEL_ERROR**2 * np.diag([1.0, 0.5, 0.5])
    return Axes(mean * weights @ (np.array(values) / means[:, None]), mean**2 * relative, ratio)


def diffusivities(axes: Axes, pixel_size: Known, *, principal: bool) -> dict[str, Value]:
    """Along the camera's axes and, if `principal`, along the sample's own."""
    area, scale_error = pixel_size.value**2, 2 * pixel_size.sigma / pixel_size.value

    def along(weights: Sequence[float], value: float) -> Value:
        sigma = math.sqrt(np.array(weights) @ axes.covariance @ weights)
        return Value(value * area, math.hypot(sigma, scale_error * value) * area, "m2/s")

    mean, stretch, shear = axes.values.tolist()
    values = {
        "diffusivity": along([1, 0, 0], mean),
        "diffusivity_x": along([1, 1, 0], mean + stretch),
        "diffusivity_y": along([1, -1, 0], mean - stretch),
    }
    if not principal:
        return values
    turn = math.atan2(shear, stretch)
    cos, sin = math.cos(turn), math.sin(turn)
    # Noise alone splits the axes, by the sum of its variances on average.
    split = math.sqrt(max(stretch**2 + shear**2 - np.trace(axes.covariance[1:, 1:]), 0.0))
    across = math.sqrt(np.array([0, -sin, cos]) @ axes.covariance @ [0, -sin, cos])
    angle_sigma = across / (2 * split) if split > 3 * across else _ANY_ANGLE
    return values | {
        "diffusivity_major": along([1, cos, sin], mean + split),
        "diffusivity_minor": along([1, -cos, -sin], mean - split),
        "major_axis_angle": Value(turn / 2, angle_sigma, "rad"),
    }


def spot_values(shots: Sequence[Shot], pixel_size: Known, unit: str) -> dict[str, Value]:
    """The mean centre, and the peak of the hottest shot."""
    centres = np.array([shot.centre for shot in shots])
    centre = centres.mean(axis=0)
    sigma = np.sqrt(np.mean([shot.centre_sigma**2 for shot in shots], axis=0) + centres.var(axis=0))
    sigma = np.hypot(sigma * pixel_size.value, centre * pixel_size.sigma)
    peak, peak_sigma = max(shot.peak for shot in shots)
    return {
        "centre_x": Value(float(centre[0]) * pixel_size.value, float(sigma[0]), "m"),
        "centre_y": Value(float(centre[1]) * pixel_size.value, float(sigma[1]), "m"),
        "peak_rise": Value(float(peak), math.hypot(peak_sigma, _PEAK_ERROR * peak), unit),
    }
