"""The heat source as it is wired, with its emission indicator and its interlock."""

from contextlib import closing
from dataclasses import dataclass

from thermorig.hal.pins import PINS
from thermorig.hal.pins.boot import boot_hazard as boot_hazard


@dataclass(frozen=True)
class Wiring:
    driver: str
    pin: int
    active_low: bool = False
    indicator_pin: int | None = None
    interlock_pin: int | None = None


class HeatSource:
    """A laser, flash or lamp on one pin. Making one switches it off, and so does closing it."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._pins = PINS[wiring.driver]()
        self.switch(False)
        self.indicate(False)

    def switch(self, on: bool) -> None:
        self._pins.drive(self._wiring.pin, on != self._wiring.active_low)

    def indicate(self, lit: bool) -> None:
        if self._wiring.indicator_pin is not None:
            self._pins.drive(self._wiring.indicator_pin, lit)

    def interlock_closed(self) -> bool:
        """The loop joins its pin to ground, so a broken wire reads as open. With no loop, always true."""
        return self._wiring.interlock_pin is None or self._pins.grounded(self._wiring.interlock_pin)

    def close(self) -> None:
        with closing(self._pins):
            self.switch(False)
            self.indicate(False)
