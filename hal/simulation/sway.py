"""How a camera on a scaffold moves against the wall."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

_TONES = 6


@dataclass(frozen=True)
class Sway:
    """The whole scene shifts in the picture, by a sum of sinusoids and a steady creep."""

    size: float = 0.5
    """The RMS along each axis, in pixels."""
    frequencies: tuple[float, float] = (2.0, 4.0)
    """The band of the sinusoids, in Hz."""
    creep: tuple[float, float] = (0.0, 0.0)
    """(x, y) in pixels a second, from time zero."""
    seed: int = 0
    carries_beam: bool = False
    """The laser moves with the camera, so that the beam is still in the picture and wanders on the wall."""

    def shift(self, times: ArrayLike, lag: float = 0.0) -> NDArray[np.float64]:
        """How far the scene has moved in the picture, as (..., 2) of (x, y) in pixels.

        With a detector's `lag`, it is the shift that a frame shows.
        """
        instants = np.asarray(times, np.float64)[..., None]
        rates, phases = self._tones
        tones = np.cos(rates * instants[..., None] + phases - np.arctan(rates * lag))
        swing = (tones / np.hypot(1, rates * lag)).sum(axis=-1) * self.size * math.sqrt(2 / _TONES)
        return np.asarray(swing + (instants - lag) * self.creep)

    @cached_property
    def _tones(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The angular frequencies and the phases (axis, tone). Each tone has its own part of the band."""
        within, turns = np.random.default_rng([self.seed, *b"sway"]).random((2, 2, _TONES))
        low, high = self.frequencies
        return math.tau * (low + (high - low) * (np.arange(_TONES) + within) / _TONES), math.tau * turns
