"""A small, coarse, short film of a crowded wall, where a draught bends the glare's curve towards a gap's."""

import math
from pathlib import Path

import numpy as np
import pytest

from tests.murals import METAL, gap, inclusion
from thermorig.analysis.methods import choose_method
from thermorig.hal.frames import ArrayFilm, Pulse
from thermorig.hal.simulation import SCALE, Sensor
from thermorig.hal.simulation.kinds.mural import MuralSettings

WALL = {
    "width": 40,
    "height": 30,
    "pixel_size": "4 mm",
    "sample": "plaster",
    "flux": 8e3,
    "defects": [gap(35, 35, 12, 1.5, 0.005), gap(75, 82, 16, 3, aspect=1.5), gap(118, 42, 20, 4.5, 0.02)],
    "inclusions": [inclusion(132, 96, 9, 2, METAL)],
    "coating": {"thickness": 60e-6},
    "masonry": {"depth": 0.015},
    "pigments": {},
    "background": {"size": 0.1, "grain": 0.005},
    "glare": {"glow": 15, "rise_time": 0.5},
    "draught": {"exchange": 2},
    "sway": 0.3,
    "blur": 0.4,
}
KNOWN = {"method": "defects", "pixel_size": "4 mm", "diffusivity": "0.349 mm2/s", "heat_capacity": 1e6}


@pytest.mark.parametrize(
    ("seed", "fewest"),
    [(152, 3), (8, 2), (86, 2)],
    ids=["glare that fits a disc", "glare that fits none", "a draught joins an outline"],
)
def test_only_true_gaps_are_listed_and_each_at_its_own_place(seed, fewest):
    """The seed draws the noise, and the moment at which the flash meets the draught and the sway."""
    wall, start = MuralSettings.parse(WALL), np.random.default_rng(seed).uniform(10, 150)
    pulse, subject = Pulse(start, start + 0.5), wall.subject()
    sensor = Sensor(wall.bolometer(), wall.shape, seed)
    times = np.arange(math.ceil(2 * (start - 8)), 2 * (pulse.end + 50)) / 2
    frames = np.array([sensor.expose(subject.rise([pulse], time), time) for time in times])
    items = choose_method(KNOWN, Path()).estimate(ArrayFilm(frames, times, SCALE), [pulse]).items
    assert fewest <= len(items) <= 3
    for values in (item["values"] for item in items):
        centre = values["centre_x"]["value"], values["centre_y"]["value"]
        true = min(wall.defects, key=lambda each: math.dist(centre, (each.x, each.y)))
        assert math.dist(centre, (true.x, true.y)) < 0.005
        assert values["depth"]["value"] == pytest.approx(true.depth, rel=0.12)
