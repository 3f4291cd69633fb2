"""Find the detachments in a mural from a film of it cooling, and save a picture as mural.png.

python mural.py [FILM [SETTINGS.yaml]]

Without a film it makes one: painted plaster after a flash, with gaps 2 mm and 3.5 mm down.
"""

import math
import sys

import numpy as np
from scipy.ndimage import gaussian_filter

import thermorig
from thermorig import Layer

# Change these for a film of your own. The time of the flash is found from the frames.
SETTINGS = {
    "method": "defects",
    "pixel_size": "2 mm",
    "diffusivity": "0.349 mm2/s +- 3%",
    "heat_capacity": "1 MJ/m3/K +- 10%",
}


def make_film() -> tuple[np.ndarray, np.ndarray]:
    """A sound wall, to which each gap adds a layered wall's contrast. Heat spreads sideways as √(2at)."""
    times, random = np.arange(200) / 2, np.random.default_rng(0)
    y, x = np.indices((48, 64)) * 2.0  # in mm
    absorbed = 0.75 + 0.2 * np.tanh(3 * np.sin(x / 17 + np.sin(y / 13)))  # the pigments
    spreads = np.sqrt(2 * 0.349 * np.maximum(times - 5.2, 0)) / 2  # in pixels

    def after_flash(*layers: Layer) -> np.ndarray:
        rise = thermorig.layered_response(layers, times, energy="6 kJ/m2", start=5.2, front_exchange=10)
        return rise[:, None, None]

    thick = Layer(math.inf, "plaster")
    sound, lit = after_flash(thick), np.array([gaussian_filter(absorbed, spread) for spread in spreads])
    rise = sound * lit
    for across, down, radius, depth in [(34, 36, 16, "2 mm"), (88, 56, 20, "3.5 mm")]:
        contrast = after_flash(Layer(depth, "plaster"), Layer(air_gap="0.3 mm"), thick) - sound
        disc = np.clip((radius - np.hypot(x - across, y - down)) / 2 + 0.5, 0, 1)
        rise += contrast * lit * [gaussian_filter(disc, 0.7 * spread) for spread in spreads]  # roughly
    return 293.15 + rise + random.normal(0, 0.03, rise.shape), times


if len(sys.argv) > 1:
    film = thermorig.open_film(sys.argv[1])
    frames, times = film.frames, film.times
else:
    frames, times = make_film()
settings = sys.argv[2] if len(sys.argv) > 2 else SETTINGS
print("Settings:", settings)

result = thermorig.analyse(frames, settings, times=times)
for warning in result.warnings:
    print("Warning:", warning.message)
if result.failed:
    sys.exit("The film could not be searched.")
print(f"Detachments: {len(result.items)}")
for number, gap in enumerate(result.items, 1):
    print(f"Detachment {number}")
    for name, found in gap.values.items():
        print(f"  {name}: {found.value:.3g} +- {found.sigma:.2g} {found.unit}")
depths = result.maps["depth"]  # in metres for each pixel, and NaN where none is known
print(f"A depth is known for {np.isfinite(depths).mean():.1%} of the picture")

result.plot().savefig("mural.png")
print("Saved mural.png")
