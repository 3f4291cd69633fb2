"""The wall's plane, from whichever setting gives it, and whether it can be believed."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from thermorig.analysis.maps import Maps
from thermorig.analysis.result import Value
from thermorig.config.errors import Notice, SettingsError
from thermorig.config.measurement import MeasurementSettings
from thermorig.config.plane import PlaneSettings
from thermorig.config.units import Known
from thermorig.kernels.plane import Plane, picture_corners, picture_middle

_DEEPEST_VIEW = 5.0  # the distance of the picture's farthest corner, over that of its nearest
_UNSURE, _USELESS = 0.1, 0.25  # relative uncertainties of an area that give a warning, and a refusal
_STEEP, _GENTLER = math.radians(45), math.radians(10)
_CLEAR = 3.0  # sigmas
_LENS = 0.03  # what distortion and an axis off the picture's middle can do to the foreshortening
_LEAST_RECESSION = 0.02  # the same, for the change of distance over the picture


def plane_of(settings: MeasurementSettings) -> Plane | None:
    """From `plane`, or else square on from `pixel_size`. None if the settings give neither."""
    if settings.plane:
        return plane_through(settings.plane)
    size = settings.pixel_size
    return None if size is None else Plane.square_on(size.value, size.sigma)


def plane_through(rectangle: PlaneSettings) -> Plane:
    sides = rectangle.width, rectangle.height
    return Plane.from_corners(
        rectangle.corners, [side.value for side in sides], rectangle.within, [side.sigma for side in sides]
    )


def pixel_at(plane: Plane, places: ArrayLike) -> Known:
    """The side of the square that covers as much wall as a pixel does, on average over `places` (..., 2)."""

    def side(each: Plane) -> float:
        return math.sqrt(each.pixel_area(places).mean())

    return Known(side(plane), math.sqrt(plane.covariance(side).item()))


def maps_on(plane: Plane | None, pictures: Mapping[str, tuple[ArrayLike, str, str]]) -> Maps:
    """`pictures` gives each name its array of the whole picture's shape, its unit and its description."""
    arrays = {name: np.asarray(picture, np.float32) for name, (picture, _, _) in pictures.items()}
    units = {name: unit for name, (_, unit, _) in pictures.items()}
    descriptions = {name: words for name, (_, _, words) in pictures.items()}
    if plane is None or not arrays:
        return Maps(arrays, units, descriptions)
    middle = picture_middle(next(iter(arrays.values())).shape)
    return Maps(arrays, units, descriptions, pixel_at(plane, middle).value, plane.homography)


def centre_values(plane: Plane, place: ArrayLike, variances: ArrayLike, unit: str) -> dict[str, Value]:
    """Where `place` lies on the wall. It is (x, y) in pixels, and each has its own of `variances`."""
    own = plane.jacobian(place) ** 2 @ np.asarray(variances)
    sigmas = np.sqrt(own + np.diag(plane.covariance(lambda each: each.to_wall(place))))
    return {
        name: Value(float(centre), float(sigma), unit)
        for name, centre, sigma in zip(("centre_x", "centre_y"), plane.to_wall(place), sigmas, strict=True)
    }


def area_uncertainty(plane: Plane, place: ArrayLike) -> float:
    """The relative uncertainty of a small area at `place`, in pixels, and so of a diffusivity there."""
    pixel = pixel_at(plane, place)
    return 2 * pixel.sigma / pixel.value


def check_plane(rectangle: PlaneSettings, shape: Sequence[int]) -> None:
    """Raises `SettingsError` if lengths in a picture of (rows, columns) would mean little."""
    plane = plane_through(rectangle)
    nearness = plane.nearness(picture_corners(shape))
    if nearness.min() * _DEEPEST_VIEW <= nearness.max():
        where = "inside" if nearness.min() <= 0 else "close to"
        raise SettingsError(
            f"plane: these corners put the wall's horizon {where} the {shape[1]} x {shape[0]} picture. "
            "Check them, use a larger rectangle, or face the wall more squarely."
        )
    left, top = np.clip(np.mean(rectangle.corners, axis=0), 0, [shape[1] - 1, shape[0] - 1])
    if (share := area_uncertainty(plane, (left, top))) > _USELESS:
        raise SettingsError(
            f"plane: it leaves an area uncertain by {share:.0%} even where it is surest. Use a rectangle "
            "that fills much of the picture, and check 'within' and the uncertainties of its sides."
        )


def plane_notices(rectangle: PlaneSettings, shape: Sequence[int], places: ArrayLike) -> list[Notice]:
    """The warnings about a plane that passed `check_plane`, when it is used at `places` (n, 2) in pixels."""
    plane, notices = plane_through(rectangle), []
    if reason := _why_swapped(plane, plane_through(with_sides_swapped(rectangle)), shape):
        notices.append(swapped_sides(reason))
    shares = [(area_uncertainty(plane, place), *place) for place in np.reshape(places, (-1, 2))]
    if shares and max(shares)[0] > _UNSURE:
        share, x, y = max(shares)
        message = (
            f"The plane leaves an area uncertain by {share:.0%} at pixel ({round(x)}, {round(y)}). "
            "Use a larger rectangle, round what is measured."
        )
        notices.append(Notice("plane_unsure", message))
    return notices


def with_sides_swapped(rectangle: PlaneSettings) -> PlaneSettings:
    return rectangle.model_copy(update={"width": rectangle.height, "height": rectangle.width})


def swapped_sides(reason: str) -> Notice:
    return Notice(
        "plane_swapped",
        f"The plane's width and height may be swapped: {reason}. Check that the first two corners lie along "
        "the width.",
    )


def _why_swapped(given: Plane, swapped: Plane, shape: Sequence[int]) -> str | None:
    """Without perspective any two sides fit some view, and only a needlessly steep one is suspect."""
    if _against_perspective(swapped, shape):
        return None
    if _against_perspective(given, shape):
        return "as given, the wall is foreshortened across the direction in which it recedes"
    tilt, other = (plane.tilt(picture_middle(shape)) for plane in (given, swapped))
    if tilt > max(_STEEP, other + _GENTLER):
        return (
            f"as given, the wall is {math.degrees(tilt):.0f}° off square, and the other way round "
            f"{math.degrees(other):.0f}°"
        )
    return None


def _against_perspective(plane: Plane, shape: Sequence[int]) -> bool:
    """On a camera's axis a wall is foreshortened along the direction in which it recedes, never across it."""
    middle = picture_middle(shape)

    def signs(each: Plane) -> tuple[float, float]:
        slope = each.homography[2, :2] / each.nearness(middle)
        turn = math.atan2(slope[1], slope[0])
        axes = np.array([[math.cos(turn), -math.sin(turn)], [math.sin(turn), math.cos(turn)]])
        along, across = np.linalg.norm(each.jacobian(middle) @ axes, axis=0)
        return math.hypot(*slope) * math.hypot(*shape), math.log(along / across)

    (recession, foreshortening), sigmas = signs(plane), np.sqrt(np.diag(plane.covariance(signs)))
    recedes = recession > _CLEAR * sigmas[0] + _LEAST_RECESSION
    return bool(recedes and foreshortening < -_CLEAR * sigmas[1] - _LENS)
