from tests.rigs import live_draw
from tests.walls import write_wall_rig
from thermorig.config.document import Document
from thermorig.daemon.network.client import Client
from thermorig.daemon.service.daemon import in_background
from thermorig.daemon.setup.rig import Rig


@live_draw
def test_a_live_run_stops_at_its_precision(tmp_path, monkeypatch):
    monkeypatch.setattr("thermorig.daemon.service.running_fit._FITTING_SHARE", 1.0)
    changes = ("measurement.precision=0.15", "camera.speed=1000", "measurement.observe=10 min")
    changes += ("camera.layers.1.thickness=0.1",)
    # At this speed a busy machine fits hours late, so the lamps are given far longer than they need.
    changes += ("measurement.heating.duration=8 h", "source.max_on_time=8 h")
    path = write_wall_rig(tmp_path, *changes)
    with (
        in_background(Rig.check(Document.load(path))) as daemon,
        Client(daemon.endpoints["control"], timeout=10) as client,
    ):
        client.arm()
        result = client.measure()
    found = result.values["thermal_resistance"]
    assert abs(found.value - (0.01 / 0.35 + 0.1 / 0.038)) < 3 * found.sigma < 0.5 * found.value
    assert result.diagnostics["pulse_duration"] < 7 * 3600
    assert result.diagnostics["air_rise"] > 0.5
    assert result.diagnostics["wander"] > 0
