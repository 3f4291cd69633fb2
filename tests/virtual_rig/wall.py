"""The sample's true rise from the pin's edges, and a camera that looks at it. None of it is the product's."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

SIDE, PIXEL, SCALE, ROOM, NOISE, LAG = 32, 116e-6, 1 / 64, 293.0, 0.03, 0.01
MATERIALS = {"plaster": (800.0, 4e-7), "pmma": (560.0, 1.1e-7), "marble": (2500.0, 1.2e-6)}  # e and a
_SHEET, _LOSS = 3e-4, 20.0  # m, and W/m²K
_AGES = np.concatenate([[0.0], np.geomspace(1e-7, 300, 300)])
_NOISES = np.random.default_rng(0).normal(ROOM, NOISE, 1 << 18) / SCALE + 0.5
_ROWS, _COLUMNS = np.indices((SIDE, SIDE)).reshape(2, -1)


@dataclass(frozen=True)
class Wall:
    source: str
    irradiance: float
    """In W/m², at the middle of a spot."""
    beam: float
    """A spot's standard deviation, in pixels."""
    material: str
    sheet: bool
    absorption: float
    emissivity: float

    @property
    def power(self):
        return self.irradiance * 2 * math.pi * (self.beam * PIXEL) ** 2

    @cached_property
    def _spread_time(self):
        spot = self.source == "spot"
        return (self.beam * PIXEL) ** 2 / (2 * MATERIALS[self.material][1]) if spot else math.inf

    @cached_property
    def _step(self):
        """The hottest place's rise at `_AGES` after the source comes on: the Green's function, summed."""
        (effusivity, diffusivity), middles = MATERIALS[self.material], (_AGES[1:] + _AGES[:-1]) / 2
        if self.sheet:
            capacity = effusivity / math.sqrt(diffusivity) * _SHEET
            parts = np.diff(_AGES) / capacity * np.exp(-middles * _LOSS / capacity)
        else:
            parts = 2 * np.diff(np.sqrt(_AGES)) / (effusivity * math.sqrt(math.pi))
        parts *= self.absorption * self.irradiance / (1 + middles / self._spread_time)
        return np.concatenate([[0.0], parts.cumsum()])

    @cached_property
    def _shown_step(self):
        """The same through the detector's lag."""
        shown, step = [0.0], self._step.tolist()
        for span, before, after in zip(np.diff(_AGES).tolist(), step, step[1:], strict=False):
            gained = -math.expm1(-span / LAG)
            ramp = (after - before) * (1 - gained * LAG / span)
            shown.append(shown[-1] + (before - shown[-1]) * gained + ramp)
        return np.maximum.accumulate(shown)

    @cached_property
    def _shapes(self):
        """Heat is sorted by its age. These are the limits of each class in `_shown_step`, and its picture."""
        if self.source != "spot":
            pigments = 0.8 + 0.2 * np.cos(_ROWS / 5 - 3) * np.cos(_COLUMNS / 4 - 4)
            return np.array([0.0, self._shown_step[-1]]), pigments[None] * self.emissivity / SCALE
        widths = 1.2 ** np.arange(24)
        ages = (widths - 1) * self._spread_time
        variances = self.beam**2 * widths[:-1, None] * 1.095
        blurred = variances + 1 / 12  # a pixel shows the mean over its area
        squares = (_ROWS - 15.3) ** 2 + (_COLUMNS - 16.4) ** 2
        pictures = variances / blurred * np.exp(-squares / (2 * blurred))
        return np.interp(ages, _AGES, self._shown_step), pictures * self.emissivity / SCALE

    def peak(self, pulses):
        """The highest true rise under these (start, end), and when it was reached."""
        if not pulses:
            return 0.0, 0.0
        edges = np.array(pulses)
        steps = np.interp(edges[:, 1, None, None] - edges, _AGES, self._step)
        rises = (steps[..., 0] - steps[..., 1]).sum(1)
        return float(rises.max()), float(edges[rises.argmax(), 1])

    def shown(self, edges, moment):
        """The rise in the camera's counts, as one row of pixels."""
        limits, pictures = self._shapes
        steps = np.interp(moment - edges, _AGES, self._shown_step)
        younger = np.minimum(steps[..., None], limits).sum(0)
        below = younger[0] - younger[1]
        return (below[1:] - below[:-1]) @ pictures


def picture(wall, edges, moment, fault, chance):
    """`fault` is a camera's (kind, amount), and `chance` picks the noise."""
    kind, amount = fault
    first = int(chance * (len(_NOISES) - SIDE**2))
    counts = _NOISES[first : first + SIDE**2].reshape(SIDE, SIDE)
    if kind == "covered":
        counts = counts + amount / SCALE
    elif kind != "turned away" and len(edges):
        rise = wall.shown(edges, moment).reshape(SIDE, SIDE)
        if kind == "knocked":
            counts = counts.copy()
            counts[:, amount:] += rise[:, :-amount]
        else:
            counts = counts + rise
    return np.minimum(counts, 0xFFFF).astype(np.uint16)
