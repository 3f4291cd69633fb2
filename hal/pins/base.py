"""The contract that every GPIO driver keeps."""

from abc import ABC, abstractmethod

TYPE_CHECKING = False  # `thermorig off` comes this way, and cannot wait for `typing`
if TYPE_CHECKING:
    from typing import ClassVar


class Pins(ABC):
    """The header's pins by BCM number. Any failure is a `DeviceError`."""

    real: "ClassVar[bool]" = True

    @abstractmethod
    def drive(self, pin: int, high: bool) -> None:
        """Set an output. Its first use claims it at this level, without passing through the other."""

    @abstractmethod
    def grounded(self, pin: int) -> bool:
        """Whether an input, claimed with its pull-up on first use, reads low. It is polled, so be quick."""

    def close(self) -> None:  # noqa: B027
        """Let go of the pins, leaving every output driven at its level."""
