"""The layers of a wall, from the way that its face warms under lamps."""

from thermorig.daemon.methods.wall.method import Wall
from thermorig.daemon.methods.wall.settings import WallSettings

__all__ = ["Wall", "WallSettings"]
