"""The maps of a defects result as numbers, and its first picture."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.path import Path as Polygon

import thermorig
from tests.murals import Trial, gap

PAIR = Trial({"width": 40, "height": 32, "defects": [gap(22, 24, 8, 1.2, 0.004), gap(56, 36, 11, 2.5)]})
RIGHT = {"x": 18, "y": 4, "width": 22, "height": 28}


@pytest.fixture(scope="module")
def film():
    return PAIR.film()


@pytest.fixture(scope="module")
def result(film):
    return PAIR.method().estimate(film, None)


def test_depth_and_resistance_fill_each_outline_and_are_unknown_elsewhere(result):
    maps, places = result.maps, 2e-3 * np.indices((32, 40))[::-1].reshape(2, -1).T
    assert (maps.pixel_size, maps.units["depth"]) == (pytest.approx(2e-3), "m")
    for item, mark, true in zip(result.items, result.views[0].marks, PAIR.wall().defects, strict=True):
        outline = 1e-3 * np.array(mark.outline)
        assert np.hypot(*(outline - (true.x, true.y)).T) == pytest.approx(true.radius, abs=1.3e-3)
        inside = Polygon(outline).contains_points(places)
        for name in ("depth", "resistance"):
            assert np.median(maps[name].ravel()[inside]) == pytest.approx(item["values"][name]["value"])
        assert mark.value == pytest.approx(1e3 * true.depth, rel=0.08)
    area = sum(item["values"]["area"]["value"] for item in result.items)
    assert np.isfinite(maps["depth"]).sum() * 2e-3**2 == pytest.approx(area, rel=0.1)


def test_the_finding_is_one_picture_and_the_standard_ones_support_it(result):
    first, *others = result.views
    assert (first.supporting, first.backdrop) == (False, True)
    assert [mark.label for mark in first.marks] == ["1: 1.2 mm deep", "2: 2.5 mm deep"]
    assert all(view.supporting for view in others)
    assert {"TSR", "PPT", "PCT"} <= {view.title[:3] for view in others}


def test_the_phase_and_amplitude_are_those_of_the_public_algorithm(film, result):
    public = thermorig.ppt(
        np.array(list(film.read())) * film.format.scale, film.times, start=PAIR.pulse.start
    )
    assert result.maps["phase"] == pytest.approx(public.phase, abs=1e-3)
    assert result.maps["amplitude"] == pytest.approx(public.amplitude, rel=1e-3)


def test_a_region_with_no_scale_or_times_keeps_the_whole_pictures_shape_and_pixels(film, monkeypatch):
    monkeypatch.setattr(film, "timed", False)
    result = replace(PAIR, settings={"region": RIGHT, "pixel_size": None}).method().estimate(film, None)
    maps, searched = result.maps, np.zeros((32, 40), bool)
    searched[4:, 18:] = True
    assert (maps.pixel_size, maps.homography) == (None, None)
    for name, picture in maps.items():
        assert np.array_equal(np.isfinite(picture), searched & (name not in ("depth", "resistance"))), name
    assert np.unravel_index(np.nanargmax(maps["significance"]), (32, 40)) == pytest.approx((18, 28), abs=3)
    (mark,) = result.views[0].marks
    assert (mark.label, mark.value) == ("1", None)
    assert np.mean(mark.outline, axis=0) == pytest.approx((28, 18), abs=2)
