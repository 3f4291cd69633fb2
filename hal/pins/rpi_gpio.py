"""Pins through RPi.GPIO, or through rpi-lgpio, which installs the same module."""

from collections.abc import Iterator
from contextlib import contextmanager

from thermorig.config.errors import DeviceError
from thermorig.hal.pins.base import Pins


@contextmanager
def _reported(action: str) -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise DeviceError("RPi.GPIO is not installed. Install thermorig with its [rpi] extra.") from None
    except Exception as error:  # noqa: BLE001  # RuntimeError off a Pi, but rpi-lgpio has errors of its own
        raise DeviceError(
            f"RPi.GPIO cannot {action}: {str(error).rstrip('.!')}. It needs a Raspberry Pi up to model 4, "
            "and a user in the group gpio. On a Pi 5, set source.driver to gpiod."
        ) from None


class RpiGpioPins(Pins):
    """Never calls `cleanup`, which would leave the source's pin floating."""

    def __init__(self) -> None:
        with _reported("start"):
            from RPi import GPIO

            GPIO.setwarnings(False)
            GPIO.setmode(GPIO.BCM)
        self._gpio = GPIO
        self._claimed: set[int] = set()

    def drive(self, pin: int, high: bool) -> None:
        level = self._gpio.HIGH if high else self._gpio.LOW
        with _reported(f"drive GPIO {pin}"):
            if pin in self._claimed:
                self._gpio.output(pin, level)
            else:
                self._gpio.setup(pin, self._gpio.OUT, initial=level)
                self._claimed.add(pin)

    def grounded(self, pin: int) -> bool:
        with _reported(f"read GPIO {pin}"):
            if pin not in self._claimed:
                self._gpio.setup(pin, self._gpio.IN, pull_up_down=self._gpio.PUD_UP)
                self._claimed.add(pin)
            return not self._gpio.input(pin)
