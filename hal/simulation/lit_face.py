"""A lit face whose loss is not proportional to its rise, marched through time in the eigenmodes of its wall.

The wall's modes answer the pulses exactly, as if the exchange were constant and the lamps steady. What that
leaves out is a further flux, taken as straight over each step. Steps are short after each switching, and
fall at the same times whatever is asked, so a picture does not depend on which others were taken.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import exprel

from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.layers import Array, Response

_STEFAN_BOLTZMANN = 5.670374e-8
_FIRST_STEP, _GROWTH = 0.25, 0.04  # a step lasts this long, plus this share of the time since the switching
_SUNSHINE, _SINCE_SUNSHINE = 4 * 3600.0, 300.0


@dataclass(frozen=True)
class StillAir:
    """Radiation to a room at the air's temperature, and natural convection from an upright wall."""

    ambient: float
    emissivity: float
    convection: float
    exponent: float

    def loss(self, face: float, air: float) -> float:
        """In W/m², for these rises over `ambient`."""
        hot, cold, gap = self.ambient + face, self.ambient + air, face - air
        radiated = self.emissivity * _STEFAN_BOLTZMANN * (hot * abs(hot) ** 3 - cold**4)
        return radiated + self.convection * gap * math.pow(abs(gap), self.exponent)


class _State(NamedTuple):
    time: float
    pulsed: Array
    """The modes that the pulses drive."""
    further: Array
    """The modes that the further flux drives."""


class LitFace:
    """`linear` is the face under the pulses, and `unit` under 1 W/m², both with a constant exchange.

    `excess(face, air)` is the loss beyond that exchange, and `dimming` the flux that the lamps have lost.
    The face starts `leftover` K warm from hours of sun that ended a few minutes ago.
    """

    def __init__(
        self,
        linear: Response,
        unit: Response,
        air: Response,
        dimming: Response,
        excess: Callable[[float, float], float],
        leftover: float,
    ) -> None:
        parts = (linear, air, dimming)
        self._rates = np.concatenate([part.rates for part in parts])
        self._weights = block_diag(*(part.weights for part in parts))
        self._unit, self._excess = unit, excess
        sunned = exprel(-unit.rates * _SUNSHINE) * np.exp((unit.rates.min() - unit.rates) * _SINCE_SUNSHINE)
        self._sunned = leftover * sunned / (unit.weights[0] @ sunned)
        self._edges: list[float] = []
        self._at_edges: list[_State] = []
        self._latest: _State | None = None

    def at(self, pulses: Sequence[Pulse], time: float) -> float:
        """The face's rise. It goes on from the last call as far as the past is still the same."""
        edges = sorted(edge for pulse in pulses for edge in (pulse.start, pulse.end) if edge < time)
        edges.insert(0, min([0.0, time, *edges[:1]]))
        if edges != self._edges:
            pairs = enumerate(zip(edges, self._edges, strict=False))
            same = next((n for n, (new, old) in pairs if new != old), min(len(edges), len(self._edges)))
            if same < len(self._edges):
                self._latest = None
            self._edges, self._at_edges = edges, self._at_edges[:same]
        if not self._at_edges:
            self._at_edges.append(_State(edges[0], np.zeros(self._rates.size), self._sunned))
        while len(self._at_edges) < len(edges):
            self._at_edges.append(self._reach(edges[len(self._at_edges)]))
            self._latest = None
        state = self._reach(time)
        return float(self._weights[0] @ state.pulsed + self._unit.weights[0] @ state.further)

    def _reach(self, time: float) -> _State:
        """From the last switching that has been passed. Odd ones turn the lamps on."""
        switched, lit = self._at_edges[-1], len(self._at_edges) % 2 == 0
        state = self._latest if self._latest and self._latest.time <= time else switched
        while (then := state.time + _FIRST_STEP + _GROWTH * (state.time - switched.time)) < time:
            state = self._step(state, then, lit)
        self._latest = state
        return self._step(state, time, lit)

    def _step(self, state: _State, time: float, lit: bool) -> _State:
        length, weights = time - state.time, self._unit.weights[0]
        face, air, dimmed = (self._weights @ state.pulsed).tolist()
        opening = -lit * dimmed - self._excess(face + float(weights @ state.further), air)
        pulsed = state.pulsed * np.exp(-self._rates * length) + lit * length * exprel(-self._rates * length)
        face, air, dimmed = (self._weights @ pulsed).tolist()

        decays = self._unit.rates * length
        whole = exprel(-decays)
        late = np.where(decays > 1e-5, (1 - whole) / np.maximum(decays, 1e-5), 0.5)
        further = state.further * np.exp(-decays) + length * ((whole - late) * opening - late * lit * dimmed)
        free, gain = face + float(weights @ further), length * float(weights @ late)
        face = free
        for _ in range(100):  # Newton's method on face = free - gain * excess(face)
            lost, nudge = self._excess(face, air), 1e-6 * (1 + abs(face))
            slope = (self._excess(face + nudge, air) - lost) / nudge
            face -= (move := (face - free + gain * lost) / (1 + gain * slope))
            if abs(move) < nudge:
                break
        return _State(time, pulsed, further - length * late * self._excess(face, air))
