"""The simulated mural, against closed forms and the one-dimensional simulator."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erf

from tests.murals import DAMP, GROUT, METAL, gap, inclusion
from thermorig.config.errors import SettingsError
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.kinds.mural import MuralSettings
from thermorig.hal.simulation.mural.cells import Cells
from thermorig.hal.simulation.mural.fabric import fabric
from thermorig.hal.simulation.mural.flow import _Layers
from thermorig.hal.simulation.settings import SimulatedSettings

LAMPS = [Pulse(0, 10)]
SMALL = {"width": 12, "height": 10, "flux": 1e3, "detector_lag": 0}
PLASTER = {"material": "plaster", "thickness": 0.3}
WIDE = {"x": 0, "y": 0, "radius": 1}


def mural(**scene):
    return MuralSettings.parse({**SMALL, "pale": 1, "dim": 1, **scene})


def seen(time, pulses=LAMPS, **scene):
    return mural(**scene).subject().rise(pulses, time)


@pytest.mark.parametrize(
    ("scene", "layers"),
    [
        (
            {"sample": "marble", "coating": {"thickness": 1e-4}},
            [{"material": "paint", "thickness": 1e-4}, {"material": "marble", "thickness": 0.3}],
        ),
        ({"thickness": 3e-3}, [{**PLASTER, "thickness": 3e-3}]),
        (
            {"masonry": {"depth": 3e-3, "mortar": "limestone", "scatter": 0}},
            [{**PLASTER, "thickness": 3e-3}, {"material": "limestone", "thickness": 0.3}],
        ),
        (
            {"inclusions": [{**WIDE, "depth": 2e-3, **METAL}]},
            [{**PLASTER, "thickness": 2e-3}, METAL, PLASTER],
        ),
    ],
    ids=["coat", "plate", "masonry", "metal"],
)
def test_layers_without_edges_agree_with_the_layered_wall(scene, layers):
    wall = SimulatedSettings.parse({**SMALL, "kind": "wall", "layers": layers})
    for time in (0.5, 10, 12, 40, 150):
        assert seen(time, **scene) == pytest.approx(wall.subject().rise(LAMPS, time), rel=0.02)


def test_heat_spreads_sideways_as_the_error_function_and_none_is_lost_between_materials():
    wall = mural()
    cells = Cells(wall)
    built = fabric(wall, cells, 0.02, 1000)
    field = np.zeros((len(built.sizes), *cells.shape), np.float32) + (cells.x > 0.011)
    layers = _Layers(built, cells.pitch)
    for _ in range(40):
        layers.spread(field, 1.0)
    exact = (1 + erf((cells.x - 0.011) / math.sqrt(4 * 3.49e-7 * 40))) / 2
    assert np.abs(field - exact).max() < 2e-3

    built = fabric(mural(inclusions=[inclusion(11, 9, 5, 0, METAL)]), cells, 0.02, 1000)
    field = np.zeros((len(built.sizes), *cells.shape), np.float32) + (cells.x > 0.011)
    before = (field * built.capacity[:, built.kinds]).sum(axis=(1, 2))
    _Layers(built, cells.pitch).spread(field, 5.0)
    assert (field * built.capacity[:, built.kinds]).sum(axis=(1, 2)) == pytest.approx(before, rel=1e-4)
    metal = built.capacity[0, built.kinds] > 2e6
    assert field[0][metal].min() > 0.2  # plaster would bring its cold side under 0.02


@pytest.mark.parametrize("filling", [DAMP, METAL, GROUT], ids=["damp", "metal", "grout"])
def test_an_inclusion_cools_too_fast(filling):
    picture = seen(25, inclusions=[inclusion(10, 8, 6, 1, filling)])
    assert picture[4, 5] < 0.85 * picture[-1, -1]


def test_joints_show_late_and_warmer_than_the_stones():
    scene = {"masonry": {"depth": 4e-3, "length": 0.024, "height": 0.02, "joint": 8e-3, "scatter": 0}}
    stone = {"masonry": {**scene["masonry"], "mortar": "limestone"}}
    assert np.ptp(seen(3, **scene)) < 1e-3
    late = seen(80, **scene)
    assert np.ptp(late) > 0.01 * late.mean() and (late > seen(80, **stone)).all()


def test_glare_is_what_each_pigment_does_not_emit_and_is_no_part_of_the_true_rise():
    glare = {"glow": 30, "diffuse": 1, "rise_time": 4, "fade_time": 20}
    scene = {"pigments": {"lowest": 0.8, "surroundings": 0}, "seed": 1}
    for time, hot in (-1, 0), (4, 1 - 1 / math.e), (30, (1 - math.exp(-2.5)) / math.e):
        emissivity = seen(5, **scene) / seen(5)
        added = seen(time, **scene, glare=glare) - seen(time, **scene)
        assert added == pytest.approx(30 * hot * (1 - emissivity), abs=1e-3)
    assert 0.799 < emissivity.min() < emissivity.max() - 0.05 < 0.911
    assert mural(**scene, glare=glare, background=1).peak_rise(LAMPS) == mural().peak_rise(LAMPS)


def test_the_glare_has_its_patch_where_it_is_asked_for():
    picture = seen(10, flux=0, emissivity=0.5, glare={"x": "14 mm", "y": "6 mm", "radius": "4 mm"})
    assert np.unravel_index(picture.argmax(), picture.shape) == (3, 7)


def test_heat_pigments_and_background_sway_together():
    scene = {"pale": 0.3, "pigments": {}, "background": 0.3, "blur": 0.5}
    moved = seen(10, **scene, sway={"size": 0, "creep": [0.2, -0.1]})
    assert moved[:-1, 2:] == pytest.approx(seen(10, **scene)[1:, :-2], abs=2e-3)
    assert seen(-1, background=0.3).std() == pytest.approx(0.3, rel=1e-3)


def test_a_draught_takes_what_duhamels_integral_says():
    wall = mural(exchange=0, draught={"exchange": 2, "air": 0})
    subject, effusivity = wall.subject(), math.sqrt(0.349e6)
    rates, eddies = subject._draught._rates, subject._draught._eddies[:, 16:18, 16:18].mean(axis=(1, 2))

    def loss(time):
        rise = 2e3 / (effusivity * math.sqrt(math.pi)) * (time**0.5 - max(time - 10, 0) ** 0.5)
        return 2 * (eddies @ np.exp(1j * rates * time)).real * rise / (effusivity * math.sqrt(math.pi))

    lost = quad(loss, 0, 30, weight="alg", wvar=(0, -0.5), limit=200)[0]
    assert (seen(30, exchange=0) - subject.rise(LAMPS, 30))[0, 0] == pytest.approx(lost, rel=0.03)
    assert abs(lost) > 1e-3


def test_leaves_hide_the_wall_and_move():
    leaves = {"count": 4, "radius": 2, "warmth": -1}
    pictures = np.array([seen(time, leaves=leaves) for time in (9, 10)])
    assert pictures.min() == pytest.approx(-1) and pictures.max() == pytest.approx(seen(10).max())
    assert ((pictures[0] < 0) != (pictures[1] < 0)).any()


@pytest.mark.parametrize(
    ("scene", "words"),
    [
        ({"thickness": "2 mm", "defects": [gap(5, 5, 4, 3)]}, "defects.0.depth is not inside the plate"),
        ({"thickness": "2 mm", "masonry": {}}, "masonry.depth is not inside the plate"),
        ({"glare": {}}, "reflects none. Add pigments"),
        ({"sway": {"carries_beam": True}}, "no beam"),
        ({"draught": {"exchange": 1e3}}, "draught.exchange: .* 20"),
    ],
)
def test_a_wall_that_cannot_be_built_is_refused(scene, words):
    with pytest.raises(SettingsError, match=words):
        mural(**scene)


def test_its_settings_can_be_written_back():
    effects = {key: {} for key in ("masonry", "pigments", "glare", "draught", "leaves", "sway")}
    wall = mural(**effects, inclusions=[inclusion(5, 5, 4, 0, DAMP)])
    assert MuralSettings.parse(wall.model_dump(mode="json")) == wall
