"""What moves before a mural: draughts, and leaves."""

import math
from collections.abc import Sequence

import numpy as np

from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.mural.cells import Cells, Picture
from thermorig.hal.simulation.mural.flow import Flash
from thermorig.hal.simulation.mural.settings import DraughtSettings, LeavesSettings, Mural
from thermorig.hal.simulation.sway import Sway

_EDDIES = 6
_PERIODS = (10.0, 120.0)
_ANGLES = (np.arange(96) + 0.5) / 96 * math.pi / 2
_MEMORY = 600.0  # s
_WAVING = (0.02, 0.6)  # Hz


class Draught:
    """Travelling waves in the exchange and in the air's temperature, to first order in each.

    Eddies are far wider than heat spreads in their time, so each column answers as a half-space.
    """

    def __init__(self, draught: DraughtSettings, wall: Mural, flash: Flash) -> None:
        cells, material = flash.cells, wall.sample.properties()
        random = cells.random(b"draught")
        self._rates = math.tau / np.geomspace(*_PERIODS, _EDDIES) * random.uniform(0.8, 1.2, _EDDIES)
        headings, phases, lead = random.uniform(0, math.tau, (3, _EDDIES, 1, 1))
        waves = math.tau / draught.wavelength * random.uniform(0.5, 1.5, (_EDDIES, 1, 1))
        along = cells.x * np.cos(headings) + cells.y * np.sin(headings)
        self._eddies = (np.exp(1j * (waves * along + phases)) * math.sqrt(2 / _EDDIES)).astype(np.complex64)
        effusivity = math.sqrt(material.conductivity * material.heat_capacity)
        admittance = wall.exchange + effusivity * np.sqrt(1j * self._rates)
        self._air = draught.air * wall.exchange / admittance * np.exp(1j * lead.ravel())
        self._gain, self._flash = draught.exchange / (effusivity * math.sqrt(math.pi)), flash

    def disturbed(self, rise: Picture, pulses: Sequence[Pulse], time: float) -> Picture:
        """The extra loss is ∫ δh(s) rise(s) / (effusivity √(π (time - s))) ds, in the pattern of `rise`."""
        span = min(time - min((pulse.start for pulse in pulses), default=time), _MEMORY)
        shares = np.zeros(_EDDIES, complex)
        if span > 0 and (mean := float(rise.mean())) > 0:
            past = time - span * np.cos(_ANGLES) ** 2  # which takes up the singularity at each end
            weights = self._flash.mean_rise(pulses, past) * np.sin(_ANGLES) * math.pi / len(_ANGLES)
            shares = np.exp(1j * np.outer(self._rates, past)) @ weights * self._gain * math.sqrt(span) / mean
        amplitudes = np.array([shares, self._air * np.exp(1j * self._rates * time)], np.complex64)
        lost, gained = np.tensordot(amplitudes, self._eddies, 1).real
        return np.asarray(rise * np.exp(-lost) + gained)


class Leaves:
    """They hide the wall from the camera, but not from the lamps."""

    def __init__(self, leaves: LeavesSettings, wall: Mural, cells: Cells) -> None:
        random, size = cells.random(b"leaves"), np.array([wall.width, wall.height])
        self._places = size * random.random(2) + random.normal(0, 3 * leaves.radius, (leaves.count, 2))
        self._turns = np.exp(1j * random.uniform(0, math.tau, leaves.count))
        self._sways = [
            Sway(leaves.swing, _WAVING, seed=int(n)) for n in random.integers(1 << 30, size=leaves.count)
        ]
        self._pixels = np.arange(wall.width) + 1j * np.arange(wall.height)[:, None]
        self._leaves = leaves

    def before(self, picture: Picture, time: float) -> Picture:
        """Each is an ellipse, twice as long as it is wide."""
        for place, turn, sway in zip(self._places, self._turns, self._sways, strict=True):
            offsets = (self._pixels - complex(*(place + sway.shift(time)))) * turn
            inside = self._leaves.radius - np.sqrt(offsets.real**2 / 2 + 2 * offsets.imag**2)
            picture += np.clip(inside + 0.5, 0, 1) * (self._leaves.warmth - picture)
        return picture
