"""GPIO libraries, by the name that `source.driver` gives. The guard imports this, so it needs no numpy."""

from thermorig.config.registry import Registry
from thermorig.hal.pins.base import Pins

PINS = Registry[type[Pins]](
    {
        "simulated": "thermorig.hal.pins.simulated:SimulatedPins",
        "rpi-gpio": "thermorig.hal.pins.rpi_gpio:RpiGpioPins",
        "gpiod": "thermorig.hal.pins.gpiod:GpiodPins",
    }
)
