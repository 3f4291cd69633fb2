"""`pulse.duration: auto`: the gentlest pulses that reach a precision in the shots allowed."""

import math

from thermorig.kernels.probe import Forecast

_PILOT_SIGNAL, _PILOT_AGE = 6.0, 0.1  # the first shot leaves this many times the noise, this long after it
_BRIEF = 1e-3
_LEAST_NOISE = 0.01
_SPARE, _LAST_SPARE = 1.35, 2.0
_BOLDEST = 3.0


def pilot(forecast: Forecast, noise: float) -> float:
    """The length of a first pulse that is just strong enough to be measured."""
    return _BRIEF * _PILOT_SIGNAL * max(noise, _LEAST_NOISE) / forecast.rise(_BRIEF, _PILOT_AGE)


def next_duration(fired: list[float], reached: float, wanted: float, shots_left: int) -> float:
    """`reached` and `wanted` are relative uncertainties; the first is infinite if there is no estimate yet.

    What a shot tells grows about as the square of its energy, and the peak grows with the pulse. So the
    gentlest way on is to share what is missing evenly among all the shots that are left. The last aims well
    past the mark: nothing can make up for it, and the part of sigma that allows for a coat is itself noisy.
    """
    told = sum(duration**2 for duration in fired)
    spare = _SPARE if shots_left > 1 else _LAST_SPARE
    missing = told * (spare * (reached / wanted) ** 2 - 1)
    return min(max(math.sqrt(missing / shots_left), fired[0]), _BOLDEST * fired[-1])
