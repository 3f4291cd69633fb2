"""Materials by name. The values are typical ones at room temperature; a real wall differs from them."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator

from thermorig.config.registry import suggest
from thermorig.config.units import Known

PROPERTIES = ("conductivity", "density", "specific_heat")


@dataclass(frozen=True)
class Material:
    conductivity: float
    density: float
    specific_heat: float
    spread: tuple[float, float, float] = (0.05, 0.03, 0.05)
    """How much specimens differ in each of those three, as a relative standard deviation."""

    @property
    def heat_capacity(self) -> float:
        """Per unit of volume."""
        return self.density * self.specific_heat

    @property
    def diffusivity(self) -> float:
        """To twelve digits, so that a round value in decimal comes out as that very number."""
        return float(f"{self.conductivity / self.heat_capacity:.12g}")

    def typical(self) -> dict[str, Known]:
        """Each of `PROPERTIES`, with its spread as its uncertainty."""
        spreads = zip(PROPERTIES, self.spread, strict=True)
        return {key: Known(getattr(self, key), spread * getattr(self, key)) for key, spread in spreads}


_BOARD = (0.15, 0.10, 0.07)
_FOAM = (0.08, 0.20, 0.07)
_FIBRE = (0.10, 0.35, 0.12)
_WOOD = (0.15, 0.15, 0.12)
_MASONRY = (0.25, 0.12, 0.10)
_PAINT = (0.35, 0.20, 0.15)

MATERIALS = {
    "plaster": Material(0.349, 1000, 1000, _MASONRY),
    "plasterboard": Material(0.35, 800, 1090, (0.20, 0.10, 0.07)),
    "lime-plaster": Material(0.8, 1600, 1000, _MASONRY),
    "cement-render": Material(1.0, 1800, 1000, _MASONRY),
    "fibre-cement": Material(0.35, 1400, 1000, _BOARD),
    "softwood": Material(0.13, 500, 1600, _WOOD),
    "hardwood": Material(0.18, 700, 1600, _WOOD),
    "plywood": Material(0.14, 550, 1600, _WOOD),
    "osb": Material(0.13, 650, 1700, _BOARD),
    "polystyrene": Material(0.038, 20, 1450, _FOAM),
    "extruded-polystyrene": Material(0.034, 33, 1450, _FOAM),
    "polyurethane": Material(0.025, 32, 1400, _FOAM),
    "glass-wool": Material(0.037, 18, 1030, _FIBRE),
    "rock-wool": Material(0.037, 50, 1030, _FIBRE),
    "mineral-wool": Material(0.037, 30, 1030, (0.10, 0.50, 0.12)),
    "wood-fibre": Material(0.042, 120, 2100, _FIBRE),
    "cellulose": Material(0.040, 50, 1900, _FIBRE),
    "cork": Material(0.042, 120, 1600, _FOAM),
    "brick": Material(0.72, 1900, 840, _MASONRY),
    "hollow-brick": Material(0.35, 850, 900, _MASONRY),
    "concrete": Material(1.4, 2300, 880, (0.25, 0.05, 0.10)),
    "concrete-block": Material(0.9, 1300, 1000, _MASONRY),
    "aerated-concrete": Material(0.14, 500, 1000, (0.25, 0.20, 0.10)),
    "earth": Material(0.8, 1750, 1000, _MASONRY),
    "limestone": Material(1.4, 2000, 900, _MASONRY),
    "sandstone": Material(2.3, 2400, 850, _MASONRY),
    "granite": Material(2.8, 2650, 800, (0.15, 0.03, 0.07)),
    "marble": Material(2.8, 2700, 830, (0.15, 0.03, 0.07)),
    "paint": Material(0.2, 1250, 1200, _PAINT),
    "varnish": Material(0.17, 1050, 1500, _PAINT),
    "limewash": Material(0.5, 1400, 900, _PAINT),
    "pmma": Material(0.21, 1200, 1400),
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


def as_material(given: Any) -> Any:
    """Lets a material's name stand for a whole sample."""
    return {"material": given} if isinstance(given, str) else given


def check_diffusivity(value: float) -> None:
    """Raises `ValueError` for one that no solid has, which has most likely lost its unit."""
    if not 1e-9 <= value <= 1e-2:
        raise ValueError(f"no solid has {value:g} m2/s. Give the unit, as in 0.4 mm2/s")
