"""Scans in files: the shared case, warm neighbours, failed points and cracks."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import shift

from tests.cracked import PIXEL, cracked_rise, filmed
from thermorig.analysis.analyse import analyse
from thermorig.analysis.methods.scan import Scan, ScanSettings
from thermorig.config.errors import SettingsError
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import Body, HeatedSpot, Lobe, Scene, with_peak_rise

TIMES, PULSE = np.arange(70) / 25, Pulse(0.78, 1.18)
LOPSIDED = (Lobe(), Lobe(0.35e-3, 0.35e-3, 0.0, (0.7e-3, 0.2e-3), 0.5))


def scanned(rise, times, pulses, **more):
    shots = [{"start": pulse.start, "duration": pulse.duration} for pulse in pulses]
    settings = ScanSettings.parse({"pixel_size": PIXEL, "detector_lag": 0, "shots": shots, **more})
    return Scan(settings).estimate(filmed(rise, times, seed=1), None)


def spot_rise(centre, pulse, times, peak):
    scene = with_peak_rise(Scene(Body(), LOPSIDED, 1.0, (56, 80), PIXEL), [pulse], peak)
    spot = HeatedSpot(replace(scene, centre=centre))
    return np.array([spot.rise([pulse], time) for time in times])


def test_six_patches(shared):
    folder = shared / "cases" / "scan-six-patches"
    expected = json.loads((folder / "truth.json").read_text())
    result = analyse(folder / "frames.npz", folder / "measurement.yaml")
    assert result.status == "ok"
    for item, truth in zip(result.items, expected["truth"]["items"], strict=True):
        for name, value in truth.items():
            found = item["values"][name]
            tolerance = PIXEL / 2 if name.startswith("centre") else expected["tolerance"] * value
            assert abs(found["value"] - value) < min(tolerance, 3 * found["sigma"])


def test_a_warm_neighbour_is_taken_away_and_a_misfire_is_marked():
    times = np.arange(110) / 25
    first, second, misfire = PULSE, Pulse(1.58, 1.98), Pulse(3.0, 3.4)
    rise = spot_rise((28.0, 27.0), first, times, 10) + spot_rise((46.0, 28.0), second, times, 6)
    result = scanned(rise, times, [second, misfire, first], body="thick")
    assert [item["status"] == "failed" for item in result.items] == [False, True, False]
    assert "Point 2: No warm spot" in " ".join(warning.message for warning in result.warnings)
    assert result.items[0]["values"]["centre_x"]["value"] > result.items[2]["values"]["centre_x"]["value"]
    for item in result.items[::2]:
        found = item["values"]["diffusivity"]
        assert abs(found["value"] - Body.diffusivity) < 3 * found["sigma"] < 0.06 * Body.diffusivity
        assert not item["crack"]
    assert [len(view.marks) for view in result.views] == [2] * 4
    assert [view.supporting for view in result.views] == [False, True, True, True]
    # The two patches meet halfway between the points, and leave the corners unknown.
    mapped = result.maps["diffusivity"]
    right, left = (item["values"]["diffusivity"]["value"] for item in result.items[::2])
    assert mapped.shape == (56, 80) and result.maps.pixel_size == pytest.approx(PIXEL)
    assert mapped[27, [24, 29, 36, 40, 47]] == pytest.approx([left] * 3 + [right] * 2, rel=1e-6, abs=0)
    assert np.isnan(mapped[[0, 0, -1, -1], [0, -1, 0, -1]]).all()
    assert result.maps["rise"][[27, 28], [28, 46]] == pytest.approx(
        rise.max(axis=0)[[27, 28], [28, 46]], rel=0.1
    )


def test_a_crack_is_found_on_its_own_side():
    rise = 5 * cracked_rise(TIMES, PULSE, gap=4)
    for picture, direction in ((rise, 0.0), (rise.transpose(0, 2, 1)[:, ::-1], -math.pi / 2)):
        result = scanned(np.ascontiguousarray(picture), TIMES, [PULSE])
        (item,) = result.items
        assert item["values"] and np.isnan(result.maps["diffusivity"]).all()
        assert item["crack"] and item["warnings"][0]["code"] == "crack"
        assert item["diagnostics"]["crack_direction"] == pytest.approx(direction, abs=0.3)


def test_neither_a_lopsided_beam_nor_a_creeping_camera_is_a_crack():
    rise = spot_rise((40.0, 27.0), PULSE, TIMES, 20)
    creeping = np.array([shift(picture, (0, 0.3 * time)) for picture, time in zip(rise, TIMES, strict=True)])
    for pictures in (rise, creeping):
        (item,) = scanned(pictures, TIMES, [PULSE]).items
        assert item["diagnostics"]["skew_sigmas"] < 3.5


def test_a_film_with_no_spot_fails():
    result = scanned(np.zeros((len(TIMES), 32, 32)), TIMES, [PULSE, Pulse(-5, -4), Pulse(50, 51)])
    assert result.failed and [warning.code for warning in result.warnings] == ["no_spot"]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"shots": [{"start": 1}]}, "no duration"),
        ({"shots": [{"start": 1}, {"start": 1.2}], "pulse": {"duration": 0.4}}, "overlap"),
        ({"grid": {"x": [0, 1], "y": [0, 1], "columns": 30, "rows": 30}}, "more than 400"),
        ({"pulse": {"duration": "auto"}}, "one pulse of a set length"),
    ],
)
def test_mistaken_settings(given, words):
    with pytest.raises(SettingsError, match=words):
        ScanSettings.parse(given)


def test_a_pixel_size_without_its_unit_is_refused():
    with pytest.raises(SettingsError, match=r"pixel_size: 0\.2 m is too coarse"):
        Scan(ScanSettings.parse({"pixel_size": 0.2}))
