"""What a real test adds to the stack: an exchange that grows, lamps that dim and glare, and earlier heat."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from thermorig.analysis.methods.wall.curve import Curve
from thermorig.analysis.methods.wall.noise import Array, scatter
from thermorig.analysis.methods.wall.settings import WallSettings
from thermorig.kernels.fitting import Values
from thermorig.kernels.quadrupole import Stack, invert
from thermorig.kernels.quadrupole.feedback import STEFAN_BOLTZMANN, Loss

USUAL_RISE = 25.0  # K, which gives a scale to a curve in counts
CARRIED = "carried_exchange"  # the part of a natural exchange that is in the linear response
LEFTOVERS = {"leftover_brief": 20.0, "leftover_recent": 600.0, "leftover_old": 6 * 3600.0}
"""The face's rise at the first reading, from heat that lasted this many seconds and had just ended."""

_JUST_ENDED = 5.0
_HIDDEN_LEFTOVER = 0.1  # K, which a baseline may not show
_SEEN_IN_BASELINE = 0.2  # the share of a leftover that fades within a usual baseline
_FEWEST_IN_BASELINE = 8
_ROOM = 293.15


class Prior(NamedTuple):
    """A normal error; with `log`, a log-normal one whose `sigma` is relative."""

    centre: float
    sigma: float
    log: bool = False

    def at(self, departure: float) -> float:
        step = departure * self.sigma
        return self.centre * math.exp(step) if self.log else self.centre + step


@dataclass(frozen=True)
class Conditions:
    """With neither, the test is ideal: a constant exchange, steady lamps, and a wall at rest."""

    natural: bool = False
    """The face loses heat by radiation and natural convection."""
    disturbed: bool = False
    """The lamps may dim and glare, and the wall may hold earlier heat."""

    def priors(self, settings: WallSettings, curve: Curve) -> dict[str, Prior]:
        """`kelvin` is a kelvin in the curve's unit, which the glare and the leftovers are in."""
        kelvin = 1.0 if curve.in_kelvin else curve.rise / USUAL_RISE
        priors: dict[str, Prior] = {}
        if self.natural:
            priors |= {
                CARRIED: Prior(8.0, 0.0),
                "emissivity": Prior(settings.emissivity.value, settings.emissivity.sigma),
                "convection": Prior(1.4, 0.5, log=True),
                "convection_exponent": Prior(0.33, 0.08),
                "draught": Prior(0.0, settings.draught),
                "imbalance": Prior(0.0, settings.imbalance),
                "kelvin": Prior(kelvin, 0.0 if curve.in_kelvin else 0.7, log=True),
            }
        if self.disturbed:
            leftover = math.hypot(_HIDDEN_LEFTOVER * kelvin, baseline_change(curve) / _SEEN_IN_BASELINE)
            priors |= {
                "dimming": Prior(0.02, 0.03),
                "dimming_time": Prior(300.0, 0.7, log=True),
                "glare": Prior(0.0, 0.04 * curve.rise),
                "glare_rise": Prior(5.0, 0.7, log=True),
                "glare_fade": Prior(30.0, 0.5, log=True),
                **dict.fromkeys(LEFTOVERS, Prior(0.0, leftover)),
            }
        return priors


IDEAL = Conditions()


def has_baseline(curve: Curve) -> bool:
    return int(np.sum(curve.times < curve.start)) >= _FEWEST_IN_BASELINE


def baseline_change(curve: Curve) -> float:
    """How far the face moves before the lamps go on, or zero if that is lost in the noise."""
    if not has_baseline(curve):
        return 0.0
    times, temperatures = (each[curve.times < curve.start] for each in (curve.times, curve.temperatures))
    ramp = times - times.mean()
    trend = float(ramp @ temperatures / np.linalg.norm(ramp))
    clear = abs(trend) > 3 * scatter(curve.temperatures)
    return trend * float(np.ptp(ramp) / np.linalg.norm(ramp)) if clear else 0.0


def ambient(curve: Curve) -> float:
    """In K, from first readings in K or in °C. Rises and counts are taken to be of a room."""
    first = float(np.median(curve.temperatures[:5]))
    if not curve.in_kelvin or abs(first) < 1:
        return _ROOM
    return next((each for each in (first, first + 273.15) if 230 < each < 340), _ROOM)


def exchange(values: Values, peak: float, room: float) -> float:
    """A natural exchange's loss over the face's rise, when that is `peak` above the air."""
    gap = peak / values["kelvin"]
    radiation = values["emissivity"] * STEFAN_BOLTZMANN * ((room + gap) ** 4 - room**4) / gap
    return radiation + values["convection"] * math.pow(gap, values["convection_exponent"]) + values["draught"]


def excess_loss(values: Values, room: float) -> Loss:
    """Beyond the constant exchange that the stack carries."""
    law = values["emissivity"], values["convection"], max(values["convection_exponent"], 0.0)
    return Loss(*law, values["draught"] - values[CARRIED], room, values["imbalance"])


def leftover_shapes(stack: Stack, times: Array) -> Array:
    """How each of `LEFTOVERS` fades from 1 at the first time: (leftover, time)."""
    front = stack.front()
    ages = times - times[0] + _JUST_ENDED + np.array([0.0, *LEFTOVERS.values()])[:, None]
    steps = invert(lambda p: front(p) / p, ages)
    left = steps[1:] - steps[0]
    shapes: Array = left / (left[:, :1] + 1e-9 * steps[1:, :1])
    return shapes


def dimming(values: Values, times: Array, start: float, end: float) -> Array:
    """The flux beyond that of warm lamps, as a share of it."""
    cold = np.exp(-(times - start).clip(0) / values["dimming_time"])
    return np.where((times > start) & (times <= end), values["dimming"] * cold, 0.0)


def glare(values: Values, times: Array, start: float, end: float) -> Array:
    risen: Array = -np.expm1((start - times.clip(start, max(end, start))) / values["glare_rise"])
    faded: Array = np.exp(-(times - end).clip(0) / values["glare_fade"])
    return values["glare"] * risen * faded
