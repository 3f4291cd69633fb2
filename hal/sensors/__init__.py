"""Thermometers for the air, by the name that `air.driver` gives."""

from thermorig.config.registry import Registry
from thermorig.hal.sensors.base import Sensor, SensorSettings

SENSORS = Registry[type[Sensor]](
    {
        "max31855": "thermorig.hal.sensors.max31855:Max31855",
        "sysfs": "thermorig.hal.sensors.sysfs:SysfsSensor",
    }
)

__all__ = ["SENSORS", "Sensor", "SensorSettings"]
