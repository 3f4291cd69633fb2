"""From a window's pictures to a fit: the choice of crop, time range and modes, and of the noise's form."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermorig.kernels.frames import Window
from thermorig.kernels.spot.beam import Beam, count_useful, describe_beam, escaped_share, peak_rise
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.first_guess import first_guess
from thermorig.kernels.spot.joint import Fit, fit_modes, not_below_zero
from thermorig.kernels.spot.noise import learn_noise, white_noise
from thermorig.kernels.spot.projection import Projection, Whitened, project
from thermorig.kernels.spot.response import MEAN, THICK_LOSS, Body, Response, is_physical, tensor
from thermorig.kernels.spot.spectrum import Spectrum, choose_waves, squared_reach, to_spectrum

ESCAPE = 2e-3  # the share of the heat that may lie outside the window in a picture that is fitted
_REACH = 4.0  # from the centre to the crop's edge, in standard deviations of the spot at its widest
_FEWEST_WARM = 4  # pictures from after the pulse's start
_FEWEST_MODES = 8
_REFUTED = 24.0  # in χ²


@dataclass(frozen=True)
class ShotFit:
    """The fit of an unknown body, which assumes least, and the means to try another. In pixels."""

    crop: Window
    origin: Array
    """(x, y) in the window, from which `beam` is counted."""
    response: Response
    spectrum: Spectrum
    variance: Array
    fit: Fit
    beam: Beam
    escaped: float
    """The share of the heat that lies outside the crop in the last picture."""
    excess: float
    """The residuals' variance in the strongest modes, over that of the modes with no signal."""

    def as_body(self, body: Body) -> Fit | None:
        """The fit of a body that assumes more, or None if the data refutes it.

        A body may be slightly wrong without being refuted. So where its diffusivity is further from the
        unknown body's than chance would put it, the rest of the gap is added to its uncertainty.
        """
        prior = self.response.prior(body)
        fit = fit_modes(self.spectrum, self.variance, self.response, prior, self.fit.parameters)
        if fit.cost - self.fit.cost > _REFUTED:
            return None
        chance = max(self.fit.covariance[MEAN, MEAN] - fit.covariance[MEAN, MEAN], 0.0)
        gap = fit.parameters[MEAN] - self.fit.parameters[MEAN]
        if prior.sigma[THICK_LOSS]:
            fit = not_below_zero(fit, THICK_LOSS)  # the air cannot warm the spot
        fit.doubt[MEAN, MEAN] += max(gap**2 - 2 * chance, 0.0)
        return fit

    def without_earliest(self, count: int) -> "ShotFit | None":
        """The fit of the same modes, had the first `count` earlier pulses fallen elsewhere."""
        response = replace(self.response, earlier=self.response.earlier[count:])
        start = response.adopt(self.response, self.fit.parameters)
        fit = fit_modes(self.spectrum, self.variance, response, response.prior("unknown"), start)
        return _described(self.crop, self.origin, response, self.spectrum, self.variance, fit, self.excess)

    @cached_property
    def projection(self) -> Projection:
        return project(self.spectrum, self.variance, self.response, self.fit.parameters)

    @property
    def unexplained(self) -> float:
        """The RMS of the strongest modes' residuals, over that of their signal."""
        strongest = slice(_FEWEST_MODES)
        residuals = (self.projection.residuals * np.sqrt(self.variance))[:, strongest]
        return float(np.linalg.norm(residuals) / np.linalg.norm(self.spectrum.values[:, strongest]))

    @property
    def concentration(self) -> float:
        """The residuals' power on the spot, over their mean: a misfit lies there, noise anywhere."""
        unstriped = (self.spectrum.waves != 0).all(axis=1)
        residuals = (self.projection.residuals * np.sqrt(self.variance))[:, unstriped]
        steps = np.linspace(-1.5, 1.5, 4)
        places = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) * np.sqrt(
            np.diag(self.beam.spread)
        )
        on_spot = (
            residuals @ np.exp(1j * self.spectrum.waves[unstriped] @ (places + self.beam.centre).T)
        ).real
        return float(2 * (on_spot**2).sum() / (len(places) * np.linalg.norm(residuals) ** 2 + 1e-300))

    def peak(self, fit: Fit) -> tuple[float, float]:
        """The highest rise under `fit` and its uncertainty, to which the parameters' own contribute."""
        data = Whitened(self.spectrum, self.variance, self.response)

        def peak_at(parameters: Array) -> tuple[float, float]:
            projection = data.project(parameters)
            beam = describe_beam(self.spectrum.waves, projection) or self.beam
            return peak_rise(self.response, parameters, self.spectrum.waves, projection, beam, self.crop[2:])

        peak, sigma = peak_at(fit.parameters)
        variances, axes = np.linalg.eigh(fit.covariance)
        moves = [
            fit.parameters + 0.3 * math.sqrt(v) * axis
            for v, axis in zip(variances, axes.T, strict=True)
            if v > 1e-14
        ]
        return peak, math.hypot(
            sigma, *((peak_at(moved)[0] - peak) / 0.3 for moved in moves if is_physical(moved))
        )


def fit_shot(rise: NDArray[Any], response: Response, centre: Array, width: float) -> ShotFit | None:
    """Fit `rise` (picture, row, column), given the spot's rough `centre` (x, y) and `width`.

    Each round sizes the crop and the time range by the last one's diffusivity. None if the window is
    too small for the spot to have a spectrum.
    """
    whole = Window(0, 0, *rise.shape[1:])
    shot = _fit_round(rise, response, whole, centre, width**2 * np.eye(2), None)
    for _ in range(3):
        if shot is None:
            break
        parameters, spread, centre = shot.fit.parameters, shot.beam.spread, shot.origin + shot.beam.centre
        centre = np.clip(centre, 0, np.array(whole[:1:-1]) - 1)
        count = _count_contained(response, shot, _margins(whole, centre))
        if shot.crop is not whole and abs(count - len(shot.response.bounds) + 1) <= 1:
            break
        kept = replace(
            response, times=response.times[: response.bounds[count]], bounds=response.bounds[: count + 1]
        )
        widest = math.sqrt(np.diag(spread + 2 * kept.span * tensor(parameters)).max())
        crop = Window.around(centre[0], centre[1], max(_REACH * widest, 10), whole[2:])
        shot = _fit_round(rise[:count], kept, crop, centre, spread, shot)
    return shot


def _margins(crop: Window, centre: Array) -> Array:
    corner = np.array([crop.left, crop.top]) - 0.5
    return np.array([centre - corner, corner + np.array([crop.width, crop.height]) - centre])


def _count_contained(response: Response, shot: ShotFit, margins: Array) -> int:
    """How many of the first pictures hold all but a trace of the heat."""
    parameters = response.adopt(shot.response, shot.fit.parameters)
    escaping = escaped_share(response, parameters, shot.beam.spread, margins) > ESCAPE
    cold = np.count_nonzero(response.times[response.bounds[:-1]] <= 0)
    count = int(escaping.argmax()) if escaping.any() else len(escaping)
    return min(max(count, int(cold) + _FEWEST_WARM), len(escaping))


def _fit_round(
    rise: NDArray[Any], response: Response, crop: Window, centre: Array, spread: Array, last: ShotFit | None
) -> ShotFit | None:
    waves = choose_waves(crop[2:], spread)
    if len(waves) < _FEWEST_MODES:
        return None
    counts = np.diff(response.bounds).astype(np.float64)
    times = np.add.reduceat(response.times, response.bounds[:-1]) / counts
    spectrum = to_spectrum(rise[:, *crop.slices], times, counts, waves, centre - [crop.left, crop.top])
    prior, variance = response.prior("unknown"), white_noise(spectrum)
    if last is None:
        count = int(np.clip(np.count_nonzero(squared_reach(waves, spread) < 6), _FEWEST_MODES, 60))
        start = first_guess(spectrum.first(count), variance[:, :count], response)
        excess = 1.0
    else:
        start = response.adopt(last.response, last.fit.parameters)
        projection = project(spectrum, variance, response, start)
        count = count_useful(projection)
        start = fit_modes(
            spectrum.first(count), variance[:, :count], response, prior, start, rough=True
        ).parameters
        for _ in range(2):
            variance = learn_noise(spectrum, variance, project(spectrum, variance, response, start))
        projection = project(spectrum, variance, response, start)
        count, excess = count_useful(projection), _excess(waves, variance, projection)
    spectrum, variance = spectrum.first(count), variance[:, :count]
    fit = fit_modes(spectrum, variance, response, prior, start, rough=last is None)
    return _described(crop, centre, response, spectrum, variance, fit, excess)


def _described(
    crop: Window,
    origin: Array,
    response: Response,
    spectrum: Spectrum,
    variance: Array,
    fit: Fit,
    excess: float,
) -> ShotFit | None:
    beam = describe_beam(spectrum.waves, project(spectrum, variance, response, fit.parameters))
    if beam is None:
        return None
    escaped = escaped_share(response, fit.parameters, beam.spread, _margins(crop, origin + beam.centre))[-1]
    return ShotFit(crop, origin, response, spectrum, variance, fit, beam, float(escaped), excess)


def _excess(waves: Array, variance: Array, projection: Projection) -> float:
    powers = (np.abs(projection.residuals) ** 2 * variance).mean(axis=0)[(waves != 0).all(axis=1)]
    return float(powers[:_FEWEST_MODES].mean() / (np.median(powers[len(powers) // 2 :]) + 1e-300))
