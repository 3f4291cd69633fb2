"""From the shots at one place to a result's values, on the wall and in SI, and its diagnostics."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from thermorig.analysis.methods.geometry import (
    centre_values,
    plane_through,
    swapped_sides,
    with_sides_swapped,
)
from thermorig.analysis.methods.goodness_of_fit import Limits, NoEstimate
from thermorig.analysis.methods.spot import verdicts
from thermorig.analysis.methods.spot.model_selection import BodyChoice
from thermorig.analysis.methods.spot.published_estimators import published_reading
from thermorig.analysis.methods.spot.reduce import Pictures
from thermorig.analysis.methods.spot.repeats import combined, disagreement, find_outlier, pool
from thermorig.analysis.methods.spot.settings import SpotSettings
from thermorig.analysis.methods.spot.shot import Outcome, Reading, Shot
from thermorig.analysis.methods.spot.views import illustrated
from thermorig.analysis.result import Result, Value
from thermorig.config.errors import Notice
from thermorig.config.plane import PlaneSettings
from thermorig.hal.frames import Pulse
from thermorig.kernels.plane import Plane
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.joint import Fit
from thermorig.kernels.spot.response import BARE, FILTER, LAG, SOAK, START, Normal
from thermorig.kernels.spot.shot_fit import ShotFit

_PRECISION = Limits(0.05, 0.25)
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


def result_of(outcomes: Sequence[Outcome], settings: SpotSettings, plane: Plane, unit: str) -> Result:
    """The result of these shots at one place."""
    shots = {number: shot for number, shot in enumerate(outcomes, 1) if isinstance(shot, Shot)}
    lost = {n: out.reasons for n, out in enumerate(outcomes, 1) if isinstance(out, NoEstimate)}
    if not shots:
        reasons = verdicts.one_of_each([reason for reasons in lost.values() for reason in reasons])
        return Result("spot", warnings=reasons or (verdicts.no_spot(),), failed=True)
    each = [_shot_summary(number, shot, plane) for number, shot in shots.items()]
    pooled, readings = pool(list(shots.values()), settings.body)
    if (outlier := find_outlier(readings)) is not None:
        number = list(shots)[outlier]
        lost[number] = (verdicts.outlier(), *shots.pop(number).notices)
        pooled, readings = pool(list(shots.values()), settings.body)
    used = list(shots.values())
    notices = [
        *verdicts.one_of_each([notice for shot in used for notice in shot.notices]),
        *(verdicts.shot_left_out(number, reasons[0]) for number, reasons in sorted(lost.items())),
    ]
    joint = combined(readings, pooled)
    reading: Reading | None = joint
    cautions: list[Notice] = []
    if settings.estimator != "joint":
        reading, readings, cautions = published_reading(settings.estimator, used, joint)
    if reading and (scatter := disagreement(readings)) > 1:
        cautions.append(verdicts.shots_disagree(scatter))
    uncertainty = math.sqrt(reading.covariance[0, 0]) if reading else math.inf
    if reading and _PRECISION.warns(uncertainty):
        unseen = not reading.coat and next(iter(_budget_of(reading)), None) == "coat"
        cautions.append(verdicts.imprecise(uncertainty, unseen_coat=unseen))
    shown = max(used, key=lambda shot: shot.peak), plane if settings.has_scale else None, unit
    if reading is None or not uncertainty < _PRECISION.failure:
        return illustrated(Result("spot", warnings=(*cautions, *notices), failed=True), *shown)
    if not settings.plane and (ratio := _clear_anisotropy(joint)):
        cautions.append(verdicts.oblique_or_anisotropic(ratio))
    if joint.other_material:
        cautions.append(verdicts.wrong_coating())
    place, rectangle = np.mean([shot.centre for shot in used], axis=0), settings.plane
    if rectangle and _is_isotropic_if_swapped(joint, rectangle, place):
        cautions.append(swapped_sides("as given, heat spreads unevenly, and the other way round evenly"))
    reading = _on_wall(reading, plane, place)
    found = {
        **_diffusivities(reading, principal=settings.estimator == "joint"),
        **_coat_values(reading, material_known=bool(settings.coating) and not joint.other_material),
        **_spot_values(used, plane, unit),
    }
    diagnostics = {
        "estimator": settings.estimator,
        **used[0].diagnostics,
        **({"body": "coated" if pooled.coat else "thick"} if pooled else {}),
        "budget": _budget_of(reading),
        "shots": each,
    }
    return illustrated(Result("spot", found, (*notices, *cautions), diagnostics), *shown)


def _shot_summary(number: int, shot: Shot, plane: Plane) -> dict[str, object]:
    reading = _on_wall(combined([shot.reading]), plane, shot.centre)
    value = _diffusivities(reading, principal=False)["diffusivity"]
    return {
        "shot": number,
        "diffusivity": value.value,
        "sigma": value.sigma,
        "pulse_start": shot.pulse.start,
        **({"timing": shot.timing} if shot.timing else {}),
    }


def _to_wall(plane: Plane, place: Array) -> Array:
    """The matrix (3, 3) that takes the axes in pixels to those on the wall."""
    slopes = plane.jacobian(place)
    return np.asarray(np.einsum("aij,bij->ab", _AXES, slopes @ _AXES @ slopes.T) / 2)


def _on_wall(reading: Reading, plane: Plane, place: Array) -> Reading:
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


def _budget_of(reading: Reading) -> dict[str, float]:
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


def _clear_anisotropy(reading: Reading) -> float | None:
    """The major diffusivity over the minor, if they clearly differ."""
    split, covariance = _split(reading)
    size = min(math.hypot(*split), 0.99)
    clear = size > _LEAST_SPLIT and split @ np.linalg.pinv(covariance) @ split > _CLEAR_SPLIT
    return (1 + size) / (1 - size) if clear else None


def _is_isotropic_if_swapped(reading: Reading, rectangle: PlaneSettings, place: Array) -> bool:
    """Whether the wall is anisotropic only because the plane's width and height have changed places."""
    given, swapped = (
        _on_wall(reading, plane_through(each), place) for each in (rectangle, with_sides_swapped(rectangle))
    )
    return bool(_clear_anisotropy(given)) and not _clear_anisotropy(swapped)


def _diffusivities(reading: Reading, *, principal: bool) -> dict[str, Value]:
    """From a reading `_on_wall`: along x and y and, if `principal`, along the sample's own axes."""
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
            turn / 2, across / (2 * size) if _clear_anisotropy(reading) and size else _ANY_ANGLE, "rad"
        ),
    }


def _coat_values(reading: Reading, *, material_known: bool) -> dict[str, Value]:
    """From a reading `_on_wall`. None without a coat."""
    if reading.coat is None:
        return {}
    time, thickness = reading.coat
    values = {"coating_time": _from_logarithm(time, "s")}
    return values | ({"coating_thickness": _from_logarithm(thickness, "m")} if material_known else {})


def _from_logarithm(logarithm: Normal, unit: str) -> Value:
    """The median of a log-normal, and the RMS round it."""
    median, variance = math.exp(logarithm.mean), logarithm.sigma**2
    return Value(median, median * math.sqrt(math.expm1(2 * variance) - 2 * math.expm1(variance / 2)), unit)


def _spot_values(shots: Sequence[Shot], plane: Plane, unit: str) -> dict[str, Value]:
    """The mean centre, and the peak of the hottest shot."""
    centres = np.array([shot.centre for shot in shots])
    variances = np.mean([shot.centre_sigma**2 for shot in shots], axis=0) + centres.var(axis=0)
    peak, peak_sigma = max(shot.peak for shot in shots)
    return {
        **centre_values(plane, centres.mean(axis=0), variances, "m"),
        "peak_rise": Value(float(peak), math.hypot(peak_sigma, _PEAK_ERROR * peak), unit),
    }


def shot_diagnostics(
    fitted: ShotFit, choice: BodyChoice, pictures: Pictures, pulse: Pulse, lag: float
) -> dict[str, Any]:
    """What the fit found beside the diffusivity, and what it chose to use."""
    parameters, binning = choice.fit.best.parameters, pictures.binning
    return {
        "body": choice.name,
        "pulse_start": pulse.start,
        "pulse_duration": pulse.duration,
        "detector_lag": lag,
        "camera_filter": float(parameters[FILTER]),
        "noise": pictures.noise,
        "noise_memory": pictures.survey.memory,
        "sway_pixels": pictures.movement,
        "absorption_time": math.exp(parameters[SOAK]) if parameters[SOAK] > BARE else 0.0,
        "spot_width_pixels": fitted.beam.narrowest * binning,
        "window_pixels": [fitted.crop.width * binning, fitted.crop.height * binning],
        "binning": binning,
        "frames": len(fitted.response.times),
        "fitted_until": float(fitted.response.times[-1]),
        "modes": len(fitted.spectrum.waves),
        "residual_over_noise": math.sqrt(fitted.excess),
        "unexplained": fitted.unexplained,
        "emissivity_variation": fitted.mottle,
    }


def timing_evidence(fitted: ShotFit, fit: Fit, moved: float) -> dict[str, Any]:
    """What the frames alone say of x = (the pulse's delay, the lag): χ² = x·information·x - 2 x·score.

    With the prior taken out, the shots' terms can be added up to calibrate a camera.
    """
    pair, shift, prior = [START, LAG], np.array([moved, 0.0]), fitted.response.prior("unknown")
    known, believed = np.linalg.pinv(fit.covariance[np.ix_(pair, pair)]), np.diag(prior.sigma[pair] ** -2.0)
    score = known @ (fit.parameters[pair] + shift) - believed @ (prior.mean[pair] + shift)
    return {
        "information": (known - believed).tolist(),
        "score": score.tolist(),
        "interval": fitted.response.interval,
        "assumed_lag": fitted.response.timing.lag,
    }
