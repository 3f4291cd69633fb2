"""Detachments in a mural, from the way that it cools after a flash or lamps."""

from thermorig.analysis.methods.defects.method import Defects
from thermorig.analysis.methods.defects.settings import DefectsSettings

__all__ = ["Defects", "DefectsSettings"]
