"""Pins that are connected to nothing."""

from thermorig.hal.pins.base import Pins


class SimulatedPins(Pins):
    """The simulated sample heats from the edges that the guard reports, so a level has nowhere to go."""

    real = False

    def drive(self, pin: int, high: bool) -> None:
        pass

    def grounded(self, pin: int) -> bool:
        return True
