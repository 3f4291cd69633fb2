"""A few pixels at the ceiling that a film states are no readings."""

from dataclasses import replace

import numpy as np

from thermorig.analysis.methods.curves import Sampler
from thermorig.analysis.methods.defects.reduce import Overview, reduce_film
from thermorig.config.zones import Zone
from thermorig.hal.frames import ArrayFilm, FrameFormat, Pulse


def test_a_clipped_zone_has_no_mean_unless_the_method_finds_flat_tops():
    zones = dict.fromkeys(("front", "rear"), Zone(x=0, y=0, width=2, height=1))
    sampler = Sampler(
        zones, FrameFormat((1, 2), "float32", 1.0, ceiling=400), 0, lambda role: role == "front"
    )
    for time, row in enumerate([(300, 302), (390, 400), (400, 400)]):
        sampler.add(np.array([row], np.float32), time, {})
    means = [(sample["front"], sample["rear"]) for sample in sampler.samples]
    np.testing.assert_array_equal(means, [(301, 301), (np.nan, np.nan), (400, np.nan)])


def test_neighbours_stand_in_for_one_clipped_pixel_in_a_search_for_defects():
    times = np.arange(-10, 200) / 10 + 0.05
    rise = np.where(times > 0, 5 / np.sqrt(np.abs(times)), 0)
    frames = 293 + rise[:, None, None] + np.random.default_rng(0).normal(0, 0.02, (len(times), 24, 24))
    frames[20:40, 7, 9] = 400
    film = ArrayFilm(frames, times)
    film.format = replace(film.format, ceiling=400)
    reduced = reduce_film(film, Overview(film), [Pulse(0, 0.01)], 0.0)
    assert np.ptp(reduced.cooling.rises, axis=(1, 2)).max() < 0.5
