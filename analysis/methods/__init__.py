"""Measuring methods, by the name that `method` gives."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from thermorig.analysis.methods.base import Method
from thermorig.config.registry import Registry

METHODS = Registry[type[Method[Any]]](
    {
        "spot": "thermorig.analysis.methods.spot:Spot",
        "scan": "thermorig.analysis.methods.scan:Scan",
        "flash": "thermorig.analysis.methods.flash:Flash",
        "defects": "thermorig.analysis.methods.defects:Defects",
        "wall": "thermorig.analysis.methods.wall:Wall",
        "fin": "thermorig.analysis.methods.fin:Fin",
        "calibration": "thermorig.analysis.methods.calibration:Calibration",
    }
)


def choose_method(measurement: Mapping[str, Any], folder: Path) -> Method[Any]:
    """The method that a measurement's settings name, set up with them."""
    method = METHODS.choose(measurement.get("method"), "method")
    return method(method.Settings.parse(dict(measurement), folder))
