"""The layers of a wall, from the way that its face warms under lamps."""

from thermorig.analysis.methods.wall.method import Wall
from thermorig.analysis.methods.wall.settings import WallSettings

__all__ = ["Wall", "WallSettings"]
