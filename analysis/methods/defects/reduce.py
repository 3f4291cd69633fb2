"""From a film of any length to a few dozen pictures, in two passes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy.ndimage import minimum_filter

from thermorig.analysis.methods.frame_screening import finite_mean, is_blank, is_frozen, is_unreadable
from thermorig.config.errors import Notice, ThermorigError
from thermorig.config.measurement import PulseSettings
from thermorig.config.plurals import counted
from thermorig.hal.frames import Film, Pixels, Pulse
from thermorig.kernels.defects.forward_model import Heating
from thermorig.kernels.defects.glare import glows
from thermorig.kernels.defects.images import Array, Stack, fourier_weights, project
from thermorig.kernels.defects.sound_wall import Cooling
from thermorig.kernels.frames import inpaint, pixel_noise
from thermorig.kernels.registration import scene_in

_BINS, _FEWEST_BINS = 24, 6
_FIRST_SHARE = 0.06  # of a lamp pulse, that is averaged to show what was absorbed
_USUAL_LAG = 0.012
_FAINTEST = 3.0  # the first picture's rise over its noise
_PALEST = 0.04  # white plaster's rise, over black paint's
_SKIRT = 0.15  # of its top, that a laser's spot may reach over a fifth of the picture
_STEADY = 0.8  # the share of its changes by which a cooling picture must fall
_DRIFT = 0.1  # in kelvin: a greater rise of the whole picture is no drift of the camera's


class NoMapError(ThermorigError):
    """The film allows no search."""


class Overview:
    """The first pass: each frame's level, and which frames and pixels say nothing."""

    def __init__(self, film: Film) -> None:
        levels, tops, crowds = np.full((3, len(film)), np.nan)
        self.stuck = np.ones(film.format.shape, bool)
        self.first, last = np.zeros(film.format.shape, np.float32), None
        for index, pixels in enumerate(film.read()):
            if is_unreadable(pixels) or is_frozen(pixels, last) or is_blank(pixels):
                continue
            if last is None:
                self.first = np.nan_to_num(pixels.astype(np.float32), posinf=0, neginf=0)
            self.stuck &= pixels == self.first
            levels[index], last = finite_mean(pixels), pixels
            tops[index] = np.max(pixels, where=np.isfinite(pixels) & ~self.stuck, initial=0)
            crowds[index] = np.count_nonzero(pixels == tops[index])
        crowded = crowds > max(8, 0.002 * self.first.size)
        self.clipped = crowded & (tops == np.fmax.reduce(tops, initial=0))
        self.topped = tops == film.format.ceiling
        """The frames in which any pixel is clipped, however few."""
        self.fresh = np.isfinite(levels)
        self.times, self.levels = film.times[self.fresh], levels[self.fresh]

    def pulse(self, given: PulseSettings) -> Pulse:
        """What the settings leave open is fitted to the picture's mean level."""
        times, levels = self.times, self.levels
        if len(times) < _FEWEST_BINS:
            raise _too_short()
        if given.start is not None and given.duration:
            return Pulse(given.start, given.start + given.duration)
        peak, period = int(levels.argmax()), float(np.median(np.diff(times)))
        cold = np.flatnonzero(levels[:peak] - levels[0] < 0.05 * (levels[peak] - levels[0]))
        if not len(cold) or levels[peak] - levels[0] < 0.3 * np.ptp(levels):  # it began after the heat
            start = times[0] - period - (given.duration or 0) if given.start is None else given.start
            return Pulse(start, start + (given.duration or 1e-3 * period))
        last = int(cold[-1])
        near = slice(max(last - 20, 0), peak + max(8, peak - last))
        short = peak - last < 3

        def edges(free: Array) -> tuple[float, float]:
            start = times[last] + free[0] * period if given.start is None else given.start
            return start, start + (given.duration or (1e-3 if short else free[1]) * period)

        def misfit(free: Array) -> Array:
            on, off = (np.maximum(times[near] - edge, 0) for edge in edges(free))
            rise = np.sqrt(on) - np.sqrt(off)
            terms = np.array(
                [np.ones_like(on), rise / (rise.max() or 1), (on - off) / ((on - off).max() or 1)]
            ).T
            terms, seen = (
                terms[~self.clipped[self.fresh][near]],
                levels[near][~self.clipped[self.fresh][near]],
            )
            return np.asarray(terms @ np.linalg.lstsq(terms, seen, rcond=None)[0] - seen)

        gap, length = (times[last + 1] - times[last]) / period, (times[peak] - times[last]) / period
        bounds = [0 if short else -length, 0.1], [0.999 * gap, 2 * length + 1]
        return Pulse(*edges(scipy.optimize.least_squares(misfit, [gap / 2, length], bounds=bounds).x))


@dataclass(frozen=True)
class Reduced:
    cooling: Cooling
    pulse: Pulse
    frequency: float
    spectrum: NDArray[np.complex64]
    """Each pixel's complex amplitude at `frequency`."""
    notices: list[Notice]


def _too_short() -> NoMapError:
    return NoMapError(
        "Too few usable frames follow the pulse. Film for longer, or check pulse.start.", code="too_short"
    )


def _bins(times: Array, pulse: Pulse, settling: float, usable: NDArray[np.bool_]) -> NDArray[np.int_]:
    """Each frame's bin, or -1. They widen with the time since the heat came on, and since it went off."""
    during = usable & (times > pulse.start + settling) & (times < pulse.end)
    after = usable & (times > pulse.end + settling)
    lamps = during.sum() >= _FEWEST_BINS
    labels = np.full(len(times), -1)
    for part, edge in ((during & lamps, pulse.start), (after, pulse.end)):
        if part.any():
            logs = np.log(np.maximum(times[part] - edge, 0.99 * _FIRST_SHARE * pulse.duration))
            steps = (logs - logs[0]) / (np.ptp(logs) or 1) * ((_BINS // 2 if lamps else _BINS) - 1e-6)
            labels[part] = labels.max() + 1 + np.unique(steps.astype(int), return_inverse=True)[1]
    return labels


def _check_flooded(rise: Stack) -> None:
    """`rise` is the first picture, less what the camera had drifted before the pulse."""
    (middle, high), top = np.quantile(rise, [0.5, 0.8]), minimum_filter(rise, 2).max()
    faint = _FAINTEST * pixel_noise(rise)
    if high > faint and (middle > min(_PALEST * top, _DRIFT) or high > _SKIRT * top):
        return
    message = (
        "The wall hardly warms above the camera's noise. Check the source and pulse.start, or heat more."
    )
    if top > high + faint:
        message = (
            "Only a small part of the picture warms, as under a laser. "
            "Light all of it with a flash or lamps, "
            "or use the spot or scan method."
        )
    raise NoMapError(message, code="no_heating")


def _check_cooling(seen: Overview, pulse: Pulse) -> None:
    """A film with no cold frames must show the heat leaving: steadily, and no slower at first than later."""
    after = seen.times > pulse.end
    if after.sum() < max(_FEWEST_BINS, len(after) / 2):
        return
    levels = np.array([part.mean() for part in np.array_split(seen.levels[after], _FEWEST_BINS)])
    falls = -np.diff(levels)
    if falls.sum() < _STEADY * np.abs(falls).sum() or falls[:2].sum() <= falls[-2:].sum():
        raise NoMapError(
            "The picture does not cool as a heated wall does. Check the source, and film before it fires.",
            code="no_heating",
        )


def _unclipped(pixels: Pixels, ceiling: float) -> Pixels:
    """With NaN for those that are clipped, so that their neighbours stand in."""
    return np.where(pixels == ceiling, np.float32(np.nan), pixels)


def reduce_film(film: Film, seen: Overview, pulses: Sequence[Pulse], lag: float | None) -> Reduced:
    """The last of `pulses` is the shot. The heat of earlier ones is allowed for."""
    times, pulse = film.times, pulses[-1]
    settling = min(4 * _USUAL_LAG, (times[-1] - pulse.start) / 300) if lag is None else 4 * lag
    labels = _bins(times, pulse, settling, seen.fresh & ~seen.clipped)
    if labels.max() + 1 < _FEWEST_BINS:
        raise _too_short()
    cold, used = seen.fresh & (times < pulse.start - settling), labels >= 0
    members = labels == np.arange(labels.max() + 1)[:, None]
    counts = members.sum(axis=1)
    means = members / counts[:, None]
    shares = means - cold / max(cold.sum(), 1)
    frequency, waves = 1 / (times[-1] - pulse.start), np.zeros((2, len(times)))
    waves[:, used] = fourier_weights(times[used] - pulse.start, frequency)
    changes = (
        (_unclipped(pixels, film.format.ceiling) if topped else pixels) - seen.first if fresh else seen.first
        for pixels, fresh, topped in zip(film.read(), seen.fresh, seen.topped & (used | cold), strict=True)
    )
    with np.errstate(invalid="ignore", over="ignore"):
        pictures = project(np.vstack([cold / max(cold.sum(), 1), shares, waves]), changes)
    rest, pictures = pictures[0], pictures[1:]
    if not cold.any():  # the coolest that the film gets stands in for the cold wall
        pictures[:-2] += seen.first - np.float32(seen.levels.min())
    pictures *= film.format.scale
    bad = seen.stuck | ~np.isfinite(pictures).all(axis=0)
    for picture in pictures:
        inpaint(picture, bad, math.inf)
    if not cold.any():
        _check_cooling(seen, pulse)
    levels = seen.levels[cold[seen.fresh]] * film.format.scale
    _check_flooded(pictures[0] - (levels[-3:].mean() - levels.mean() if cold.any() else 0.0))
    edges = np.array([(each.start, each.end) for each in pulses])
    heating = Heating.of(edges, times[used | cold], shares[:, used | cold], lag or 0.0)
    cooling = Cooling(
        pictures[:-2],
        means @ times - pulse.start,
        counts,
        int(cold.sum()),
        heating,
        glows=glows(edges, times, shares) if film.timed else None,
        scene=scene_in((seen.first + rest) * np.float32(film.format.scale)) if cold.any() else None,
    )
    notices = []
    if seen.clipped.any():
        message = (
            f"Left out as clipped: {counted(seen.clipped.sum(), 'frame')}. Heat less to see shallow gaps."
        )
        notices.append(Notice("clipped", message))
    if bad.any():
        notices.append(
            Notice(
                "dead_pixels",
                f"{counted(bad.sum(), 'pixel is', 'pixels are')} stuck or empty. Neighbours stand in.",
            )
        )
    spectrum = (pictures[-2] + 1j * pictures[-1]) * float(2 / np.ptp(times[used]))
    return Reduced(cooling, pulse, frequency, spectrum, notices)
