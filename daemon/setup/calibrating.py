"""From a gauge, four corners, a measurement or some frames to the entries of a calibration."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.special import chdtri

from thermorig.analysis.methods.geometry import (
    area_uncertainty,
    check_plane,
    pixel_at,
    plane_notices,
    plane_through,
)
from thermorig.analysis.result import CALIBRATION, Result
from thermorig.config.errors import InputError, Notice, RefusedError
from thermorig.config.plane import PlaneSettings
from thermorig.config.plurals import counted
from thermorig.config.units import Known
from thermorig.daemon.network.publisher import wall_time
from thermorig.daemon.setup.snapshot import Look
from thermorig.kernels.plane import picture_corners, picture_middle

Array = NDArray[np.float64]
Entries = dict[str, Any]
Point = tuple[float, float]

_SHORTEST_GAUGE = 10.0  # pixels
_LARGEST_PIXEL = 0.05  # m; any more, and the length has most likely lost its unit
_WEAK = {"baseline": 0.5, "observe": 0.7, "cooling": 3.0, "repeats": 5}
_WEAK_PULSE = 0.1
_VAGUEST_TIMING = 0.004  # s; any worse, and the spot fit's own allowance serves better
_EDGE_ERROR = 0.001  # s; how well the guard knows its edges and the camera its frames
_BETWEEN_FRAMES = 0.07  # of a frame interval: the split's error when the edges fall badly between frames
_FEWEST_FRAMES = 16
_MOST_BAD = 0.05
_PLACES = ("middle", "top_left", "top_right", "bottom_right", "bottom_left")


def _entry(value: float, sigma: float, unit: str, how: str) -> dict[str, Any]:
    return {"value": float(value), "sigma": float(sigma), "unit": unit, "how": how, "made": wall_time()}


def _failure(message: str) -> RefusedError:
    return RefusedError(f"Nothing was saved. {message}", code="not_calibrated")


def _require_inside(points: Sequence[Point], shape: tuple[int, ...]) -> None:
    rows, columns = shape
    for x, y in points:
        if not (-0.5 <= x <= columns - 0.5 and -0.5 <= y <= rows - 0.5):
            raise InputError(f"{x:g},{y:g} is outside the {columns} x {rows} picture. Give x, then y.")


def from_gauge(length: Known, ends: tuple[Point, Point], within: float, shape: tuple[int, ...]) -> Entries:
    """`within` is the standard uncertainty of each end, in pixels."""
    _require_inside(ends, shape)
    span = math.dist(*ends)
    if span < _SHORTEST_GAUGE:
        raise InputError(f"The ends are {span:.1f} pixels apart. Use a gauge that spans most of the picture.")
    size = length.value / span
    if size > _LARGEST_PIXEL:
        raise InputError(
            f"A gauge of {length.value:g} m makes each pixel {size:.2g} m wide. "
            "Give its unit, as in '20 mm +- 1%'."
        )
    share = math.hypot(length.sigma / length.value, math.sqrt(2) * within / span)
    how = f"a gauge of {length.value * 1e3:g} ± {length.sigma * 1e3:g} mm over {span:.1f} pixels"
    return {"pixel_size": _entry(size, size * share, "m", how)}


def from_corners(rectangle: PlaneSettings, shape: tuple[int, ...]) -> Entries:
    _require_inside(rectangle.corners, shape)
    check_plane(rectangle, shape)
    plane, middle = plane_through(rectangle), picture_middle(shape)
    pixel = pixel_at(plane, middle)
    how = (
        f"a rectangle of {rectangle.width.value * 1e3:g} x {rectangle.height.value * 1e3:g} mm, "
        f"seen {math.degrees(plane.tilt(middle)):.0f}° off square"
    )
    entry = _entry(pixel.value, pixel.sigma, "m", how)
    return {"plane": {**entry, "rectangle": rectangle.model_dump(mode="json")}}


def describe_view(rectangle: PlaneSettings, shape: tuple[int, ...]) -> tuple[dict[str, Any], list[Notice]]:
    """The tilt, and a pixel in the picture's middle and at its corners; and the doubts about the plane."""
    plane, middle = plane_through(rectangle), picture_middle(shape)
    places = np.array([middle, *np.clip(picture_corners(shape), 0, 2 * middle)])
    pixels = {
        name: {
            "size": np.linalg.norm(plane.jacobian(place), axis=0).tolist(),
            "area_uncertainty": area_uncertainty(plane, place),
        }
        for name, place in zip(_PLACES, places, strict=True)
    }
    tilt = plane.tilt(middle)
    view = {"tilt": tilt, "foreshortening": math.cos(tilt), "pixels": pixels}
    return view, plane_notices(rectangle, shape, places)


def check_usable(entries: Entries, own: Mapping[str, Any]) -> None:
    """Refuse the pixel size of a gauge or a plane if the rig's `own` measurement would."""
    if own.get("method", "spot") in ("spot", "scan"):
        name, unit = (
            ("plane", "the sides' units") if "plane" in entries else ("pixel_size", "the gauge's unit")
        )
        _require_spot_pixel(entries[name]["value"], f"Check {unit}, or move the camera closer.")


def _require_spot_pixel(size: float, remedy: str) -> None:
    from thermorig.analysis.methods.spot.settings import COARSEST_PIXEL

    if size >= COARSEST_PIXEL:
        raise _failure(
            f"Each pixel would be {size * 1e3:.0f} mm wide, too coarse for any laser spot. {remedy}"
        )


def measurement_for(purpose: str, own: Mapping[str, Any]) -> dict[str, Any]:
    """The rig's `own` measurement if that is a spot, made fit to calibrate with."""
    from thermorig.analysis.methods.spot.settings import SpotSettings

    settings = dict(own) if own.get("method", "spot") == "spot" else {}
    duration = SpotSettings.parse(settings).pulse.duration
    if purpose == "timing":
        settings |= _WEAK
        duration = min(duration or math.inf, _WEAK_PULSE)
    return settings | {
        "method": CALIBRATION,
        "estimator": "joint",
        "precision": None,
        "pulse": {"duration": duration},
        "pixel_size": None,
        "plane": None,
        "labels": {"note": f"calibration: {purpose}"},
    }


def _require_estimate(result: Result) -> None:
    if result.failed:
        raise _failure(" ".join([f"Run {result.run} failed.", *(w.message for w in result.warnings)]))


def from_reference(result: Result, diffusivity: Known) -> Entries:
    """The fit finds the diffusivity in pixels²/s, so the pixel is the root of the true one over that."""
    _require_estimate(result)
    found = result.values["spreading_rate"]
    size = math.sqrt(diffusivity.value / found.value)
    _require_spot_pixel(size, "Check the diffusivity's unit, and that the laser is on that sample.")
    share = math.hypot(found.sigma / found.value, diffusivity.sigma / diffusivity.value) / 2
    how = f"a sample of {diffusivity.value * 1e6:g} ± {diffusivity.sigma * 1e6:.2g} mm²/s, run {result.run}"
    return {"pixel_size": _entry(size, size * share, "m", how)}


def from_pulses(result: Result, applied_latency: float) -> Entries:
    """The frames fix the sum of latency and lag well. If they cannot split it, the lag stays as assumed."""
    _require_estimate(result)
    shots = [shot["timing"] for shot in result.diagnostics["shots"] if "timing" in shot]
    if not shots:
        raise _failure("A replayed film has no timed pulse. Calibrate the timing on a live rig.")
    (delay, lag), covariance = _added_up(shots)
    unseen = math.hypot(_EDGE_ERROR, _BETWEEN_FRAMES * shots[0]["interval"])
    needed = max(_VAGUEST_TIMING, unseen)
    if not 0 < covariance.sum() < needed**2:
        raise _failure(
            f"The pulses do not fix the timing to {needed * 1e3:.0f} ms. "
            "Use a darker sample, or more of them: --set repeats=20."
        )
    latency_sigma, lag_sigma = np.sqrt(np.abs(np.diag(covariance)) + unseen**2)
    total, how = (
        applied_latency + delay + lag,
        f"{counted(len(shots), 'pulse')}, run {result.run}",
    )
    if lag_sigma > _VAGUEST_TIMING:
        assumed = shots[0]["assumed_lag"]
        how += f"; the lag could not be told from it, and was taken as {assumed * 1e3:.0f} ms"
        sigma = math.sqrt(covariance.sum() + unseen**2 + (assumed / 2) ** 2)
        return {"latency": _entry(total - assumed, sigma, "s", how)}
    lag = max(lag, 0.0)
    return {
        "latency": _entry(total - lag, latency_sigma, "s", how),
        "detector_lag": _entry(lag, lag_sigma, "s", how),
    }


def _added_up(shots: Sequence[Mapping[str, Any]]) -> tuple[Array, Array]:
    """(delay, lag) and their covariance, which grows where the shots disagree by more than their noise."""
    informations, scores = (np.array([shot[key] for shot in shots]) for key in ("information", "score"))
    covariance = np.linalg.pinv(informations.sum(axis=0))
    best = covariance @ scores.sum(axis=0)
    pulls = scores - informations @ best
    chi_squared = float(np.einsum("si,sij,sj->", pulls, np.linalg.pinv(informations), pulls))
    return best, covariance * max(1.0, chi_squared / max(2 * len(shots) - 2, 1))


def from_still_scene(look: Look) -> Entries:
    """A pixel's noise from frame to frame, less stripes and drift, and those that stick, flicker or stray."""
    if look.heated:
        raise _failure("A measurement was in progress. Wait for it to end and for the sample to cool.")
    if len(look.frames) < _FEWEST_FRAMES:
        raise _failure("The picture does not change at all. Check that the camera is not frozen or clipped.")
    unreadable = ~np.isfinite(look.frames).all(axis=0)
    frames = np.where(unreadable, np.float32(0), look.frames)
    steps = np.diff(frames, axis=0)
    stuck = ~steps.any(axis=0)
    for axis in (1, 2):
        steps -= np.median(steps, axis=axis, keepdims=True)
    variance = np.mean(steps**2, axis=0) / 2
    freedom = 2 * len(steps) / 3  # successive differences share a frame
    typical = float(np.median(variance))
    flickers = variance > 1.5 * typical * chdtri(freedom, 1e-7) / freedom
    picture = frames.mean(axis=0)
    offset = np.abs(picture - median_filter(picture, 3, mode="mirror"))
    bad = stuck | flickers | (offset > 15 * np.median(offset) + 20 * math.sqrt(typical))
    if bad.mean() > _MOST_BAD:
        raise _failure(
            f"{bad.mean():.0%} of the pixels look bad. Face a plain, still wall at room temperature."
        )
    by_frame = np.sqrt(np.mean(steps[:, ~bad] ** 2, axis=1) / 2)
    noise = float(by_frame.mean())
    # Taking out the stripes takes a share of the noise too, which hangs on the camera's rounding.
    sigma = math.hypot(by_frame.std() / math.sqrt(freedom), noise * sum(1 / side for side in bad.shape) / 2)
    return {
        "noise": _entry(noise, sigma, look.unit, f"{len(frames)} frames of a still scene"),
        "bad_pixels": np.argwhere(bad)[:, ::-1].tolist(),
    }
