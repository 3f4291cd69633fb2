"""The final estimate on an independent solver's cases, and on real recordings."""

import json

import numpy as np
import pytest
import yaml

from thermorig.analysis.methods.spot import Spot, SpotSettings
from thermorig.config.reading import Reading
from thermorig.hal.files import open_film
from thermorig.hal.frames import ArrayFilm, Pulse
from thermorig.hal.simulation import HeatedSpot, Lobe, Scene, with_peak_rise

WARNINGS = {
    "camera-faults": {"bad_pixels", "clipped", "frozen_frames"},
    "laser-unplugged": {"no_spot"},
    "plaster-flash": set(),
    "plaster-gentle": set(),
    "pmma": set(),
    "real-lepton": set(),
    "rotated-fibres": {"oblique_or_anisotropic"},
    "thin-sheet": {"oblique_or_anisotropic"},
    "filtering-camera": {"temporal_filter"},
    "oblique": set(),
    "painted": set(),
    "pigment-edge": set(),
    "swaying": set(),
    "thick-paint": set(),
}


@pytest.mark.parametrize("name", WARNINGS)
def test_case(shared, name):
    (folder,) = shared.glob(f"*/spot-{name}")
    expected = json.loads((folder / "truth.json").read_text())
    settings = SpotSettings.parse(yaml.safe_load((folder / "measurement.yaml").read_text()))
    result = Spot(settings).estimate(open_film(folder / "frames.npz"), None)
    assert {notice.code for notice in result.warnings} == WARNINGS[name]
    assert result.failed == (expected.get("status") == "failed")
    for key, truth in expected.get("truth", {}).items():
        found = result.values[key]
        tolerance = 0.03 if key.endswith("angle") else expected["tolerance"] * truth
        assert abs(found.value - truth) < min(tolerance, 3 * found.sigma)


@pytest.mark.parametrize("pulse", [{}, {"start": 19, "duration": 90}])
def test_a_box_that_does_not_hold_the_heat(shared, pulse):
    film = open_film(shared / "data" / "spot" / "Q_RT_Silver_2.csv", Reading(frame_rate=10))
    result = Spot(SpotSettings.parse({"pixel_size": "250 um", "pulse": pulse})).estimate(film, None)
    assert (result.status, result.warnings[0].code) == ("failed", "heat_leaving")


@pytest.mark.parametrize(
    "centre", [(126, 30), (100, 68), (35, 80)], ids=["hot object", "bad row", "blotches"]
)
def test_spots_beside_the_flaws_of_a_real_scene(shared, centre):
    real = open_film(shared / "cases" / "spot-laser-unplugged" / "frames.npz")
    pulses = [Pulse(3.1, 4.6)]
    scene = Scene(lobes=(Lobe(8e-4, 9e-4),), shape=real.format.shape, pixel_size=250e-6, centre=centre)
    spot = HeatedSpot(with_peak_rise(scene, pulses, 5), 0.012)
    frames = np.array(list(real.read())) * real.format.scale + [
        spot.rise(pulses, time) for time in real.times
    ]
    result = Spot(SpotSettings.parse({"pixel_size": "250 um"})).estimate(ArrayFilm(frames, real.times), None)
    found = result.values["diffusivity"]
    assert abs(found.value - scene.body.diffusivity) < 3 * found.sigma < 0.2 * found.value
