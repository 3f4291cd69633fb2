"""A film that ends while the echo from a depth is only starting to arrive."""

from dataclasses import replace

import pytest

from tests.murals import METAL, Trial, flawed_wall, gap, inclusion

QUIET = Trial({"noise": 0.02, "flux": 1e6}, observe=30)
DEEP = QUIET.having(defects=[gap(56, 44, 24, 5, 0.02)])  # depth² / diffusivity is 72 s


def counts(result):
    return result.values["defects"].value, result.values["cool_places"].value


@pytest.mark.parametrize("observe", [22, 30])
def test_a_deep_gap_is_a_gap_and_no_cool_place(observe):
    trial = replace(DEEP, observe=observe)
    result = trial.result()
    assert counts(result) == (1, 0)
    errors = {name: (share, sigmas) for name, share, sigmas in trial.errors(result)}
    assert abs(errors["depth"][0]) < 0.08 and abs(errors["depth"][1]) < 2


def test_it_is_a_gap_too_when_it_is_only_outlined():
    assert counts(replace(DEEP, settings={"diffusivity": None}).result()) == (1, 0)


def test_deep_metal_is_a_cool_place_and_no_gap():
    assert counts(QUIET.having(inclusions=[inclusion(56, 44, 24, 5, METAL)]).result()) == (0, 1)


def test_a_film_too_short_for_a_gap_says_so_even_though_it_shows_another():
    gaps = [gap(72, 44, 24, 5, 0.02), gap(20, 44, 8, 1)]
    result = replace(QUIET.having(defects=gaps), observe=10).result()
    assert counts(result) == (1, 0)
    (note,) = result.diagnostics["notes"]
    assert "a gap deeper than about 1.5 mm may be missed" in note


def test_a_plate_that_was_filmed_for_long_enough_has_no_such_note():
    result = QUIET.having(width=20, height=20, thickness=0.002).result()
    assert not any("may be missed" in note for note in result.diagnostics["notes"])


def test_a_faint_gap_in_a_draughty_plate_is_no_late_cool_echo():
    plate = flawed_wall(5060, thickness=0.006, masonry=None)
    assert counts(plate.result(5060)) == (2, 0)
    assert counts(replace(plate, settings={"thickness": None}).result(5060))[1] == 0
