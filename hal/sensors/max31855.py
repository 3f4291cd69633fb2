"""A thermocouple on a MAX31855, which answers each chip select with one 32-bit word."""

from typing import Annotated

from pydantic import Field

from thermorig.config.celsius import ZERO_CELSIUS
from thermorig.config.errors import DeviceError
from thermorig.hal.sensors.base import Sensor, SensorSettings
from thermorig.hal.spi import SpiDevice

_CLOCK_RATE = 1_000_000
_STEP = 0.25
"""Kelvin per count of the signed number in bits 31 to 18."""
_ALWAYS_CLEAR = 1 << 17 | 1 << 3
_FAULT = 1 << 16
_CAUSES = {1: "is not connected", 2: "is shorted to ground", 4: "is shorted to the supply"}


class Max31855Settings(SensorSettings):
    driver: str = "max31855"
    bus: Annotated[int, Field(ge=0, le=255)] = 0
    chip_select: Annotated[int, Field(ge=0, le=255)] = 0


class Max31855(Sensor):
    Settings = Max31855Settings

    def __init__(self, settings: Max31855Settings) -> None:
        self._chip = SpiDevice(settings.bus, settings.chip_select, _CLOCK_RATE)

    def read(self) -> float:
        word = int.from_bytes(self._chip.exchange(bytes(4)), "big", signed=True)
        if word == 0 or word & _ALWAYS_CLEAR:  # an undriven data line reads all low or all high
            raise DeviceError(
                f"{self._chip.path}: no MAX31855 answers. Check its supply, its wiring and chip_select."
            )
        causes = [cause for bit, cause in _CAUSES.items() if word & bit]
        if causes or word & _FAULT:
            raise DeviceError(
                f"{self._chip.path}: the thermocouple {' and '.join(causes) or 'has a fault'}. "
                "Check its two leads, and keep its tip clear of metal."
            )
        return (word >> 18) * _STEP + ZERO_CELSIUS

    def close(self) -> None:
        self._chip.close()
