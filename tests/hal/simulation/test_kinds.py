import math

import numpy as np
import pytest
from scipy.integrate import quad

from thermorig.config.errors import SettingsError
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.settings import KINDS, SimulatedSettings

parse = SimulatedSettings.parse
SMALL = {"width": 17, "height": 12}
BOARD = {"material": "plasterboard", "thickness": "10 mm"}
FOAM = {"thickness": "10 cm", "conductivity": "0.04 W/m/K", "density": "25 kg/m3", "specific_heat": 1400}
WALL = {**SMALL, "kind": "wall", "layers": [BOARD, {"resistance": "0.2 m2K/W"}, FOAM]}
FLASH = {**SMALL, "kind": "flash", "defect": {"depth": "1 mm", "resistance": 5e-3}}


@pytest.mark.parametrize("kind", [kind for kind in KINDS.names if kind != "fin"])  # a bath heats the rods
def test_every_kind_is_cold_until_heated_and_shows_its_peak(kind):
    settings = parse({"kind": kind, "detector_lag": 0})
    subject, pulses = settings.subject(), [Pulse(1, 1.5)]
    assert not subject.rise(pulses, 0.9).any()
    picture = subject.rise(pulses, 1.5)
    assert (picture.shape, picture.dtype) == (settings.shape, np.float32)
    assert picture.max() == pytest.approx(settings.peak_rise(pulses), rel=0.02) and picture.max() > 0.1


@pytest.mark.parametrize("written", [WALL, FLASH])
def test_settings_can_be_written_back(written):
    assert parse(parse(written).model_dump(mode="json")) == parse(written)


def test_a_wall_settles_where_its_truth_says():
    settings = parse({**WALL, "flux": "0.3 kW/m2", "rear_exchange": 5, "air": {"warming": "2 K"}})
    truth, resistance = settings.truth(), 0.01 / 0.35 + 0.2 + 2.5
    assert truth["thermal_resistance"] == pytest.approx(resistance)
    assert truth["u_value"] == pytest.approx(1 / (resistance + 0.17))
    assert (truth["layer1_density"], truth["layer2_resistance"], truth["layer3_thickness"]) == (800, 0.2, 0.1)
    steady = (truth["absorbed_flux"] + 10 * 2) / (truth["front_exchange"] + 1 / (resistance + 1 / 5))
    assert settings.subject().rise([Pulse(0, math.inf)], 1e6) == pytest.approx(steady, rel=1e-5)


def test_warming_air_heats_a_foil_as_newtons_law_says():
    foil = {"thickness": "1 mm", "conductivity": 1e4, "density": 4000, "specific_heat": 1000}
    air = {"warming": 3, "time_constant": "10 min"}
    written = {"layers": [foil], "flux": 0, "rear_exchange": 0, "air": air, "detector_lag": 0}
    wall, lamps = parse({**WALL, **written}).subject(), [Pulse(0, 900)]
    assert wall.air_rise(lamps, 600) == pytest.approx(3 * (1 - 1 / math.e))
    exact, _ = quad(lambda t: wall.air_rise(lamps, t) * math.exp((t - 1200) / 400) / 400, 0, 1200)
    assert wall.rise(lamps, 1200) == pytest.approx(exact, rel=1e-4)


def test_the_four_zones_show_the_four_faces():
    def faces(written, time):
        settings = parse({**written, "sample": {"exchange": 0}})
        picture, zones = settings.subject().rise([Pulse(0, 0.1)], time), settings.zones()
        assert sum(zone.width * zone.height for zone in zones.values()) == picture.size
        return {role: picture[z.y : z.y + z.height, z.x : z.x + z.width].mean() for role, z in zones.items()}

    plateau = 2e4 * 0.1 / (1e6 * 3e-3)
    early, sound = faces(FLASH, 0.05 + 0.1388 * 9e-6 / 3.49e-7), faces({**FLASH, "defect": None}, 3)
    assert early["front_defect"] > early["front"] > early["rear"] > early["rear_defect"] > 0
    assert early["rear"] == pytest.approx(plateau / 2, rel=0.005)
    assert list(faces(FLASH, 500).values()) == pytest.approx([plateau] * 4, rel=1e-4)
    assert (sound["front_defect"], sound["rear_defect"]) == pytest.approx((sound["front"], sound["rear"]))


def test_only_a_flawed_slab_has_a_defect_in_its_truth():
    sound = {"diffusivity": 3.49e-7, "exchange": 10, "biot": 10 * 3e-3 / 0.349}
    assert parse({"kind": "flash", "sample": "plaster"}).truth() == pytest.approx(sound)
    assert parse(FLASH).truth() == pytest.approx({**sound, "defect_depth": 1e-3, "defect_resistance": 5e-3})


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"kind": "wal"}, "kind: .*Did you mean 'wall'"),
        ({"kind": ["wall"]}, "kind: "),
        ({"speed": 0}, "speed: "),
        ({**WALL, "frame_rate": 0.01}, "frame_rate: "),
        ({**WALL, "laser": {"power": 1}}, "laser: unknown key"),
        ({**WALL, "layers": []}, "layers: "),
        ({**WALL, "layers": [{"material": "brick"}]}, "layers.0: .*thickness"),
        ({**WALL, "layers": [BOARD, {**FOAM, "density": -1}]}, "layers.1.density: "),
        ({**WALL, "layers": [BOARD, {"resistance": 1}]}, "layers: .*between two slabs"),
        ({**FLASH, "sample": {"thickness": "1 mm"}}, "defect.depth is not inside"),
    ],
)
def test_wrong_settings_are_named(given, words):
    with pytest.raises(SettingsError, match=words):
        parse(given)
