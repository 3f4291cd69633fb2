"""The conductivity of rods that stand on a hot bath, against one that is known."""

from thermorig.analysis.methods.fin.method import Fin
from thermorig.analysis.methods.fin.settings import FinSettings

__all__ = ["Fin", "FinSettings"]
