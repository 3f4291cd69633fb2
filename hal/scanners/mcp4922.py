"""Galvanometers behind an MCP4922 and a level-shifting amplifier. Channel A is x, and B is y."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from thermorig.hal.scanners.base import Pair, Scanner, ScannerSettings
from thermorig.hal.spi import SpiDevice

_CLOCK_RATE = 1_000_000
_CHANNEL_B, _GAIN_OF_ONE, _OUTPUT_ON = 1 << 15, 1 << 13, 1 << 12
_MIDDLE = 2048


class Mcp4922Settings(ScannerSettings):
    driver: str = "mcp4922"
    bus: Annotated[int, Field(ge=0, le=255)] = 0
    chip_select: Annotated[int, Field(ge=0, le=255)] = 0
    full_scale_volts: Annotated[float, Field(gt=0, le=15)]
    """The amplifier gives minus this at code 0, and 0 V at mid-scale."""

    @property
    def step(self) -> float:
        """A mirror's turn for one code."""
        return math.radians(self.full_scale_volts / _MIDDLE / self.volts_per_degree)

    @model_validator(mode="after")
    def _within_the_output(self) -> Self:
        if self.widest_angle > (_MIDDLE - 1) * self.step:
            volts = math.degrees(self.widest_angle) * self.volts_per_degree
            raise ValueError(f"the area needs {volts:.3g} V, which is beyond full_scale_volts. Shrink it")
        return self


class Mcp4922(Scanner):
    Settings = Mcp4922Settings

    def __init__(self, settings: Mcp4922Settings) -> None:
        self._step = settings.step
        self._most = min(int(settings.travel / settings.step), _MIDDLE - 1)
        self._chip = SpiDevice(settings.bus, settings.chip_select, _CLOCK_RATE)

    def turn(self, angles: Pair) -> Pair:
        x, y = (min(max(round(angle / self._step), -self._most), self._most) for angle in angles)
        for channel, steps in ((0, x), (_CHANNEL_B, y)):
            word = channel | _GAIN_OF_ONE | _OUTPUT_ON | (_MIDDLE + steps)
            self._chip.exchange(word.to_bytes(2, "big"))
        return x * self._step, y * self._step

    def close(self) -> None:
        self._chip.close()
