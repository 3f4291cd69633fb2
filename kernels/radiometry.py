"""Between a detector's signal and the temperature of a grey surface seen through air."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

ROOM = 293.15


class Planck(NamedTuple):
    """A black body at T kelvin gives the signal S(T) = r1 / (r2 (exp(b / T) - f)) - o."""

    r1: float
    r2: float
    b: float
    f: float
    o: float

    def signal(self, temperature: ArrayLike) -> NDArray[np.float64]:
        with np.errstate(all="ignore"):
            growth = np.exp(self.b / np.asarray(temperature, np.float64))
            return np.asarray(self.r1 / (self.r2 * (growth - self.f)) - self.o)

    def temperature(self, signal: ArrayLike) -> NDArray[np.float64]:
        """The inverse of `signal`. NaN where no black body gives that signal."""
        with np.errstate(all="ignore"):
            radiance = np.asarray(signal, np.float64) + self.o
            kelvin = self.b / np.log(self.r1 / (self.r2 * radiance) + self.f)
            return np.where((radiance > 0) & (kelvin > 0) & (kelvin < 1e6), kelvin, np.nan)


LONG_WAVE = Planck(r1=1.0, r2=1.0, b=1343.3, f=1.952, o=0.0)
"""Fitted to Planck's law integrated over 8 to 14 µm, from 250 to 450 K."""


class Air(NamedTuple):
    """The default constants are those that FLIR's long-wave cameras carry."""

    temperature: float = ROOM
    humidity: float = 0.5
    alpha1: float = 0.006569
    alpha2: float = 0.01262
    beta1: float = -0.002276
    beta2: float = -0.00667
    x: float = 1.9

    def transmission(self, distance: float) -> float:
        """τ = x exp(-√d (α1 + β1 √w)) + (1 - x) exp(-√d (α2 + β2 √w)), w being the water content."""
        if distance == 0:
            return 1.0
        with np.errstate(all="ignore"):
            saturated = np.exp(
                np.polyval([6.8455e-7, -2.7816e-4, 0.06939, 1.5587], self.temperature - 273.15)
            )
            path, water = np.sqrt(distance), np.sqrt(self.humidity * saturated)
            first = np.exp(-path * (self.alpha1 + self.beta1 * water))
            second = np.exp(-path * (self.alpha2 + self.beta2 * water))
            return float(self.x * first + (1 - self.x) * second)


@dataclass(frozen=True)
class View:
    """What stands between a surface's temperature T and the signal. The defaults change nothing.

    signal = τw (τ (ε S(T) + (1 - ε) S(reflected)) + (1 - τ) S(air)) + (1 - τw) S(window)
    """

    planck: Planck = LONG_WAVE
    emissivity: float = 1.0
    reflected_temperature: float = ROOM
    distance: float = 0.0
    air: Air = Air()  # noqa: RUF009  # a tuple
    window_transmission: float = 1.0
    window_temperature: float = ROOM

    def gain_and_glare(self) -> tuple[float, float]:
        """signal = gain S(T) + glare."""
        gain, glare = 1.0, 0.0
        for share, temperature in (
            (self.emissivity, self.reflected_temperature),
            (self.air.transmission(self.distance), self.air.temperature),
            (self.window_transmission, self.window_temperature),
        ):
            if share != 1:
                own = float(self.planck.signal(temperature))
                gain, glare = share * gain, share * glare + (1 - share) * own
        return gain, glare

    def signal(self, temperature: NDArray[Any]) -> NDArray[np.float64]:
        gain, glare = self.gain_and_glare()
        return gain * self.planck.signal(temperature) + glare

    def temperature(self, signal: NDArray[Any]) -> NDArray[np.float32]:
        """Kelvin, of the same shape. NaN where the glare alone exceeds the signal."""
        gain, glare = self.gain_and_glare()
        with np.errstate(all="ignore"):
            return self.planck.temperature((signal - glare) / gain).astype(np.float32)
