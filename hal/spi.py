"""A chip on the SPI bus, through spidev."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from thermorig.config.errors import DeviceError

_REMEDIES = {
    FileNotFoundError: "Put dtparam=spi=on in config.txt and reboot, or correct bus and chip_select.",
    PermissionError: "Add this user to the group spi.",
}


class SpiDevice:
    """One chip select, in mode 0. Any failure is a `DeviceError`."""

    def __init__(self, bus: int, chip_select: int, clock_rate: int) -> None:
        self.path = f"/dev/spidev{bus}.{chip_select}"
        try:
            import spidev
        except ImportError:
            raise DeviceError("spidev is not installed. Install thermorig with its [spi] extra.") from None
        self._device = spidev.SpiDev()
        with self._reported(), ExitStack() as undo:
            undo.callback(self.close)
            self._device.open(bus, chip_select)
            self._device.mode = 0
            self._device.max_speed_hz = clock_rate
            undo.pop_all()

    def exchange(self, sent: bytes) -> bytes:
        """Send these bytes while the chip stays selected, and return those that came back meanwhile."""
        with self._reported():
            return bytes(self._device.xfer2(list(sent)))

    def close(self) -> None:
        with suppress(OSError):
            self._device.close()

    @contextmanager
    def _reported(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            remedy = _REMEDIES.get(type(error), "Check that no other program or driver uses it.")
            raise DeviceError(f"{self.path}: {error.strerror}. {remedy}") from None
