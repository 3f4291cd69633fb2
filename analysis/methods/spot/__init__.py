"""In-plane diffusivity from the way that a laser spot spreads."""

from thermorig.analysis.methods.spot.method import Spot
from thermorig.analysis.methods.spot.settings import SpotSettings

__all__ = ["Spot", "SpotSettings"]
