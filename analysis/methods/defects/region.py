"""The part of the picture that `region` names, and where it lies in the whole."""

from collections.abc import Sequence

import numpy as np

from thermorig.analysis.methods.defects.settings import SMALLEST_SIDE
from thermorig.config.errors import SettingsError
from thermorig.config.zones import Zone
from thermorig.hal.frames import Cutout, Film
from thermorig.kernels.defects.images import Stack

_MOST_PIXELS = 1400 * 1100


def check_searchable(region: Zone | None, shape: Sequence[int]) -> None:
    """Raises `SettingsError` unless the region, or else the picture of (rows, columns), can be searched."""
    rows, columns = shape
    if region and (region.x + region.width > columns or region.y + region.height > rows):
        raise SettingsError(
            f"region: it reaches pixel ({region.x + region.width - 1}, {region.y + region.height - 1}), but "
            f"the picture is {columns} x {rows}. Give x, y, width and height in pixels, from the top left "
            "corner, so that it lies inside."
        )
    rows, columns = (region.height, region.width) if region else shape
    if min(rows, columns) < SMALLEST_SIDE or rows * columns > _MOST_PIXELS:
        raise SettingsError(
            f"method: defects needs {SMALLEST_SIDE} pixels each way and at most {_MOST_PIXELS:,} in all, "
            f"but the picture is {columns} x {rows}. Give a film of such a size."
        )


def cut_out(film: Film, region: Zone | None) -> Film:
    """The film of the region alone."""
    if region is None:
        return film
    check_searchable(region, film.format.shape)
    part = Cutout(film, (slice(region.y, region.y + region.height), slice(region.x, region.x + region.width)))
    part.timed, part.notices = film.timed, film.notices
    return part


def put_back(picture: Stack, region: Zone | None, shape: Sequence[int]) -> Stack:
    """The region's `picture` in the whole one, which is NaN elsewhere."""
    if region is None:
        return picture
    whole = np.full(shape, np.nan, np.float32)
    whole[region.y : region.y + region.height, region.x : region.x + region.width] = picture
    return whole


def origin_of(region: Zone | None) -> tuple[int, int]:
    """The (x, y) of the region's first pixel in the whole picture."""
    return (region.x, region.y) if region else (0, 0)
