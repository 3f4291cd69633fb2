"""The conductivity of rods that stand on a hot bath, against one that is known."""

from thermorig.daemon.methods.fin.method import Fin
from thermorig.daemon.methods.fin.settings import FinSettings

__all__ = ["Fin", "FinSettings"]
