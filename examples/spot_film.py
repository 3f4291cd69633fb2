"""Measure a wall's diffusivity from a film of a laser spot, and save a picture as spot.png.

python spot_film.py [FILM [SETTINGS.yaml]]

Without a film it makes one: plaster of 0.35 mm²/s, which a laser warms by 15 K.
"""

import sys

import numpy as np

import thermorig

PIXEL, START, DURATION = 116e-6, 0.49, 0.1  # in metres and seconds: change them for a film of your own
SETTINGS = {"method": "spot", "pixel_size": PIXEL, "pulse": {"start": START, "duration": DURATION}}


def make_film(diffusivity: float = 0.35e-6, beam: float = 0.4e-3) -> tuple[np.ndarray, np.ndarray]:
    """On a thick wall, heat of age s is a Gaussian of variance beam² + 2as, whose sum falls as 1/√s."""
    times, random = np.arange(100) / 50, np.random.default_rng(0)
    y, x = (np.indices((64, 64)) - 31.7) * PIXEL
    young, old = (np.sqrt(np.maximum(times - edge, 0))[:, None, None] for edge in (START + DURATION, START))
    rise = np.zeros((len(times), 64, 64))
    for share in (np.arange(20) + 0.5) / 20:  # sum over the heat's ages, evenly in √s
        variance = beam**2 + 2 * diffusivity * (young + share * (old - young)) ** 2
        rise += (old - young) / variance * np.exp(-(x**2 + y**2) / (2 * variance))
    cold = random.normal(293.15, 0.3, x.shape)
    return cold + 15 * rise / rise.max() + random.normal(0, 0.05, rise.shape), times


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
    sys.exit("The film gives no diffusivity.")
found = result.values["diffusivity"]
print(f"Diffusivity: {found.value * 1e6:.3f} +- {found.sigma * 1e6:.3f} mm2/s")

# The two published estimators, for comparison. They use only the frames after the pulse.
if settings is SETTINGS:
    for estimator in (thermorig.fourier_diffusivity, thermorig.log_parabola_diffusivity):
        try:
            axes = estimator(frames, times, PIXEL, start=START, duration=DURATION)
            print(f"{estimator.__name__}: {axes.mean * 1e6:.3f} +- {axes.sigma_mean * 1e6:.3f} mm2/s")
        except thermorig.InputError as error:
            print(f"{estimator.__name__}: {error}")

result.plot().savefig("spot.png")
print("Saved spot.png")
