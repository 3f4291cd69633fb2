"""Mirrors that steer the laser, by the name that `scanner.driver` gives."""

from thermorig.config.registry import Registry
from thermorig.hal.scanners.base import Scanner, ScannerSettings

SCANNERS = Registry[type[Scanner]](
    {
        "simulated": "thermorig.hal.scanners.simulated:SimulatedScanner",
        "mcp4922": "thermorig.hal.scanners.mcp4922:Mcp4922",
    }
)

__all__ = ["SCANNERS", "Scanner", "ScannerSettings"]
