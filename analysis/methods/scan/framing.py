"""Where each shot of a film fell, and the part of the film in which it has the picture to itself."""

from collections.abc import Sequence

import numpy as np

from thermorig.hal.frames import Film, Pulse
from thermorig.kernels.frames import Image, Window, inpaint
from thermorig.kernels.spot.locate import Spot, locate_spot

_REACH, _LEAST_REACH = 12.0, 34  # from a spot to its window's edge: in its widths, and in pixels
_CROWDED = 9.0  # widths; a nearer spot cannot be kept out of the window
_OWN_SHARE = 0.55  # of the way to another spot
_MOST_AVERAGED = 25


def locate_shot(film: Film, pulse: Pulse) -> Spot | None:
    """The spot that warmed most across the pulse. Those of earlier shots are cooling meanwhile."""
    half = max(pulse.duration / 2, 0.1)
    start, middle, stop = np.searchsorted(
        film.times, [pulse.start, pulse.end - half / 2, pulse.end + half / 2]
    )
    first = min(int(np.searchsorted(film.times, pulse.start - half)), start - 1)
    middle = max(middle, start, stop - _MOST_AVERAGED)
    if first < 0 or middle >= len(film):
        return None
    rise = _mean(film, middle, max(stop, middle + 1)) - _mean(film, max(first, start - _MOST_AVERAGED), start)
    inpaint(rise, ~np.isfinite(rise), np.inf)
    return locate_spot(rise)


def _mean(film: Film, start: int, stop: int) -> Image:
    with np.errstate(invalid="ignore", over="ignore"):
        mean: Image = np.mean(list(film.read(start, stop)), axis=0, dtype=np.float32)
    return mean


def frame_shot(
    film: Film, pulse: Pulse, spot: Spot, span: tuple[float, float], others: Sequence[tuple[Pulse, Spot]]
) -> tuple[Window, range]:
    """The window and the frames, within the times `span`, that keep the fresh spots of `others` out.

    The window ends about halfway to each. One that is too near for that limits the frames instead.
    """
    earliest, latest = span
    window = Window.around(spot.x, spot.y, max(_REACH * spot.width, _LEAST_REACH), film.format.shape)
    here = np.array([spot.x, spot.y])
    low = np.array([window.left, window.top])
    high = low + np.array([window.width, window.height])
    for other, there in others:
        if other.start >= latest or other.end < span[0] - 2 * other.duration:
            continue
        gap = np.array([there.x, there.y]) - here
        axis = int(np.abs(gap).argmax())
        edge = round(here[axis] + _OWN_SHARE * gap[axis])
        if abs(gap[axis]) >= _CROWDED * spot.width:
            if gap[axis] > 0:
                high[axis] = min(high[axis], edge + 1)
            else:
                low[axis] = max(low[axis], edge)
        elif other.start > pulse.start:
            latest = min(latest, other.start)
        else:
            earliest = max(earliest, (other.end + pulse.start) / 2)
    (left, top), (width, height) = low.tolist(), (high - low).tolist()
    return Window(top, left, height, width), range(*np.searchsorted(film.times, [earliest, latest]))
