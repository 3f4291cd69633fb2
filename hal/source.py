"""The heat source as it is wired."""

from contextlib import closing
from dataclasses import dataclass

from thermorig.hal.pins import PINS


@dataclass(frozen=True)
class Wiring:
    driver: str
    pin: int


class HeatSource:
    """A laser, flash or lamp on one pin. Making one switches it off, and so does closing it."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._pins = PINS[wiring.driver]()
        self.switch(False)

    def switch(self, on: bool) -> None:
        self._pins.drive(self._wiring.pin, on)

    def close(self) -> None:
        with closing(self._pins):
            self.switch(False)
