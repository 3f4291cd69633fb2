"""In-plane diffusivity from the way that a laser spot spreads."""

from thermorig.daemon.methods.spot.method import Spot
from thermorig.daemon.methods.spot.settings import SpotSettings

__all__ = ["Spot", "SpotSettings"]
