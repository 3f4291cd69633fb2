"""From a reading in pixels to a result's values, on the wall and in SI."""

import math
from collections.abc import Sequence

import numpy as np

from thermorig.analysis.methods.geometry import centre_values, plane_through, with_sides_swapped
from thermorig.analysis.methods.spot.body import Reading
from thermorig.analysis.methods.spot.shot import Shot
from thermorig.analysis.result import Value
from thermorig.config.plane import PlaneSettings
from thermorig.kernels.plane import Plane
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.response import Normal

_PEAK_ERROR = 0.015
_ANY_ANGLE = math.pi / math.sqrt(12)
_CLEAR_SPLIT = 18.0  # in χ²; noise passes it once in 8,000
_LEAST_SPLIT = 0.01  # half the gap between the axes, over their mean
_AXES = np.array([[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]]])
_MERGED = {
    "unseen_emissivity": "emissivity",
    "relaxing_filter": "camera_filter",
    "left_over": "misfit",
    "layers": "body",
    "depth": "body",
}
_LEAST_LISTED = 1e-5


def _to_wall(plane: Plane, place: Array) -> Array:
    """The matrix (3, 3) that takes the axes in pixels to those on the wall."""
    slopes = plane.jacobian(place)
    return np.asarray(np.einsum("aij,bij->ab", _AXES, slopes @ _AXES @ slopes.T) / 2)


def on_wall(reading: Reading, plane: Plane, place: Array) -> Reading:
    """In metres and the wall's axes, for a spot at `place` in pixels. Its budget gains `scale`."""
    turn = _to_wall(plane, place)
    axes = turn @ reading.axes
    turn = turn * reading.axes[0] / axes[0]
    budget = {cause: turn @ part @ turn.T for cause, part in reading.budget.items()}
    budget["scale"] = plane.covariance(lambda each: _to_wall(each, place) @ reading.axes) / axes[0] ** 2
    coat = reading.coat
    if coat:
        thickness = coat[1].mean + math.log(plane.pixel_area(place)) / 2
        coat = coat[0], Normal(thickness, coat[1].sigma)
    return Reading(axes, turn @ reading.noise @ turn.T, budget, coat)


def budget_of(reading: Reading) -> dict[str, float]:
    """What each cause adds to the relative uncertainty of `diffusivity`, largest first. Squares add up."""
    variances = {"noise": float(reading.noise[0, 0])}
    for cause, part in reading.budget.items():
        line = _MERGED.get(cause, cause)
        variances[line] = variances.get(line, 0.0) + float(part[0, 0])
    ranked = sorted(variances.items(), key=lambda line: -line[1])
    return {line: math.sqrt(variance) for line, variance in ranked if variance > _LEAST_LISTED**2}


def _split(reading: Reading) -> tuple[Array, Array]:
    """The last two axes over the mean, and their covariance, which an error of all three does not enter."""
    split = reading.axes[1:] / reading.axes[0]
    turn = np.column_stack([-split, np.eye(2)])
    return split, turn @ reading.covariance @ turn.T


def clear_anisotropy(reading: Reading) -> float | None:
    """The major diffusivity over the minor, if they differ beyond doubt."""
    split, covariance = _split(reading)
    size = min(math.hypot(*split), 0.99)
    clear = size > _LEAST_SPLIT and split @ np.linalg.pinv(covariance) @ split > _CLEAR_SPLIT
    return (1 + size) / (1 - size) if clear else None


def is_isotropic_if_swapped(reading: Reading, rectangle: PlaneSettings, place: Array) -> bool:
    """Whether the wall is anisotropic only because the plane's width and height have changed places."""
    given, swapped = (
        on_wall(reading, plane_through(each), place) for each in (rectangle, with_sides_swapped(rectangle))
    )
    return bool(clear_anisotropy(given)) and not clear_anisotropy(swapped)


def diffusivities(reading: Reading, *, principal: bool) -> dict[str, Value]:
    """From a reading `on_wall`: along x and y and, if `principal`, along the sample's own axes."""
    mean, stretch, shear = reading.axes.tolist()

    def along(weights: Sequence[float], value: float) -> Value:
        return Value(value, mean * math.sqrt(np.array(weights) @ reading.covariance @ weights), "m2/s")

    values = {
        "diffusivity": along([1, 0, 0], mean),
        "diffusivity_x": along([1, 1, 0], mean + stretch),
        "diffusivity_y": along([1, -1, 0], mean - stretch),
    }
    if not principal:
        return values
    turn, (split, covariance) = math.atan2(shear, stretch), _split(reading)
    cos, sin = math.cos(turn), math.sin(turn)
    # Noise alone splits the axes, by the sum of its variances on average.
    size = math.sqrt(max(split @ split - np.trace(covariance), 0.0))
    across = math.sqrt(np.array([-sin, cos]) @ covariance @ [-sin, cos])
    return values | {
        "diffusivity_major": along([1, cos, sin], mean * (1 + size)),
        "diffusivity_minor": along([1, -cos, -sin], mean * (1 - size)),
        "major_axis_angle": Value(
            turn / 2, across / (2 * size) if clear_anisotropy(reading) and size else _ANY_ANGLE, "rad"
        ),
    }


def coat_values(reading: Reading, *, material_known: bool) -> dict[str, Value]:
    """From a reading `on_wall`. None without a coat."""
    if reading.coat is None:
        return {}
    time, thickness = reading.coat
    values = {"coating_time": _from_logarithm(time, "s")}
    return values | ({"coating_thickness": _from_logarithm(thickness, "m")} if material_known else {})


def _from_logarithm(logarithm: Normal, unit: str) -> Value:
    """The median of a log-normal, and the RMS round it."""
    median, variance = math.exp(logarithm.mean), logarithm.sigma**2
    return Value(median, median * math.sqrt(math.expm1(2 * variance) - 2 * math.expm1(variance / 2)), unit)


def spot_values(shots: Sequence[Shot], plane: Plane, unit: str) -> dict[str, Value]:
    """The mean centre, and the peak of the hottest shot."""
    centres = np.array([shot.centre for shot in shots])
    variances = np.mean([shot.centre_sigma**2 for shot in shots], axis=0) + centres.var(axis=0)
    peak, peak_sigma = max(shot.peak for shot in shots)
    return {
        **centre_values(plane, centres.mean(axis=0), variances, "m"),
        "peak_rise": Value(float(peak), math.hypot(peak_sigma, _PEAK_ERROR * peak), unit),
    }
