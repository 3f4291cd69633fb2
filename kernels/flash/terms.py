"""The seven models, each as a list of terms: a stretch of data, and what should explain it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from thermorig.kernels.fitting import Values
from thermorig.kernels.flash.features import Floats, Rise, front_rise, rear_rise
from thermorig.kernels.flash.slab import ROLES, Setup, is_defect, is_front, zone
from thermorig.kernels.quadrupole import Drive, Excitation, invert

ModelName = Literal["front", "rear", "transfer", "dual", "contrast-front", "contrast-rear", "dual-transfer"]

FAINT = 0.02
"""Of the rise: a smaller tail of a spike may be no more than a wandering offset."""


class Recipe(NamedTuple):
    """The curve `role`, less the curve `minus`; explained by the pulse, or by the curve `source`."""

    role: str
    minus: str = ""
    source: str = ""

    @property
    def roles(self) -> tuple[str, ...]:
        return tuple(filter(None, self))

    @property
    def name(self) -> str:
        return self.role + f" - {self.minus}" * bool(self.minus) + f" from {self.source}" * bool(self.source)

    @property
    def sound(self) -> bool:
        return not any(map(is_defect, self.roles))


class Plan(NamedTuple):
    needed: tuple[Recipe, ...]
    optional: tuple[Recipe, ...] = ()
    overlap: float = 1.0
    """Sigmas grow by this, because terms share the noise of a curve or take it in through their source."""


_FRONT, _REAR, _FRONT_DEFECT, _REAR_DEFECT = map(Recipe, ROLES)
_TRANSFER = Recipe("rear", source="front")
MODELS: dict[ModelName, Plan] = {
    "front": Plan((_FRONT,), (_FRONT_DEFECT,)),
    "rear": Plan((_REAR,), (_REAR_DEFECT,)),
    "dual": Plan((_FRONT, _REAR), (_FRONT_DEFECT, _REAR_DEFECT)),
    # The largest eigenvalue of the noise's correlation between the terms bounds each overlap's square.
    "contrast-front": Plan((_FRONT, Recipe("front_defect", minus="front")), (), math.sqrt(1 + 0.5**0.5)),
    "contrast-rear": Plan((_REAR, Recipe("rear_defect", minus="rear")), (), math.sqrt(1 + 0.5**0.5)),
    "transfer": Plan((_TRANSFER,), (), math.sqrt(2)),
    "dual-transfer": Plan(
        (_TRANSFER, Recipe("rear", source="front_defect"), Recipe("rear_defect", source="front")),
        (),
        math.sqrt(2 + math.sqrt(2)),
    ),
}


@dataclass(frozen=True, eq=False)
class Curve:
    """The finite samples of one zone, without strays."""

    role: str
    times: Floats
    values: Floats
    noise: float
    clipped: int = 0
    """How many samples were left out for lying flat at the top."""

    @cached_property
    def rise(self) -> Rise:
        return (front_rise if is_front(self.role) else rear_rise)(self.times, self.values)

    @cached_property
    def step(self) -> float:
        """The time from one sample to the next, just after the flash."""
        gaps = np.diff(self.times)
        later = gaps[(self.times[1:] > self.rise.start) & (gaps > 0)]
        return float(np.median(later[:15] if later.size else gaps[gaps > 0]))

    def baseline(self, start: float) -> Floats:
        """The samples before the flash. In a front's, none has begun to climb."""
        return self.values[self.times <= (min(start, self.rise.start) if is_front(self.role) else start)]


class Term:
    """One recipe's data. It gives the model's curve, and the curves that artefacts would add to it."""

    def __init__(self, recipe: Recipe, curves: Mapping[str, Curve], setup: Setup) -> None:
        self.curve = curve = curves[recipe.role]
        self.recipe, self.name, self.setup = recipe, recipe.name, setup
        self.times, self.data, self.noise = curve.times, curve.values, curve.noise
        after = curve.values[curve.times > setup.start]
        cold = curve.baseline(setup.start)
        lowest = np.median(cold) if cold.size else curve.values.min()
        self.level = max(float(np.percentile(after, 75) - lowest), curve.noise)
        """The size of the rise, leaving aside a front's peak."""
        if recipe.minus:
            other = curves[recipe.minus]
            self.times, mine, theirs = np.intersect1d(curve.times, other.times, return_indices=True)
            self.data = curve.values[mine] - other.values[theirs]
            self.noise = math.hypot(curve.noise, other.noise)
        lit = min(setup.start, curves["front"].rise.start) if is_front(curve.role) else setup.start
        clear = self._clear_from(curves)
        self._glow_time = max(clear - setup.start, curve.step) / 3
        self.blanked = (self.times > lit - curve.step) & (self.times < clear)
        """The samples that the flash's own light may have spoilt."""
        tail = self.data[(self.times > self._flash_over(curve)) & (self.times <= curve.rise.valley)]
        self.long_spike = bool(tail.size and tail[0] - lowest > FAINT * self.level + 6 * self.noise)
        """Whether a spike is plainly still fading among those samples, well after the flash."""
        self._drives: dict[tuple[float | None, ...], Drive] = {}
        self._before = {kind: Drive(heat, self.times) for kind, heat in setup.before.items()}
        if recipe.source:
            self._source = source = curves[recipe.source]
            rest = source.baseline(setup.start)
            self.baseline_count = len(rest)
            first = len(rest) - 1
            heating = Excitation.measured(source.times[first:], source.values[first:] - rest.mean())
            samples = max(source.rise.climb, setup.duration) / source.step
            self.peak_resolved = samples > 2.5
            self.peak_error = source.rise.height * source.step / max(2 * samples, 1.0)
            """How much of its peak's area the source's samples may have missed."""
            if not self.peak_resolved and (sharp := _with_peak(heating, setup, source)):
                heating, self.peak_resolved, self.peak_error = sharp, True, self.peak_error / 10
            self._source_drive = Drive(heating, self.times)

    def signal(self, values: Values) -> Floats:
        """The model's curve, for a unit of energy."""
        role, minus, source = self.recipe
        if source:
            return self._source_drive.response(zone(role, values).transfer(zone(source, values)))
        return self._face(role, values) - (self._face(minus, values) if minus else 0.0)

    @property
    def artefacts(self) -> tuple[str, ...]:
        if self.recipe.source:
            return "slope", "jump", "source_offset", "source_peak", "source_tail"
        return ("slope", "glow", "afterglow") + (
            () if is_front(self.recipe.role) else ("jump", "leak", "bend")
        )

    def artefact(self, kind: str, values: Values, signal: Floats) -> Floats:
        """The curve that one artefact adds, for a unit of it."""
        role, minus, source = self.recipe
        match kind:
            case "offset":
                return np.ones(len(self.times))
            case "gain":
                return self._face(role, values) if minus else signal
            case "slope":
                return np.asarray((self.times - self.setup.start) / np.ptp(self.times))
            case "jump":
                return (self.times > self.setup.start).astype(np.float64)
            case "bend":  # a detector that is not linear. It is never fitted, and only widens the sigmas
                return np.asarray((signal / max(np.abs(signal).max(), 1e-100)) ** 2)
            case "glow" | "afterglow":  # a spike's tail, which is 1 where the blanked samples end
                ages = np.maximum(self.times - self.setup.start, 0.0) / self._glow_time
                return np.asarray(np.exp(3 - ages) * (ages > 0 if kind == "glow" else ages / 3))
            case "probes" | "earlier":  # more of that heat than the pulses' lengths account for
                faces = [self._before[kind].response(self.setup.face(r, values)) for r in self.recipe.roles]
                return faces[0] - faces[1] if minus else faces[0]
            case "leak":  # the front face, seen through a sample that is not quite opaque
                return self._face("front", values)
        transfer = zone(role, values).transfer(zone(source, values))
        ages = self.times - self._source.rise.start
        if kind == "source_offset":
            return invert(lambda p: transfer(p) / p, ages)
        # Straight lines between samples miss part of a sharp peak. Two impulses make up its area and time.
        late = self._source.rise.climb * (0.25 if kind == "source_peak" else 1.0)
        return invert(transfer, ages - late)

    def _face(self, role: str, values: Values) -> Floats:
        key = values.get("delay"), values.get("spread")
        if key not in self._drives:
            self._drives = dict(list(self._drives.items())[-3:])
            self._drives[key] = Drive(self.setup.excitation(values), self.times)
        face = self.setup.face(role, values)
        return sum(
            (drive.response(face) for drive in self._before.values()), self._drives[key].response(face)
        )

    def _flash_over(self, curve: Curve) -> float:
        return self.setup.start + 1.5 * self.setup.duration + 1.5 * curve.step + 5 * self.setup.detector_lag

    def _clear_from(self, curves: Mapping[str, Curve]) -> float:
        setup, curve = self.setup, curves[self.recipe.role]
        over = self._flash_over(curve)
        if is_front(curve.role):
            rise = curves["front"].rise
            return max(over, rise.start + rise.climb * (1.0 if setup.shaped else 2.0))
        rise = curves["rear"].rise
        usual = min(over + 0.2 * rise.climb, rise.start + 0.4 * rise.climb)
        return max(usual, rise.valley + 0.25 * (rise.valley - setup.start))


def _with_peak(sampled: Excitation, setup: Setup, source: Curve) -> Excitation | None:
    """A front's samples, with the peak between them drawn as a thick body's answer to the stated pulse.

    None if no pulse is stated, or if the first samples disagree with it.
    """
    times, rises = sampled.times, sampled.levels
    early = np.flatnonzero(times > setup.start)[:4]
    if not (setup.stated and early.size):
        return None
    ages = np.geomspace(1e-4, 30, 80) * source.step
    fine = np.union1d(times, np.add.outer(setup.pulse.times[[0, -1]], np.r_[0, ages]))
    fine = np.union1d(fine, np.linspace(setup.start, setup.start + setup.duration, 33))
    thick = Drive(setup.pulse, fine).response(lambda p: p**-0.5 / (1 + p * setup.detector_lag))
    seen = np.interp(times, fine, thick)
    size = seen[early] @ rises[early] / (seen[early] @ seen[early])
    left = rises - size * seen
    if np.abs(left[early]).max() > 4 * source.noise + 0.02 * rises[early].max():
        return None
    return Excitation.measured(fine, size * thick + np.interp(fine, times, left))
