"""Mirrors that go exactly where they are sent."""

from thermorig.hal.scanners.base import Pair, Scanner, ScannerSettings


class SimulatedScanner(Scanner):
    real = False

    def __init__(self, settings: ScannerSettings) -> None:
        self._travel = settings.travel

    def turn(self, angles: Pair) -> Pair:
        x, y = (min(max(angle, -self._travel), self._travel) for angle in angles)
        return x, y
