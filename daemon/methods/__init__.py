"""Measuring methods, by the name that `method` gives."""

from typing import Any

from thermorig.config.registry import Registry
from thermorig.daemon.methods.base import Method

METHODS = Registry[type[Method[Any]]](
    {
        "spot": "thermorig.daemon.methods.spot:Spot",
    }
)
