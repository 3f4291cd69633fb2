"""The second pass over a shot: a window round the spot, inpainted, steadied, binned and averaged."""

import math
from dataclasses import dataclass, replace
from itertools import islice, pairwise

import numpy as np

from thermorig.analysis.methods.spot.survey import Indices, Survey
from thermorig.hal.frames import Film, Pixels, Pulse
from thermorig.kernels.frames import Image, Mask, Window, inpaint
from thermorig.kernels.plane import Plane, picture_places
from thermorig.kernels.registration import Registration, Shift, resampled, scene_in
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.locate import Spot
from thermorig.kernels.temporal_filter import relaxes

_REACH = 11.0  # from the spot to the window's edge, in its standard deviations
_LEAST_REACH = 32
_BINNED_WIDTH = 2.5  # binning leaves the spot's standard deviation at least this many pixels
_COARSENESS = 0.12  # a picture may span this share of its time from the pulse's nearest edge
_MOST_PICTURES = 150
_FEWEST_CELLS, _MOST_CELLS = 24, 160  # on a picture's side
_MOST_SPIKES = 0.01  # of a sound frame's pixels
_FEWEST_CLIPPED = 4
_CORE = 16  # the most pixels from the spot at which a filter is watched
_STRAIGHT = 1e-3  # of the spot's width: a bend by perspective that is left as it is
_LEAST_SWAY = 0.03  # pixels RMS; less does no harm
_CLEAR_SWAY = 2.0  # over the shifts' own uncertainty

_Sway = tuple[Registration, dict[int, Shift]]


@dataclass(frozen=True)
class Pictures:
    """Means of the frames `frames[bounds[i]:bounds[i + 1]]`, over squares of `binning` pixels in `window`."""

    film: Film
    survey: Survey
    rise: Image
    """(picture, row, column), in the film's unit."""
    frames: Indices
    bounds: Indices
    spot: Spot
    window: Window
    binning: int
    inpainted: Image
    """For each pixel of `window`, the share of the frames in which it was replaced."""
    clipped: int
    """How many frames were left out for being clipped, and below, for being full of wild pixels."""
    garbled: int
    sway: Array | None
    """(picture, 2): the scene's shifts in pixels, which have been taken out. None if it was still."""
    relaxing: bool
    """The camera's filter lets go where the spot changes."""
    moves: Array | None = None
    """(picture, 2): the shifts of the spot alone, in the pictures' cells, if the fit had to follow it."""

    @property
    def noise(self) -> float:
        """Of one pixel in one frame, in the film's unit."""
        return self.survey.noise * self.film.format.scale

    @property
    def movement(self) -> float:
        """The RMS along each axis of all that was taken out, in pixels."""
        total = np.zeros((len(self.rise), 2)) if self.sway is None else self.sway
        total = total if self.moves is None else total + self.moves * self.binning
        return math.sqrt(total.var(axis=0).mean())

    @property
    def distances(self) -> Array:
        """Of each pixel of `window` from the spot."""
        rows, columns = np.ogrid[self.window.slices]
        distances: Array = np.hypot(columns - self.spot.x, rows - self.spot.y)
        return distances

    def also_inpainted(self, cells: Mask) -> "Pictures":
        """With those of these `cells` of the pictures that lie on the spot counted as replaced."""
        pixels = cells.repeat(self.binning, axis=0).repeat(self.binning, axis=1)
        return replace(
            self, inpainted=np.maximum(self.inpainted, pixels & (self.distances < 2 * self.spot.width))
        )

    def without_perspective(self, plane: Plane) -> "Pictures":
        """With the scale and the slant that `plane` has at the spot, all over."""
        spot = np.array([self.spot.x, self.spot.y])

        def source(places: Array) -> Array:
            return plane.to_pixels(plane.to_wall(spot) + (places - spot) @ plane.jacobian(spot).T)

        near = spot + self.spot.width * np.array([[1, 1], [1, -1]])
        if np.abs(source(near) - near).max() < _STRAIGHT * self.spot.width:
            return self
        cells = picture_places(self.rise.shape[1:])
        return replace(self, rise=resampled(self.rise, self.from_frame(source(self.to_frame(cells)))))

    @property
    def rough_spot(self) -> tuple[Array, float]:
        """The spot's centre (x, y) and width, in the pictures' cells."""
        return self.from_frame(np.array([self.spot.x, self.spot.y])), self.spot.width / self.binning

    @property
    def counts(self) -> Array:
        return np.diff(self.bounds).astype(np.float64)

    def ages(self, origin: float = 0.0) -> Array:
        """The mean time of each picture since `origin`."""
        return np.add.reduceat(self.film.times[self.frames] - origin, self.bounds[:-1]) / self.counts

    def whole(self, picture: int) -> Image:
        """The rise in one of them, read afresh for all the frame's pixels. Bad ones are NaN."""
        frames, survey = self.frames[self.bounds[picture] : self.bounds[picture + 1]], self.survey
        rise, bad = np.zeros_like(survey.rest), _bad_pixels(survey, self.spot)
        for _, _, image in survey.read(self.film, Window(0, 0, *self.film.format.shape), frames):
            bad |= ~np.isfinite(image)
            inpaint(image, bad, math.inf)
            rise += image / len(frames)
        if self.sway is not None:
            scene = scene_in(survey.rest * self.film.format.scale)
            rise = Registration(scene).steady(rise, Shift(*self.sway[picture]))
        rise[bad] = np.nan
        return rise

    def from_frame(self, place: Array) -> Array:
        """(x, y) in a picture, from (x, y) in a frame."""
        return (place - [self.window.left, self.window.top] + 0.5) / self.binning - 0.5

    def to_frame(self, place: Array) -> Array:
        return (place + 0.5) * self.binning - 0.5 + [self.window.left, self.window.top]


def group_frames(times: Array, pulse: Pulse) -> Indices:
    """Bounds of groups that are single frames at the pulse's edges, and longer where little changes."""
    interval = float(np.median(np.diff(times)))
    ages = times - pulse.start
    pace = np.where(ages > 0, np.minimum(ages, np.abs(times - pulse.end)), -2 * ages)
    coarseness = _COARSENESS
    while True:
        bounds, first = [0], 0
        for index, allowed in enumerate((coarseness * pace).tolist()):
            if index > first and times[index] - times[first] + interval > allowed:
                bounds.append(first := index)
        if len(bounds) <= _MOST_PICTURES:
            return np.array([*bounds, len(times)], np.intp)
        coarseness *= 1.2


def spot_window(x: float, y: float, width: float, shape: tuple[int, int]) -> Window:
    """The part of a frame that holds a spot of this standard deviation through its shot."""
    return Window.around(x, y, max(_REACH * width, _LEAST_REACH), shape)


def _choose_window(spot: Spot, shape: tuple[int, int]) -> tuple[Window, int]:
    top, left, height, width = spot_window(spot.x, spot.y, spot.width, shape)
    binning = min(int(spot.width / _BINNED_WIDTH), min(height, width) // _FEWEST_CELLS)
    binning = min(max(binning, math.ceil(math.sqrt(height * width) / _MOST_CELLS)), height, width)
    return Window(top, left, height - height % binning, width - width % binning), binning


def read_pictures(film: Film, survey: Survey, spot: Spot, frames: Indices, bounds: Indices) -> Pictures:
    """Read `frames`, which are among the survey's, in the groups `bounds`."""
    window, binning = _choose_window(spot, film.format.shape)
    bad, scale = _bad_pixels(survey, spot)[window.slices], film.format.scale
    ceiling = _Ceiling(survey, spot, window, bad, film.format.ceiling)
    # A spot of a pixel or so would pass for a spike.
    spike = max(survey.noise, survey.step) * scale if spot.width > 1.5 else math.inf
    rise = np.zeros((len(bounds) - 1, window.height // binning, window.width // binning), np.float32)
    absent = np.zeros(bad.shape, np.float32)
    topped, spikes = np.full(len(rise), False), np.zeros(len(rise))
    sway, shifts = _follow_sway(film, survey, window, bad), np.zeros((len(rise), 2))
    stream = survey.read(film, window, frames)
    core = Window.around(
        spot.x - window.left, spot.y - window.top, min(2.5 * spot.width, _CORE), bad.shape
    ).slices
    cores = np.zeros((len(frames) if survey.memory > survey.undone else 0, *bad[core].shape), np.float32)
    for picture, (first, stop) in enumerate(pairwise(bounds)):
        total = np.zeros(bad.shape, np.float32)
        for number, (index, pixels, image) in enumerate(islice(stream, stop - first), first):
            unsound = bad
            if pixels.dtype != np.uint16:
                absent += (holes := ~np.isfinite(image))
                unsound = bad | holes
            spikes[picture] = max(spikes[picture], inpaint(image, bad, spike) - np.count_nonzero(unsound))
            topped[picture] |= ceiling.is_reached(pixels)
            cores[number : number + 1] = image[core]
            if sway:
                registration, shift = sway[0], sway[1][index]
                image = registration.steady(image, shift)
                shifts[picture] += np.divide(shift[:2], stop - first)
            total += image
        rise[picture] = bin_pixels(total, binning) / (stop - first)
    topped &= ceiling.is_real
    if survey.undone:  # a clipped frame spoils the next as well
        topped[1:] |= topped[:-1].copy()
    garbled = ~topped & (spikes > _MOST_SPIKES * bad.size + 10 * np.median(spikes))
    kept, counts = ~(topped | garbled), np.diff(bounds)
    return Pictures(
        film,
        survey,
        rise=rise[kept],
        frames=frames[np.repeat(kept, counts)],
        bounds=np.append(0, counts[kept].cumsum()),
        spot=spot,
        window=window,
        binning=binning,
        inpainted=np.maximum(bad, absent / np.float32(len(frames))),
        clipped=int(counts[topped].sum()),
        garbled=int(counts[garbled].sum()),
        sway=shifts[kept] if sway else None,
        relaxing=bool(len(cores)) and relaxes(cores, int(np.searchsorted(frames, survey.first_warm))),
    )


def bin_pixels(image: Pixels, binning: int) -> Image:
    """The means of whole squares of `binning` pixels."""
    rows, columns = (size - size % binning for size in image.shape)
    strips = image[:rows, :columns].reshape(-1, binning, columns).sum(axis=1, dtype=np.float32)
    binned: Image = sum((strips[:, offset::binning] for offset in range(1, binning)), strips[:, ::binning])
    return binned / np.float32(binning**2)


def _bad_pixels(survey: Survey, spot: Spot) -> Mask:
    flickering = survey.flickering.copy()
    core = Window.around(spot.x, spot.y, spot.width, flickering.shape).slices
    if flickering[core].mean() > 0.3:  # that is no flicker, but heat from before the pulse
        flickering[Window.around(spot.x, spot.y, 5 * spot.width, flickering.shape).slices] = False
    return survey.stuck | flickering


class _Ceiling:
    """Tells a camera's upper limit from a value that is merely the highest: readings pile up on it."""

    def __init__(self, survey: Survey, spot: Spot, window: Window, bad: Mask, stated: float) -> None:
        """It will be shown the `window` of each frame, in which these pixels are `bad`.

        The limit that the film has `stated` needs no pile.
        """
        x, y = spot.x - window.left, spot.y - window.top
        self._core = Window.around(x, y, 2 * spot.width + 1, window[2:]).slices
        self._sound = ~bad[self._core]
        highest = survey.highest[window.slices][self._core][self._sound]
        self._level = highest.max(initial=0)
        self._just_below = float(self._level) - max(survey.noise, 1.5 * survey.step)
        self._on = self._near = 0
        self._stated = stated

    def is_reached(self, pixels: Pixels) -> bool:
        readings = pixels[self._core][self._sound]
        on = int(np.count_nonzero(readings == self._level))
        self._on += on
        self._near += int(np.count_nonzero(readings >= self._just_below)) - on
        return on > 0

    @property
    def is_real(self) -> bool:
        return bool(self._on >= _FEWEST_CLIPPED + self._near or self._level == self._stated)


def _follow_sway(film: Film, survey: Survey, window: Window, bad: Mask) -> _Sway | None:
    """Each frame's shift, by its number. None if the scene in `window` is still or has nothing to follow."""
    rest, scale = survey.rest[window.slices], film.format.scale
    registration = Registration.of(
        np.where(bad, np.nan, rest) * scale, max(survey.noise, survey.step / 4) * scale
    )
    if registration is None:
        return None
    shifts = {index: registration.locate(rise) for index, _, rise in survey.read(film, window, survey.frames)}
    x, y, sigma = np.array(list(shifts.values())).T
    size = np.sqrt((x.var() + y.var()) / 2)
    return (registration, shifts) if size > max(_LEAST_SWAY, _CLEAR_SWAY * np.median(sigma)) else None
