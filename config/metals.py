"""The metals that rods are commonly made of, with typical values at room temperature."""

import math

from thermorig.config.materials import Material

METALS = {
    "copper": Material(390, 8930, 385, (0.04, 0.01, 0.01)),
    "aluminium": Material(200, 2700, 900, (0.18, 0.02, 0.02)),
    "brass": Material(112, 8500, 380, (0.12, 0.02, 0.02)),
    "steel": Material(50, 7850, 470, (0.20, 0.01, 0.05)),
    "stainless-steel": Material(16, 7900, 480, (0.20, 0.02, 0.05)),
    "titanium-alloy": Material(7, 4430, 540, (0.12, 0.02, 0.05)),
}


def likely_metal(conductivity: float, sigma: float) -> str | None:
    """The nearest, in units of its alloys' spread and `sigma` together. None if none is within three."""
    distances = {
        name: abs(math.log(conductivity / metal.conductivity))
        / math.hypot(metal.spread[0], sigma / conductivity)
        for name, metal in METALS.items()
    }
    nearest = min(distances, key=distances.__getitem__)
    return nearest if distances[nearest] < 3 else None
