"""Detachments in a mural, from the way that it cools after a flash or lamps."""

from thermorig.daemon.methods.defects.method import Defects
from thermorig.daemon.methods.defects.settings import DefectsSettings

__all__ = ["Defects", "DefectsSettings"]
