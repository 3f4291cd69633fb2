"""The contract that every thermometer keeps."""

from abc import ABC, abstractmethod
from typing import ClassVar

from thermorig.config.section import Section


class SensorSettings(Section):
    """A driver's settings extend these."""

    driver: str


class Sensor(ABC):
    """A thermometer, used from one thread at a time. `Driver(settings)` opens it, or raises `DeviceError`."""

    Settings: ClassVar[type[SensorSettings]] = SensorSettings

    @abstractmethod
    def __init__(self, settings: SensorSettings) -> None: ...

    @abstractmethod
    def read(self) -> float:
        """The temperature in K, which may take a second. After a `DeviceError` it may be asked again."""

    def close(self) -> None:  # noqa: B027
        """Let go of the device. Never raises; closing twice is harmless."""
