"""Pins through the kernel's GPIO character device and libgpiod 2. This is the driver for a Pi 5."""

import errno
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from thermorig.config.errors import DeviceError
from thermorig.hal.pins.base import Pins

TYPE_CHECKING = False  # `thermorig off` comes this way, and cannot wait for `typing`
if TYPE_CHECKING:
    from gpiod import Chip, LineRequest, LineSettings

# The header's chip has changed its number between kernels, and a Pi 5 has four other chips.
_HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")
_CHIP_PATHS = [f"/dev/gpiochip{number}" for number in range(64)]
_BUSY_PATIENCE = 0.2  # a killed process holds its lines until the kernel has closed its files
_BUSY_POLL = 0.001


@contextmanager
def _reported(action: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise DeviceError(f"gpiod cannot {action}: {cause}. Check the pin numbers, and see dmesg.") from None


def _require_version_2() -> None:
    try:
        import gpiod
    except ImportError:
        raise DeviceError("gpiod is not installed. Install thermorig with its [gpiod] extra.") from None
    if not hasattr(gpiod, "request_lines"):
        raise DeviceError(
            "The installed gpiod is version 1, and version 2 is needed. "
            "Install thermorig with its [gpiod] extra, in a virtual environment."
        )


def _open_header() -> "Chip":
    import gpiod

    others, forbidden = [], []
    for path in filter(gpiod.is_gpiochip_device, _CHIP_PATHS):
        try:
            with ExitStack() as unwanted:
                chip = unwanted.enter_context(gpiod.Chip(path))
                if chip.get_info().label in _HEADER_LABELS:
                    unwanted.pop_all()
                    return chip
                others.append(chip.get_info().label)
        except PermissionError:
            forbidden.append(path)
    if forbidden:
        raise DeviceError(f"This user may not open {forbidden[0]}. Join the group gpio, and log in again.")
    raise DeviceError(
        f"No GPIO chip is a Raspberry Pi's header (found: {', '.join(others) or 'none'}). "
        "On another machine, set source.driver to simulated."
    )


def _output(high: bool) -> "LineSettings":
    """Driven at this level, and pulled to it should the kernel stop driving."""
    from gpiod import LineSettings
    from gpiod.line import Bias, Direction, Value

    value, bias = (Value.ACTIVE, Bias.PULL_UP) if high else (Value.INACTIVE, Bias.PULL_DOWN)
    return LineSettings(direction=Direction.OUTPUT, output_value=value, bias=bias)


def _input() -> "LineSettings":
    from gpiod import LineSettings
    from gpiod.line import Bias, Direction

    return LineSettings(direction=Direction.INPUT, bias=Bias.PULL_UP)


class GpiodPins(Pins):
    """Holds each line, to the exclusion of other processes, from its first use until `close`.

    A released output keeps its level, or with `dtparam=strict_gpiod` becomes an input. So an output is
    pulled towards its first level, which is "off", in case this process dies, and towards its last on
    closing.
    """

    def __init__(self) -> None:
        _require_version_2()
        from gpiod.line import Value

        self._values = {False: Value.INACTIVE, True: Value.ACTIVE}
        with _reported("open the GPIO chips"):
            self._chip = _open_header()
        self._lines: dict[int, LineRequest] = {}
        self._levels: dict[int, bool] = {}

    def drive(self, pin: int, high: bool) -> None:
        with _reported(f"drive GPIO {pin}"):
            if pin in self._lines:
                self._lines[pin].set_value(pin, self._values[high])
            else:
                self._claim(pin, _output(high))
        self._levels[pin] = high

    def grounded(self, pin: int) -> bool:
        with _reported(f"read GPIO {pin}"):
            if pin not in self._lines:
                self._claim(pin, _input())
            return self._lines[pin].get_value(pin) == self._values[False]

    def close(self) -> None:
        while self._lines:
            pin, line = self._lines.popitem()
            with line, suppress(OSError):  # the pull that it was claimed with then remains
                if pin in self._levels:
                    line.reconfigure_lines({pin: _output(self._levels[pin])})
        if self._chip:
            self._chip.close()

    def _claim(self, pin: int, settings: "LineSettings") -> None:
        if not self._chip:
            raise DeviceError(f"GPIO {pin} was used after its driver had been closed.")
        deadline = time.monotonic() + _BUSY_PATIENCE
        while True:
            last_try = time.monotonic() >= deadline
            try:
                self._lines[pin] = self._chip.request_lines({pin: settings}, f"thermorig[{os.getpid()}]")
                return
            except OSError as error:
                if error.errno != errno.EBUSY:
                    raise
            if last_try:
                holder = self._chip.get_line_info(pin).consumer or "the kernel or an unnamed program"
                raise DeviceError(f"GPIO {pin} is in use by {holder}. Stop that, or choose another pin.")
            time.sleep(_BUSY_POLL)
