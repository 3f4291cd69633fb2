"""Rods from pictures, in files and live."""

import numpy as np
import pytest

from benchmarks.fin_accuracy import filmed, measure, scene, settings_for
from tests.rigs import codes
from thermorig.analysis.runs.folder import RunFolder
from thermorig.config import SettingsError
from thermorig.config.document import Document
from thermorig.config.metals import METALS
from thermorig.daemon import analyse
from thermorig.daemon.network.client import Client
from thermorig.daemon.service.daemon import in_background
from thermorig.daemon.setup.rig import Rig
from thermorig.hal.frames import ArrayFilm
from thermorig.hal.simulation import SCALE
from thermorig.hal.simulation.kinds.fin import MeshedRod

PAIR = {"rods": ["copper", "steel"], "height": 64, "pixel_size": 8e-3, "diameter": 0.025, "exchange": 20}
RODS = scene(**PAIR)


def right(result, tolerance=0.03):
    value = result.values["steel_conductivity"]
    return abs(value.value - 50) < min(3 * value.sigma, 50 * tolerance)


def test_one_picture_on_its_side_with_dead_pixels_and_a_board_for_scale(tmp_path):
    picture = next(filmed(RODS, [300]).read()).T.copy()
    picture[36, [5, 40, 63]] = 0, 0xFFFF, 0
    picture[36, 20] += 640
    np.savez(tmp_path / "one.npz", frames=picture[None], scale=SCALE)
    rods = {"copper": {"line": [[63, 12], [0, 12]]}, "steel": {"line": [[63, 36], [0, 36]]}}
    scale = {"length": "40 cm +- 2%", "line": [[2, 2], [32, 42]]}
    result = analyse(
        tmp_path / "one.npz", settings_for(RODS, ambient="20 degC", scale=scale) | {"rods": rods}
    )
    assert result.status == "ok"
    assert right(result, 0.06)
    assert result.values["exchange"].sigma > 0.04 * 20
    temperature = result.maps["temperature"]
    assert np.argwhere(np.isnan(temperature)).tolist() == [[36, 5], [36, 40], [36, 63]]
    assert temperature[12] == pytest.approx(picture[12] * SCALE)
    assert (result.maps.units["temperature"], result.maps.pixel_size) == ("K", pytest.approx(8e-3))
    (finding,) = (view for view in result.views if not view.supporting)
    assert finding.series[0].name == "copper: 390 W/(m·K), as stated"


def test_one_picture_taken_too_soon_is_told_by_its_shape():
    result = measure(RODS, filmed(RODS, [15]), ambient="20 degC")
    assert (codes(result), result.items[0]["model"]) == (["not_steady"], "warming")
    assert right(result, 0.15)


def test_a_series_that_ends_too_soon_still_gives_the_steady_values():
    result = measure(RODS, filmed(RODS, np.arange(-1, 26, 2.5)))
    assert (codes(result), result.diagnostics["ambient"]) == (["not_steady"], "measured")
    assert right(result)
    steel, mesh, heights = result.items[0]["values"], MeshedRod(METALS["steel"], RODS), np.linspace(0, 1, 200)
    assert steel["diffusivity"]["value"] == pytest.approx(METALS["steel"].diffusivity, rel=0.03)
    lack = mesh.rise(heights, 1e6) - mesh.rise(heights, RODS.bath.start + steel["steady_time"]["value"])
    assert lack.max() == pytest.approx(0.01 * RODS.bath.rise, rel=0.1)


def test_a_series_in_still_air_gives_the_conductivity_and_the_mean_exchange():
    rods = scene(**PAIR | {"exchange": "natural"})
    result = measure(rods, filmed(rods, np.arange(-1, 60, 5)))
    assert codes(result) == ["not_steady"]
    assert right(result, 0.02)
    assert result.values["exchange"].value == pytest.approx(rods.truth()["exchange"], rel=0.02)


def test_a_changing_series_without_times_is_not_passed_as_steady():
    film = filmed(RODS, [20, 25, 30])
    film.timed = False
    assert "not_steady" in codes(measure(RODS, film, ambient="20 degC"))


@pytest.mark.parametrize("film", [filmed(RODS, [-2, -1]), ArrayFilm(np.zeros((2, 64, 48)), np.arange(2.0))])
def test_cold_rods_or_blank_pictures_give_no_number(film):
    assert measure(RODS, film).failed


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"rods": {}}, "needs a line"),
        ({"rods": {"copper": {"line": [[0, 60], [0, 0]], "width": 3}}}, "outside the picture"),
        ({"pixel_size": None}, "known length"),
        ({"pixel_size": 0.1}, "beyond the rod's length"),
    ],
)
def test_lines_that_do_not_suit_the_picture_are_refused(tmp_path, changes, words):
    np.savez(tmp_path / "one.npz", frames=np.full((1, 64, 48), 300.0))
    with pytest.raises(SettingsError, match=words):
        analyse(tmp_path / "one.npz", settings_for(RODS) | changes)


def test_a_rig_watches_unarmed_and_an_aborted_run_can_be_analysed(tmp_path):
    camera = {"driver": "simulated", "kind": "fin", "width": 48, "speed": 300, "frame_rate": 0.1, **PAIR}
    rig = {
        "name": "rods",
        "camera": camera | {"exchange": 150, "bath": {"start": 0}},
        "source": {"driver": "simulated"},
        "network": dict.fromkeys(("control", "events", "frames"), "tcp://127.0.0.1:*"),
        "measurement": settings_for(RODS, interval=60, duration="10 h", times=[200, 1e6]),
    }
    checked = Rig.check(Document(rig, "rig", tmp_path))
    with in_background(checked) as daemon, Client(daemon.endpoints["control"]) as client:
        aborted = client.measure(None, lambda estimate: estimate.values and client.abort())
        result = client.measure({**rig["measurement"], "duration": 200, "times": None})
        assert not client.status().armed
    assert codes(aborted) == ["aborted"]
    assert right(analyse(tmp_path / "runs" / aborted.run), 0.2)
    assert right(result, 0.2)
    assert result.diagnostics["on_time"] == 0
    assert len(RunFolder(tmp_path / "runs" / result.run).film()) <= 5
    assert analyse(tmp_path / "runs" / result.run) == result
