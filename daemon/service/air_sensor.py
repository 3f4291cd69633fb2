"""The thread that reads the air's temperature, so that a slow sensor holds nothing up."""

import logging
import threading
from collections.abc import Callable

from thermorig.config.errors import DeviceError
from thermorig.hal.sensors.base import Sensor

log = logging.getLogger(__name__)

_EVERY = 1.0


class Air:
    """A sensor that cannot be opened stops the start. One that fails later is opened anew until it works."""

    def __init__(self, open_sensor: Callable[[], Sensor]) -> None:
        self._open_sensor = open_sensor
        self._sensor: Sensor | None = open_sensor()
        self._stop = threading.Event()
        self.kelvin: float | None = None
        self.problem: str | None = None
        self._read()
        self._thread = threading.Thread(target=self._work, name="air", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join(5 * _EVERY)
        self._drop_sensor()

    def _work(self) -> None:
        while not self._stop.wait(_EVERY):
            self._read()

    def _read(self) -> None:
        try:
            self._sensor = self._sensor or self._open_sensor()
            self.kelvin, self.problem = self._sensor.read(), None
        except DeviceError as error:
            if self.problem is None:
                log.error("%s", error)
            self.kelvin, self.problem = None, str(error)
            self._drop_sensor()

    def _drop_sensor(self) -> None:
        sensor, self._sensor = self._sensor, None
        if sensor:
            sensor.close()
