"""Measuring methods, by the name that `method` gives."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from thermorig.config.registry import Registry
from thermorig.daemon.methods.base import Method

METHODS = Registry[type[Method[Any]]](
    {
        "spot": "thermorig.daemon.methods.spot:Spot",
        "scan": "thermorig.daemon.methods.scan:Scan",
        "flash": "thermorig.daemon.methods.flash:Flash",
        "defects": "thermorig.daemon.methods.defects:Defects",
        "wall": "thermorig.daemon.methods.wall:Wall",
        "fin": "thermorig.daemon.methods.fin:Fin",
        "calibration": "thermorig.daemon.methods.calibration:Calibration",
    }
)


def choose_method(measurement: Mapping[str, Any], folder: Path) -> Method[Any]:
    """The method that a measurement's settings name, set up with them."""
    method = METHODS.choose(measurement.get("method"), "method")
    return method(method.Settings.parse(dict(measurement), folder))
