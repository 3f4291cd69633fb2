"""Materials by name. The values are typical ones at room temperature; a real wall differs from them."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator

from thermorig.config.registry import suggest


@dataclass(frozen=True)
class Material:
    conductivity: float
    density: float
    specific_heat: float

    @property
    def heat_capacity(self) -> float:
        """Per unit of volume."""
        return self.density * self.specific_heat

    @property
    def diffusivity(self) -> float:
        """To twelve digits, so that a round value in decimal comes out as that very number."""
        return float(f"{self.conductivity / self.heat_capacity:.12g}")


MATERIALS = {
    "plaster": Material(0.349, 1000, 1000),
    "plasterboard": Material(0.35, 800, 1090),
    "pmma": Material(0.21, 1200, 1400),
    "polystyrene": Material(0.038, 20, 1450),
    "brick": Material(0.72, 1900, 840),
    "concrete": Material(1.4, 2300, 880),
    "marble": Material(2.8, 2700, 830),
    "glass": Material(1.0, 2500, 800),
    "stainless-steel": Material(15, 7900, 480),
}


def _known_name(written: str) -> str:
    name = written.strip().lower()
    if name not in MATERIALS:
        raise ValueError(f"{written!r} is not a known material. {suggest(name, MATERIALS)}")
    return name


MaterialName = Annotated[str, AfterValidator(_known_name)]
"""A field that holds a key of `MATERIALS`, written in either case."""
