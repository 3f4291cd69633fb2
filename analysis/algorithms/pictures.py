"""The standard pictures of pulsed thermography: TSR, PPT and PCT."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from thermorig.analysis.algorithms.arguments import (
    Array,
    Frames,
    Quantity,
    Shot,
    quantities,
    quantity,
    whole_number,
)
from thermorig.config.errors import InputError
from thermorig.kernels.defects import images

_ROUNDING = 1e-6  # relative: so far may a time or a frequency lie beyond its range


@dataclass(frozen=True, eq=False)
class SignalReconstruction:
    """What `tsr` fitted. Times count from the pulse's middle, and must lie within the range of `times`.

    One time, in seconds or as text, gives a picture (row, column). Several give (time, row, column).
    """

    times: Array = field(repr=False)
    """Those of the frames that were fitted."""
    degree: int
    _series: images.Reconstruction = field(repr=False)

    def rise(self, time: ArrayLike) -> images.Stack:
        """θ, without its noise, in the frames' unit."""
        return np.exp(self._at(time, 0))

    def first_derivative(self, time: ArrayLike) -> images.Stack:
        """d ln θ / d ln t. It is -1/2 on a sound thick wall, and nearer to 0 over a gap."""
        return self._at(time, 1)

    def second_derivative(self, time: ArrayLike) -> images.Stack:
        """d² ln θ / d(ln t)². Over a wide gap at depth x it peaks near t = x²/(πa)."""
        return self._at(time, 2)

    def _at(self, time: ArrayLike, derivative: int) -> images.Stack:
        ages, (first, last) = quantities("time", time, "time"), self.times[[0, -1]]
        if ((ages < first * (1 - _ROUNDING)) | (ages > last * (1 + _ROUNDING))).any():
            raise InputError(
                "time: a polynomial says nothing beyond the frames that it was fitted to. "
                f"Ask for {first:.7g} to {last:.7g} s, counted from the middle of the pulse."
            )
        pictures = np.array([self._series.at(age, derivative) for age in ages.flat], np.float32)
        return pictures.reshape(ages.shape + self._series.coefficients.shape[1:])


@dataclass(frozen=True, eq=False)
class PulsedPhase:
    """What `ppt` found: pictures (row, column) for one frequency, or (frequency, row, column) for a list."""

    frequency: Array
    """In Hz. It has no axis if one frequency was asked for."""
    amplitude: images.Stack = field(repr=False)
    """In the frames' unit."""
    phase: images.Stack = field(repr=False)
    """In radians, from -π to π."""


@dataclass(frozen=True, eq=False)
class PrincipalComponents:
    """What `pct` found, with the strongest component first."""

    pictures: images.Stack = field(repr=False)
    """(component, row, column): each pixel's score."""
    time_courses: Array = field(repr=False)
    """(component, time), orthonormal."""
    times: Array = field(repr=False)
    """Those of the time courses, since `start`."""
    explained_variance: Array
    """Each component's share of the whole variance, from 0 to 1."""


def tsr(
    frames: Frames,
    times: ArrayLike | None,
    degree: int = 5,
    *,
    start: Quantity = 0.0,
    duration: Quantity = 0.0,
    stop: Quantity | None = None,
    baseline: ArrayLike | None = None,
    floor: Quantity | None = None,
) -> SignalReconstruction:
    """Thermographic signal reconstruction (TSR): each pixel's cooling as a polynomial, in logarithms.

        ln θ = c_0 + c_1 ln t + ... + c_n (ln t)^n

    θ is the rise over the baseline, and t the time since the middle of the pulse. The frames after the
    pulse's end are fitted by least squares, all with one weight. Pigments and lighting only multiply θ,
    so they leave the derivatives be. Frames are read a few at a time.

    Args:
        frames: Temperatures or rises, (time, row, column).
        times: Of each frame, in seconds. They must increase, and may be uneven.
        degree: n. A higher one follows more layers, and more noise.
        start: When the pulse began, on the clock of `times`.
        duration: How long it lasted.
        stop: Later frames are left out. It is on the clock of `times`.
        baseline: The cold surface, as a picture or a number: 0 if the frames are rises already.
            Absent means the mean of the frames before `start`.
        floor: Smaller rises count as this one, which biases the pixels that it touches.
            Without it, a pixel whose rise is ever 0 or less has no logarithm, and is NaN.

    Returns:
        The fit, which gives the rise and its two derivatives at any time. A pixel with a NaN is NaN.

    Raises:
        InputError: An argument cannot be used, or no pixel stays above the baseline.
    """
    shot, degree = Shot(frames, times, start, duration, stop), whole_number("degree", degree)
    part, cold = shot.since(shot.duration, degree + 1), shot.baseline(baseline)
    least = 0.0 if floor is None else quantity("floor", floor, "temperature difference", least=0)

    def rises() -> Iterator[Array]:
        for frame in shot.read(part):
            rise = np.maximum(frame - cold, least)
            yield np.where(rise > 0, rise, np.nan)

    ages = shot.times[part.start :] - shot.duration / 2
    series = images.reconstruct(ages, rises(), degree, least)
    if np.isnan(series.coefficients).all():
        raise InputError(
            "No pixel stays above the baseline in every frame, so none has a logarithm. Check start and "
            "baseline, leave out empty frames, or give a stop before the rise is lost in noise.",
            code="no_heating",
        )
    return SignalReconstruction(ages, degree, series)


def ppt(
    frames: Frames,
    times: ArrayLike | None,
    frequency: Quantity | Sequence[Quantity] | Array | None = None,
    *,
    start: Quantity = 0.0,
    stop: Quantity | None = None,
) -> PulsedPhase:
    """Pulsed phase thermography (PPT): the amplitude and phase of each pixel's curve at a frequency f.

        amplitude exp(i phase) = (2/L) ∫ (T - mean T) exp(-2πi f t) dt

    t counts from `start`. The integral is a sum of trapezoids over the frames from then on, which span L.
    So whole periods of A cos(2πft + φ) give A and φ, and a delay makes the phase more negative, as in
    `numpy.fft`. A cooling wall's is negative. The mean is taken out, so temperatures and rises give the
    same, and no baseline is needed. Pigments and lighting change the amplitude, but not the phase.
    Frames are read a few at a time.

    Args:
        frames: Temperatures or rises, (time, row, column).
        times: Of each frame, in seconds. They must increase. They may be uneven, if every step is short
            beside the period.
        frequency: In Hz: one, or a list. Waves reach a depth of about √(a/πf). Absent means one period
            from `start` to the last frame, as in the defects method.
        start: When the pulse began, on the clock of `times`. Earlier frames are left out.
        stop: Later frames are left out.

    Returns:
        The amplitudes and phases. A pixel with a NaN is NaN, and so is the phase of one that never changes.

    Raises:
        InputError: An argument cannot be used, or the frames are too far apart for the frequency.
    """
    shot = Shot(frames, times, start, 0.0, stop)
    part = shot.since(0, 3, inclusive=True)
    ages = shot.times[part.start :]
    wanted = quantities("frequency", 1 / ages[-1] if frequency is None else frequency, "frequency")
    highest = (len(ages) - 1) / (2 * np.ptp(ages))
    if not wanted.size or wanted.min() <= 0 or wanted.max() > highest * (1 + _ROUNDING):
        raise InputError(f"frequency: give one above 0 and up to {highest:.7g} Hz, half the mean frame rate.")
    weights = np.vstack([images.fourier_weights(ages, each) for each in wanted.flat]) * 2 / np.ptp(ages)
    first = shot.mean(part[:1])  # the sums are in single precision, which 293 K would use up
    sums = images.project(weights, (frame - first for frame in shot.read(part)))
    real, imaginary = (sums[index::2].reshape(wanted.shape + shot.shape) for index in (0, 1))
    amplitude = np.hypot(real, imaginary)
    return PulsedPhase(wanted, amplitude, np.where(amplitude > 0, np.arctan2(imaginary, real), np.nan))


def pct(
    frames: Frames,
    times: ArrayLike | None,
    count: int = 4,
    *,
    start: Quantity = 0.0,
    stop: Quantity | None = None,
) -> PrincipalComponents:
    """Principal component thermography (PCT): the few shapes by which the pixels' curves differ most.

        z(t, pixel) - mean over pixels of z ≈ Σ_k time_courses[k, t] pictures[k, pixel]

    z is a pixel's curve less its mean, over its standard deviation. So temperatures and rises give the
    same, no baseline is needed, and pigments drop out. The mean curve is taken out too: the first
    component is already a contrast, and not the cooling that all pixels share. The sum is the leading part
    of a singular value decomposition. Each picture's sign makes its skew positive, so that what is rare is
    bright. Every frame has one weight, and those that are used are all held in memory.

    Args:
        frames: Temperatures or rises, (time, row, column).
        times: Of each frame, in seconds. They must increase.
        count: How many components to give.
        start: Earlier frames are left out. Give the pulse's end, on the clock of `times`.
        stop: Later frames are left out.

    Returns:
        The components. A pixel that has a NaN, or never changes, takes no part and is NaN.

    Raises:
        InputError: An argument cannot be used, or there are not more frames and pixels than `count`.
    """
    shot, count = Shot(frames, times, start, 0.0, stop), whole_number("count", count)
    part = shot.since(0, count + 1, inclusive=True)
    first, changes = shot.mean(part[:1]), np.empty((len(part), *shot.shape), np.float32)
    for change, frame in zip(changes, shot.read(part), strict=True):
        change[:] = frame - first
    pictures, courses, shares = images.decompose(changes, count)
    if (usable := np.count_nonzero(np.isfinite(pictures[0]))) <= count:
        raise InputError(
            f"count: {count} components need more pixels than that which change and are never NaN, and there "
            f"are {usable}. Ask for fewer, or leave out empty frames."
        )
    return PrincipalComponents(pictures, courses, shot.times[part.start :], shares)
