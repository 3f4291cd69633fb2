"""A painted wall with flat gaps in it, lit unevenly all over. It and its paint go on beyond the picture."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Self

import numpy as np
from pydantic import model_validator

from thermorig.config.units import Known, KnownLength
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.mural.air import Draught, Leaves
from thermorig.hal.simulation.mural.cells import Picture
from thermorig.hal.simulation.mural.flow import Flash
from thermorig.hal.simulation.mural.look import Look
from thermorig.hal.simulation.mural.settings import Mural
from thermorig.hal.simulation.subject import Subject

_flash = lru_cache(2)(Flash)


class MuralSettings(Mural):
    kind: str = "mural"
    pixel_size: KnownLength = Known(2e-3)

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        depths = {f"defects.{index}.depth": gap.depth for index, gap in enumerate(self.defects)}
        depths |= {f"inclusions.{index}.depth": each.depth for index, each in enumerate(self.inclusions)}
        depths |= {"masonry.depth": self.masonry.depth} if self.masonry else {}
        depths |= {"coating.thickness": self.coating.thickness} if self.coating else {}
        for key, depth in depths.items():
            if self.thickness and depth >= self.thickness:
                raise ValueError(f"{key} is not inside the plate. Make it less than thickness")
        if self.glare and not self.pigments and self.emissivity == 1:
            raise ValueError(
                "glare: a wall of emissivity 1 reflects none. Add pigments: {}, or lower emissivity"
            )
        if self.sway and self.sway.carries_beam:
            raise ValueError("sway.carries_beam: a mural is lit by no beam. Remove this setting")
        return self

    def subject(self) -> Subject:
        return _Mural(self)

    def peak_rise(self, pulses: Sequence[Pulse]) -> float:
        flash = _flash(self)
        draught = Draught(self.draught, self, flash) if self.draught else None
        rises = (_true_rise(flash, draught, pulses, pulse.end, 0.0) for pulse in pulses)
        return max((float(rise[flash.cells.in_picture].max()) for rise in rises), default=0.0)

    def truth(self) -> dict[str, float]:
        values = {"defects": float(len(self.defects))}
        for number, gap in enumerate(sorted(self.defects, key=lambda gap: (gap.x, gap.y)), 1):
            own = {"centre_x": gap.x, "centre_y": gap.y, "area": math.pi * gap.radius**2}
            own |= {"depth": gap.depth, "resistance": gap.resistance}
            values |= {f"item{number}_{name}": value for name, value in own.items()}
        return values


def _true_rise(
    flash: Flash, draught: Draught | None, pulses: Sequence[Pulse], time: float, lag: float
) -> Picture:
    rise = flash.rise(pulses, time, lag)
    return draught.disturbed(rise, pulses, time) if draught else rise


class _Mural(Subject):
    def __init__(self, wall: MuralSettings) -> None:
        self._flash, self._lag = _flash(wall), wall.detector_lag
        self._look = Look(wall, self._flash.cells)
        self._draught = Draught(wall.draught, wall, self._flash) if wall.draught else None
        self._leaves = wall.leaves and Leaves(wall.leaves, wall, self._flash.cells)
        self._sway = wall.sway and wall.sway.sway(wall.seed)

    def rise(self, pulses: Sequence[Pulse], time: float) -> Picture:
        rise = _true_rise(self._flash, self._draught, pulses, time, self._lag)
        shift = self._sway.shift(time, self._lag) if self._sway else np.zeros(2)
        picture = self._flash.cells.seen(self._look.of(rise, pulses, time - self._lag), shift)
        return self._leaves.before(picture, time) if self._leaves else picture
