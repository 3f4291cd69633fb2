"""Maps of diffusivity, from a laser spot that mirrors move from point to point."""

from thermorig.analysis.methods.scan.method import Scan
from thermorig.analysis.methods.scan.settings import ScanSettings

__all__ = ["Scan", "ScanSettings"]
