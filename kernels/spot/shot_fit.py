"""One shot's modes with the fit that assumes least, and what can be read from it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from thermorig.kernels.frames import Window
from thermorig.kernels.spot.beam import Beam, describe_beam, escaped_share, peak_rise
from thermorig.kernels.spot.emissivity import Emissivity
from thermorig.kernels.spot.exposure import Array
from thermorig.kernels.spot.joint import Fit, maximise
from thermorig.kernels.spot.likelihood import ShotLikelihood
from thermorig.kernels.spot.model_averaging import ANY_COAT
from thermorig.kernels.spot.projection import Projection, Whitened, project
from thermorig.kernels.spot.response import (
    BARE,
    COAT_TIME,
    Prior,
    Response,
    coat_of,
    is_physical,
)
from thermorig.kernels.spot.spectrum import Spectrum

FEWEST_MODES = 8


@dataclass(frozen=True)
class ShotFit:
    """The fit that assumes least: an unknown body, under a coat if that helps. In pixels."""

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
    emissivity: Emissivity | None = None

    @property
    def prior(self) -> Prior:
        return general_prior(self.response, self.fit.parameters)

    @cached_property
    def likelihood(self) -> ShotLikelihood:
        return ShotLikelihood(self.spectrum, self.variance, self.response, self.emissivity)

    def without_earliest(self, count: int) -> "ShotFit | None":
        """The fit of the same modes, had the first `count` earlier pulses fallen elsewhere."""
        response = replace(self.response, earlier=self.response.earlier[count:])
        return replace(self, response=response).refitted(response.adopt(self.response, self.fit.parameters))

    @property
    def mottle(self) -> float:
        """The RMS of the emissivity's field."""
        return self.emissivity.level if self.emissivity else 0.0

    def refitted(self, start: Array) -> "ShotFit | None":
        """After a change to its model or its data."""
        fit = maximise(self.likelihood, self.prior, start)
        shot = described(
            self.crop, self.origin, self.response, self.spectrum, self.variance, fit, self.excess
        )
        return shot and replace(shot, emissivity=self.emissivity)

    @cached_property
    def cleaned(self) -> Spectrum:
        """The modes without what the emissivity's field explains."""
        if self.emissivity is None or not self.mottle:
            return self.spectrum
        residuals = project(self.spectrum, self.variance, self.response, self.fit.parameters).residuals
        seen = self.emissivity.seen(residuals) * np.sqrt(self.variance)
        return replace(self.spectrum, values=self.spectrum.values - seen)

    @cached_property
    def projection(self) -> Projection:
        return project(self.cleaned, self.variance, self.response, self.fit.parameters)

    @property
    def unexplained(self) -> float:
        """The RMS of the strongest modes' residuals, over that of their signal."""
        strongest = slice(FEWEST_MODES)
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

    def lasting_peak(self, fit: Fit) -> float:
        """The peak of a bare face that holds the same heat, and so is as warm later on."""
        projection = project(self.spectrum, self.variance, self.response, fit.parameters)
        bare = np.where(np.arange(len(fit.parameters)) == COAT_TIME, BARE, fit.parameters)
        beam = describe_beam(self.spectrum.waves, projection) or self.beam
        return peak_rise(self.response, bare, self.spectrum.waves, projection, beam, self.crop[2:])[0]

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


def general_prior(response: Response, parameters: Array) -> Prior:
    """An unknown body, under a coat if `parameters` have one."""
    return response.prior("unknown", ANY_COAT if coat_of(parameters) else None)


def margins(crop: Window, centre: Array) -> Array:
    """From `centre` to the crop's edges: (left, top), then (right, bottom)."""
    corner = np.array([crop.left, crop.top]) - 0.5
    return np.array([centre - corner, corner + np.array([crop.width, crop.height]) - centre])


def described(
    crop: Window,
    origin: Array,
    response: Response,
    spectrum: Spectrum,
    variance: Array,
    fit: Fit,
    excess: float,
) -> ShotFit | None:
    """The fit with its beam, or None if its amplitudes are no beam's."""
    beam = describe_beam(spectrum.waves, project(spectrum, variance, response, fit.parameters))
    if beam is None:
        return None
    escaped = escaped_share(response, fit.parameters, beam.spread, margins(crop, origin + beam.centre))[-1]
    return ShotFit(crop, origin, response, spectrum, variance, fit, beam, float(escaped), excess)


def residual_excess(waves: Array, variance: Array, projection: Projection) -> float:
    """See `ShotFit.excess`."""
    powers = (np.abs(projection.residuals) ** 2 * variance).mean(axis=0)[(waves != 0).all(axis=1)]
    return float(powers[:FEWEST_MODES].mean() / (np.median(powers[len(powers) // 2 :]) + 1e-300))
