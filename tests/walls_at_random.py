"""Seeded set-ups for the dose limit: narrow and wide beams on bare and coated walls."""

import math
from types import SimpleNamespace

import numpy as np

from tests.dry_run import DryRun
from thermorig.config.rig import SourceSettings
from thermorig.daemon.safety.dose import Dose
from thermorig.hal.simulation.scene import Scene

BASES = ("plaster", "lime-plaster", "limestone", "marble")
COATS = ("paint", "varnish", "limewash")


def random_wall(seed, stated="both", beams=(0.4, 7)):
    """`beams` bounds the standard deviation in pixels. `stated` is what the dose limit is told of the source:
    its "irradiance", the "beam", "both" or "neither". Its allowance for emissivity is switched off.

    Two walls in three are coated. An endless pulse would warm bare plaster by 0.3 to 30 times the limit.
    """
    random = np.random.default_rng([seed, *b"wall"])

    def between(low, high):
        return math.exp(random.uniform(math.log(low), math.log(high)))

    width, limit = between(*beams) * Scene.pixel_size, float(random.choice([1, 2, 5, 10, 20]))
    sample = {"material": str(random.choice(BASES)), "absorption": between(0.05, 0.9)}
    if random.random() < 2 / 3:
        sample["coating"] = {"material": str(random.choice(COATS)), "thickness": between(5e-6, 300e-6)}
    absorbed = between(0.3, 30) * limit * math.sqrt(8 * math.pi) * 0.349 * width
    centre = (random.uniform(40, 56), random.uniform(26, 38))
    camera = {
        "seed": seed,
        "frame_rate": float(random.choice([8.77, 25, 25, 30, 50, 60])),
        "filter": float(random.choice([0, 0, 0, 0, 0.5, 0.75])),
        "sample": sample,
        "laser": {
            "sigma_x": width,
            "sigma_y": width,
            "power": absorbed / sample["absorption"],
            "centre": centre,
        },
    }
    source = {"beam_diameter": 4 * width} if stated in ("beam", "both") else {}
    safety = {"min_emissivity": 1.0}
    if stated in ("irradiance", "both"):
        source["irradiance"] = camera["laser"]["power"] / (math.tau * width**2)
        safety["max_absorption"] = min(1.5 * sample["absorption"], 1.0)
    run = DryRun(camera, limit, random.uniform(0, 0.04), stated=source, safety=safety)
    # A real camera cannot tell the dose limit how strong the source is, as a simulated one does.
    real = SimpleNamespace(radiometry=run.camera.radiometry)
    run.dose = Dose.of(SourceSettings.parse(source), run.dose.safety, real, flooded=False)
    return run
