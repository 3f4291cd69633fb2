"""The two published estimators of in-plane diffusivity, from a film of a laser spot."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from thermorig.analysis.algorithms.arguments import Array, Frames, Quantity, Shot
from thermorig.config.errors import InputError
from thermorig.config.units import Known, to_known
from thermorig.kernels.frames import SIGMA_PER_MEDIAN, Window, finite_median, inpaint, pixel_noise
from thermorig.kernels.spot.fourier import fit_mode_ratios
from thermorig.kernels.spot.locate import Spot, locate_spot
from thermorig.kernels.spot.log_parabola import fit_variances
from thermorig.kernels.spot.marginals import AxisDiffusivities as AxisDiffusivities
from thermorig.kernels.spot.spread import Spread

_FEWEST_FRAMES = 6
_SETTLING = 2  # frames, after which a detector has forgotten the pulse
_REACH = 4.0  # of the spot, in its standard deviations
_PAIRS = 5  # of frames, that show the noise
_MOST_DRIFT = 100  # over the noise: a greater offset shows that the frames are no rises
_MOST_MISSING = 0.1  # of the spot's pixels
_CLIPPED = 3  # pixels: so many at the highest reading yet are at the top of the camera's scale
_STEADY = 0.05  # of its top: the most by which the spot's centre may warm while the laser is said to be off


def fourier_diffusivity(
    frames: Frames,
    times: ArrayLike | None,
    pixel_size: Quantity,
    *,
    start: Quantity = 0.0,
    duration: Quantity = 0.0,
    stop: Quantity | None = None,
    baseline: ArrayLike | None = None,
) -> AxisDiffusivities:
    """In-plane diffusivity by the Fourier estimator of Candoré, Bodnar, Detalle, Grossel and Remy.

    The rise θ in a window of Lx by Ly has cosine modes θ_nm, with α = nπ/Lx and β = mπ/Ly. After a pulse

        ln(θ_nm/θ_ref) = const - (a_x α² + a_y β²) t

    for a spot of any shape, whatever the depth and the losses, until heat reaches the window's edge.
    t counts from the pulse's middle. The published reference is θ_00, which holds a camera's drift; here it
    is a level that the strongest other modes share. The spot and its window are found from the frames.

    The surface must be bare, uniform, still and seen square on. Paint and a camera's temporal filter both
    read low, and the sigmas do not allow for them: `analyse` checks such things, and needs far less heat.
    Frames are read a few at a time. Neighbours stand in for a few NaN or dead pixels, and frozen or
    clipped frames are left out.

    Args:
        frames: Temperatures or rises, (time, row, column), in any unit that is linear in temperature.
        times: Of each frame, in seconds. They must increase, and may be uneven.
        pixel_size: On the surface, in metres or as text. That of `"116 um +- 1%"` enters the sigmas.
        start: When the pulse began, on the clock of `times`.
        duration: How long it lasted. The fit begins two frames after its end.
        stop: Later frames are left out. Give it if another pulse follows.
        baseline: A picture of the cold surface, or 0 if the frames are rises already. Absent means the mean
            of the frames before `start`. What it leaves round the spot widens the sigmas; what it leaves
            right under the spot shows only in frames from before `start`.

    Returns:
        The diffusivity in m²/s along a row (`x`) and down a column (`y`), and their `mean`, each with one
        standard uncertainty: `sigma_x`, `sigma_y` and `sigma_mean`.

    Raises:
        InputError: An argument cannot be used, no spot shows, or it allows no value to within 25 %.
    """
    return _estimate(fit_mode_ratios, Shot(frames, times, start, duration, stop), pixel_size, baseline)


def log_parabola_diffusivity(
    frames: Frames,
    times: ArrayLike | None,
    pixel_size: Quantity,
    *,
    start: Quantity = 0.0,
    duration: Quantity = 0.0,
    stop: Quantity | None = None,
    baseline: ArrayLike | None = None,
) -> AxisDiffusivities:
    """In-plane diffusivity by the log-parabola of Gavérina, Batsale, Mourand, Sommier, Morikawa and Pradere.

    The rise θ of a Gaussian spot, summed along y, is a parabola in its logarithm, which widens steadily:

        ln θ = β0 + β1 x + β2 x²,    -1/(4 β2) = const + a_x t

    and likewise for y. Each parabola is fitted with weights θ², and a_x is the slope against t, so the
    spot's first width does not matter. t counts from the pulse's middle. The spot must be nearly Gaussian,
    but may lie near the picture's edge.

    The arguments, the result, the errors and what is asked of the surface are those of
    `fourier_diffusivity`: frames are temperatures, from which the mean of those before `start` is taken,
    unless `baseline` is given; 0 says that they are rises.
    """
    return _estimate(fit_variances, Shot(frames, times, start, duration, stop), pixel_size, baseline)


def _estimate(
    fit: Callable[[Spread, float], AxisDiffusivities | None],
    shot: Shot,
    pixel_size: Quantity,
    baseline: ArrayLike | None,
) -> AxisDiffusivities:
    try:
        pixel = to_known(pixel_size, "length")
    except ValueError as error:
        raise InputError(f"pixel_size: {error}.") from None
    found = fit(_follow(shot, baseline), pixel.value)
    if found is None:
        raise InputError(
            "The spot's spreading allows no value. It may be faint, narrow, misshapen or near the edge, or "
            "lie on a background. Check start and baseline, heat more, or use analyse(), which needs less.",
            code="no_estimate",
        )
    return _with_scale_error(found, pixel)


def _follow(shot: Shot, baseline: ArrayLike | None) -> Spread:
    """The spot's spreading after the pulse, once the film is seen to be what the arguments say."""
    part, cold = shot.since(shot.duration, _FEWEST_FRAMES)[_SETTLING:], shot.baseline(baseline)
    ages = shot.times - shot.duration / 2
    early = part[: np.count_nonzero(ages[part.start :] <= 2 * ages[part.start])]
    first, noise = shot.mean(early) - cold, _noise(shot, part[len(part) // 2 :])
    spot = locate_spot(first.astype(np.float32))
    if spot is None:
        raise InputError(
            "No warm spot shows just after the pulse. Check start, duration and baseline, and that the laser "
            "fired; and leave out empty frames.",
            code="no_spot",
        )
    offset = abs(np.nanquantile(first, 0.1)) > max(_MOST_DRIFT * noise, _STEADY * spot.peak)
    if baseline is not None and (offset or (np.ndim(baseline) == 0 and cold.any())):
        raise InputError(
            "baseline: a surface's own pattern would pass for part of the spot. For temperatures, give a "
            "picture of the cold surface, or frames from before start. Give 0 only for rises.",
            code="no_baseline",
        )
    spread = Spread(spot, shot.shape, shot.duration, noise, _background(first, spot, noise**2 / len(early)))
    window = spread.window
    x, y, last = spot.x - window.left, spot.y - window.top, np.zeros(0)
    body, core = (Window.around(x, y, n * spot.width + 0.5, window[2:]).slices for n in (2, 0.5))
    centres, ceiling, added = np.full(part.stop, np.nan), -math.inf, 0
    for index, frame in enumerate(shot.read(range(part.stop))):
        rise = (frame[window.slices] - cold[window.slices]).astype(np.float32)
        if np.isnan(rise[body]).mean() > _MOST_MISSING or np.array_equal(frame, last, equal_nan=True):
            continue  # the frame says nothing, or the camera repeats itself behind its shutter
        inpaint(rise, np.isnan(rise), spread.noise)
        centres[index], last = rise[core].mean() - np.median(rise), frame
        if index in part:
            readings = frame[window.slices][body]
            ceiling = max(ceiling, np.nanmax(readings))
            if np.count_nonzero(readings == ceiling) < _CLIPPED:
                spread.add(rise, float(ages[index]))
                added += 1
    if added < _FEWEST_FRAMES - _SETTLING:
        raise InputError(
            "Too few frames show the spot: the rest are NaN there, clipped or frozen. Check the camera's "
            "range, and film for longer.",
            code="too_short",
        )
    _check_timing(centres, shot.cold, part, spread.noise)
    return spread


def _noise(shot: Shot, part: range) -> float:
    """That of a pixel in one frame, from a few pairs of neighbours, of which some may be empty or frozen."""
    pairs = (shot.read(range(index - 1, index + 1)) for index in part[:: len(part) // _PAIRS + 1])
    return max(pixel_noise((later - earlier).astype(np.float32)) for earlier, later in pairs) / math.sqrt(2)


def _background(first: Array, spot: Spot, own_variance: float) -> float:
    """What the baseline left round the spot, as the noise of a pixel that would be as uneven at its scale."""
    rows, columns = np.indices(first.shape)
    around = np.where(np.hypot(columns - spot.x, rows - spot.y) > _REACH * spot.width, first, np.nan)
    around = around[Window.around(spot.x, spot.y, 4 * _REACH * spot.width, first.shape).slices]
    side = max(round(2 * spot.width), 2)
    height, width = (length // side for length in around.shape)
    blocks = around[: height * side, : width * side].reshape(height, side, width, side).mean(axis=(1, 3))
    blocks = blocks[np.isfinite(blocks)]
    uneven = side * SIGMA_PER_MEDIAN * finite_median(np.abs(blocks - finite_median(blocks)))
    return math.sqrt(max(max(pixel_noise(first.astype(np.float32)), uneven) ** 2 - own_variance, 0.0))


def _check_timing(centres: Array, cold: range, part: range, noise: float) -> None:
    """The spot's centre must rest before the pulse, and only cool after it."""
    before, after = (each[np.isfinite(each)] for each in (centres[: cold.stop], centres[part.start :]))
    margin = _STEADY * after.max() + 5 * noise
    if np.abs(before).max(initial=0) > margin:
        raise InputError(
            "The spot is off its baseline before start. Give an earlier start, or leave baseline out.",
            code="wrong_timing",
        )
    if (after - np.minimum.accumulate(after)).max() > margin:
        raise InputError(
            "The spot still warms after the pulse is said to end. Check start and duration, or give a stop "
            "before the next pulse.",
            code="wrong_timing",
        )


def _with_scale_error(found: AxisDiffusivities, pixel: Known) -> AxisDiffusivities:
    """The uncertainty of a length counts twice, and moves both axes together."""
    shared = np.array([found.x, found.y]) * 2 * pixel.sigma / pixel.value
    x, y = np.hypot([found.sigma_x, found.sigma_y], shared).tolist()
    covariance = found.correlation * found.sigma_x * found.sigma_y + shared.prod()
    return AxisDiffusivities(found.x, found.y, x, y, float(covariance / (x * y)))
