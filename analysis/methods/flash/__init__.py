"""Diffusivity through a slab, and a defect's depth and resistance, from a flash on one face."""

from thermorig.analysis.methods.flash.method import Flash
from thermorig.analysis.methods.flash.settings import FlashSettings

__all__ = ["Flash", "FlashSettings"]
