"""What a weak probe pulse tells of the rise that a longer one would cause.

Under a steady spot the centre of a thick body rises by

    S(t) = B √τ atan √(t/τ),

which is B √t until heat spreads sideways at about t = τ. A thin body starts more slowly. The peak of a
short pulse is over before a camera can show it, so B is fitted to the cooling that follows, erring high.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import dawsn

from thermorig.kernels.blur import bell, blurred_evenly, without_stripes
from thermorig.kernels.frames import SIGMA_PER_MEDIAN, Image, Window, finite_median, pixel_noise
from thermorig.kernels.running import add_weighted

Floats = NDArray[np.float64]

_BLURS = (0.7, 1.4, 2.8, 5.6, 11.2)  # in pixels; each is twice the one before
_SEEN = 6.5  # in standard deviations of the noise; the largest of a million noise values is about 5
_CLEAR = 10.0
_NARROWEST = 0.5  # of a spot that is seen, and
_NARROWEST_UNSEEN = 2.0  # of one that is not: standard deviations in pixels
_DRIFT = 0.02  # in kelvin, over one probe
_MODEL_ERROR = 0.02
_ALLOWED = 6.0  # in χ² above the best fit
_LATENCIES = np.arange(0, 0.1, 0.002)  # by which frames may be older than their times say
_USUAL_LATENCY, _USUAL_SPREAD_TIME = 0.05, 0.2  # taken where a probe is too faint to tell
# A τ under half the usual one needs clear evidence, unless a narrow beam on a usual material would give it.
_USUAL_NARROWEST = 1.0  # pixels
_QUICKEST = 100.0  # in pixels²/s: marble, under pixels of 0.11 mm
_SPREAD_TIMES = np.geomspace(0.005, 1e3, 28)


@dataclass(frozen=True)
class Forecast:
    """The worst of the heating curves that a probe allows."""

    curves: tuple[tuple[float, float], ...]
    """(B, τ) of each, in K/√s and s. For a probe that was not seen, the most that could have been missed."""
    clarity: float
    """The probe's signal over its noise."""
    place: tuple[int, int] | None = None
    """(row, column), if the probe was seen."""
    variance: float = math.inf
    """Of the spot, in square pixels."""
    latency: float = 0.0
    shown: tuple[float, float] | None = None
    """The (B, τ) that the camera will most likely show, with nothing allowed for what it may have missed."""
    narrow: bool = False
    """The beam is too narrow for the pixels to show its peak, and the curves allow for that."""

    def rise(self, duration: float, after: float = 0.0) -> float:
        """`after` the end of a pulse of this `duration`."""
        return max(
            b
            * math.sqrt(tau)
            * (math.atan(math.sqrt((after + duration) / tau)) - math.atan(math.sqrt(after / tau)))
            for b, tau in self.curves
        )

    def duration_for(self, rise: float) -> float:
        """Infinite if that rise is never reached."""
        angles = ((max(rise, 0) / (b * math.sqrt(tau)), tau) for b, tau in self.curves)
        return min(tau * math.tan(angle) ** 2 if angle < math.pi / 2 else math.inf for angle, tau in angles)


@dataclass(frozen=True)
class SetUp:
    """What the rig's owner has stated, if anything."""

    pixel_size: float | None = None
    """In metres."""
    beam: float | None = None
    """Its standard deviation along its narrower axis, in metres."""


def lagged_root(ages: Any, lag: float) -> Any:
    """√t as a detector of time constant `lag` shows it: √t - √lag D(√(t/lag)), with D Dawson's integral."""
    root = np.sqrt(np.maximum(ages, 0))
    return root - math.sqrt(lag) * dawsn(root / math.sqrt(lag)) if lag else root


def read_probe(
    rises: Callable[[], Iterable[Image]],
    times: Floats,
    edges: Floats,
    lag: float,
    flooded: bool = False,
    stated: SetUp | None = None,
) -> Forecast:
    """`rises` gives finite images in kelvin, taken at `times`. `edges` (pulse, 2) are starts and ends.

    The images are gone through twice, so that they need not all be in memory.
    A camera's whole picture drifts, so only what stands out from the rest counts; unless the source has
    `flooded` the picture, and then the drift counts as noise.
    """
    ages, durations = times[:, None] - edges[:, 0], edges[:, 1] - edges[:, 0]
    shifted = ages - _LATENCIES[:, None, None]  # (latency, frame, pulse)
    spread = 0.0 if flooded else np.maximum(shifted, 0) / _USUAL_SPREAD_TIME
    expected = (_response(shifted, durations, lag) / (1 + spread)).sum(-1)
    weights = expected[0] / expected[0].sum()
    image = _weighted_sum(weights, rises())
    if flooded:  # pigments draw shapes of every size, which must be taken neither for stripes nor for noise
        blurred, white = [blurred_evenly(image, blur) for blur in _BLURS], pixel_noise(image)
        noises = [math.hypot(white / (2 * math.sqrt(math.pi) * blur), _DRIFT) for blur in _BLURS]
    else:
        image = without_stripes(image)
        image -= finite_median(image)
        blurred = [blurred_evenly(image, blur) for blur in _BLURS]
        noises = [_noise(finer, coarser) for finer, coarser in pairwise(blurred)]
    # The coarsest blurs are left out, since they would take a real camera's slow blotches for a spot.
    clarities = [float(each.max()) / noise for each, noise in zip(blurred[:3], noises, strict=False)]
    if max(clarities) < _SEEN:
        hidden = _SEEN * noises[1] * (1 + (_BLURS[1] / _NARROWEST_UNSEEN) ** 2)
        faintest = float((expected[_LATENCIES <= _USUAL_LATENCY] @ weights).min())
        return Forecast(((hidden / faintest, float(_SPREAD_TIMES[-1])),), max(clarities))

    # The finest blur that shows the spot clearly; the next one tells how much of the peak blurring takes.
    fine = next((index for index in (0, 1) if clarities[index] >= _CLEAR), 2)
    blur = _BLURS[fine]
    row, column = np.unravel_index(blurred[max(fine, int(np.argmax(clarities)))].argmax(), image.shape)
    # Under a wide spot, the median is warm too.
    floor = min(float(np.percentile(blurred[-1][::2, ::2], 10)), 0.0)
    around = Window.around(int(column), int(row), 3 * _BLURS[-2], image.shape).slices
    tops = [float(each[around].max()) - floor for each in blurred]
    peak = min(
        _unblurred(tops[k] + (1 + fine - k) * noises[k], tops[k + 1], _BLURS[k])[0] for k in range(fine + 1)
    )
    steady = min(fine + 1, 2)
    _, variance = _unblurred(tops[steady], tops[steady + 1], _BLURS[steady])

    along_y, along_x = (bell(n, at, 2 * blur) for n, at in zip(image.shape, (row, column), strict=True))
    curve = np.array(
        [along_y @ rise @ along_x - (not flooded) * finite_median(rise[::4, ::4]) for rise in rises()],
        np.float64,
    )
    doubt = math.hypot(noises[fine + 1] / float(np.linalg.norm(weights)), _MODEL_ERROR * curve.max())
    curves, latency = _fit_cooling(curve / doubt, ages, durations, lag, weights, variance, 2 * blur)
    scaled = tuple((peak * coefficient, tau) for coefficient, tau in curves)
    shown = min(scaled, key=lambda curve: curve[0] * math.sqrt(curve[1]) * math.atan(curve[1] ** -0.5))
    return Forecast(scaled, max(clarities), (int(row), int(column)), variance, latency, shown)


def _weighted_sum(weights: Floats, images: Iterable[Image]) -> Image:
    total = None
    for weight, image in zip(weights.tolist(), images, strict=True):
        total = np.zeros_like(image) if total is None else total
        add_weighted(image, weight, total)
    assert total is not None
    return total


def _unblurred(sharp: float, soft: float, blur: float) -> tuple[float, float]:
    """A spot's peak and variance v, from its peaks under `blur` and under twice that."""
    ratio = min(max(sharp / max(soft, 1e-9), 1.001), 3.999)  # = (v + 4 blur²) / (v + blur²)
    variance = max(blur**2 * (4 - ratio) / (ratio - 1), _NARROWEST**2)
    return sharp * (1 + blur**2 / variance), variance


def _noise(finer: Any, coarser: Any) -> float:
    """Of `finer`, from its difference to twice the blur: a wide spot cancels, and noise keeps 0.67."""
    return max(SIGMA_PER_MEDIAN * finite_median(np.abs(finer[::2, ::2] - coarser[::2, ::2])) / 0.67, 1e-4)


def _response(ages: Floats, durations: Floats, lag: float) -> Floats:
    response: Floats = lagged_root(ages, lag) - lagged_root(ages - durations, lag)
    return response


def _fit_cooling(
    curve: Floats, ages: Floats, durations: Floats, lag: float, weights: Floats, variance: float, blur: float
) -> tuple[list[tuple[float, float]], float]:
    """The (B, τ) that `curve`, in units of its noise, allows for a weighted peak of 1 K; and the latency.

    `curve` follows the spot under a `blur`. `variance` is the spot's in the weighted picture, by when it has
    spread: the shorter τ, the narrower and hotter it began.
    """
    shifted = ages - _LATENCIES[:, None, None, None]  # (latency, spread time, frame, pulse)
    spread = np.maximum(shifted - np.minimum(shifted, durations) / 2, 0) / _SPREAD_TIMES[:, None, None]
    thick = _response(shifted, durations, lag)
    seen = (thick / (1 + spread)).sum(-1) @ weights
    beam = variance * np.maximum(seen, 1e-100) / np.maximum(thick.sum(-1) @ weights, 1e-100)
    shapes = (thick / (1 + spread / (1 + blur**2 / beam)[..., None, None])).sum(-1)
    misfit = curve @ curve - np.maximum(shapes @ curve, 0) ** 2 / np.maximum((shapes**2).sum(-1), 1e-300)
    margin = _ALLOWED * max(1, misfit.min() / max(len(curve) - 3, 1))
    quick = (_SPREAD_TIMES < _USUAL_SPREAD_TIME / 2) & (
        (beam > 2 * _QUICKEST * _SPREAD_TIMES) | (beam < _USUAL_NARROWEST**2)
    )
    misfit += 2 * _ALLOWED * ((_LATENCIES[:, None] > _USUAL_LATENCY) | quick)
    misfit[seen <= 0] = np.inf
    faintest = np.where(misfit <= misfit.min() + margin, seen, np.inf).min(0)
    curves = [
        (1 / float(least), float(tau))
        for least, tau in zip(faintest, _SPREAD_TIMES, strict=True)
        if least < np.inf
    ]
    return curves, float(_LATENCIES[misfit.min(1).argmin()])
