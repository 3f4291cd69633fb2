"""The part of the picture that `region` names, and where it lies in the whole."""

from collections.abc import Sequence

from thermorig.config.errors import SettingsError
from thermorig.config.zones import Zone
from thermorig.hal.frames import Cutout, Film


def check_region(region: Zone | None, shape: Sequence[int]) -> None:
    """Raises `SettingsError` unless it lies within a picture of (rows, columns)."""
    rows, columns = shape
    if region and (region.x + region.width > columns or region.y + region.height > rows):
        raise SettingsError(
            f"region: it reaches pixel ({region.x + region.width - 1}, {region.y + region.height - 1}), but "
            f"the picture is {columns} x {rows}. Give x, y, width and height in pixels, from the top left "
            "corner, so that it lies inside."
        )


def cut_out(film: Film, region: Zone | None) -> Film:
    """The film of the region alone."""
    if region is None:
        return film
    check_region(region, film.format.shape)
    part = Cutout(film, (slice(region.y, region.y + region.height), slice(region.x, region.x + region.width)))
    part.timed, part.notices = film.timed, film.notices
    return part


def origin_of(region: Zone | None) -> tuple[int, int]:
    """The (x, y) of the region's first pixel in the whole picture."""
    return (region.x, region.y) if region else (0, 0)
