"""Diffusivity through a slab, and a defect's depth and resistance, from a flash on one face."""

from thermorig.daemon.methods.flash.method import Flash
from thermorig.daemon.methods.flash.settings import FlashSettings

__all__ = ["Flash", "FlashSettings"]
