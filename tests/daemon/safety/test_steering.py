"""The mirrors and the laser, alone and in a live daemon."""

import errno
import time

import pytest

from tests.emulators.spi_bus import Mcp4922Chip, SpiBus
from tests.rigs import QUICK, codes, next_message, running, write_rig
from tests.schemas import assert_conforms
from thermorig.analysis.analyse import analyse
from thermorig.analysis.runs.folder import RunFolder
from thermorig.config.document import Document
from thermorig.config.errors import DeviceError, RefusedError, SettingsError
from thermorig.daemon.safety.link import GuardLink
from thermorig.daemon.safety.steering import Steering
from thermorig.daemon.service.acquisition import Acquisition
from thermorig.daemon.service.procedures.scanning import _Route
from thermorig.daemon.setup.rig import Rig
from thermorig.hal.scanners.mcp4922 import Mcp4922, Mcp4922Settings
from thermorig.hal.simulation import peak_rise
from thermorig.hal.simulation.settings import SimulatedSettings

SCANNER = {
    "driver": "mcp4922",
    "focal_length": 0.192,
    "full_scale_volts": 10,
    "settle": 0.02,
    "area": {"x": ["-6 mm", "4 mm"], "y": ["-5 mm", "5 mm"]},
    "home": [0, 0],
}
CAMERA = {
    "driver": "simulated",
    "kind": "scan",
    "speed": 2,
    "width": 80,
    "height": 64,
    "pixel_size": "200 um",
    "frame_rate": 25,
    "shutter": {"duration": 0.04},
    "laser": {"power": 0.2},
    "scanner_angle": "10 deg",
    "patches": [{"x": [0, "5 mm"], "y": ["5.5 mm", "7.5 mm"], "sample": {"absorption": 0.12}}],
}
WHITE, DARK, FORBIDDEN, UNSEEN = [0.0105, 0.0065], [0.0042, 0.0065], [0.014, 0.0065], [0.008, 0.03]
# The wall is bare. The dark point's short pulse could not rule out a coat by itself.
SCAN = {"method": "scan", "body": "thick", "baseline": 0.3, "pulse": {"duration": 0.3}, "observe": 0.7}
LIMIT = 10.0


@pytest.fixture
def bus(monkeypatch):
    bus = SpiBus().plug_in(monkeypatch)
    bus.chips[0, 0] = Mcp4922Chip()
    return bus


def test_the_laser_waits_for_mirrors_at_rest_inside_the_area(bus):
    settings, firing = Mcp4922Settings.parse(SCANNER | {"settle": 0.2}), []
    steering = Steering(Mcp4922(settings), settings, lambda: bool(firing))

    def refusal(action, *arguments):
        with pytest.raises(RefusedError) as caught:
            action(*arguments)
        return caught.value.code

    assert refusal(steering.permit) == "mirrors_busy"
    assert refusal(steering.aim, (0.0041, 0.0)) == "outside_area"
    assert not bus.chips[0, 0].words
    steering.aim((-0.006, 0.0))  # the nearest code lies just outside
    assert refusal(steering.permit) == "mirrors_busy"
    steering.settled_at = 0.0
    assert refusal(steering.permit) == "outside_area"
    steering.aim((0.003, 0.0))
    time.sleep(0.2)
    steering.permit()
    firing.append(True)
    assert refusal(steering.aim, (0.0, 0.0)) == "mirrors_busy"
    firing.clear()
    bus.failure = errno.EIO
    with pytest.raises(DeviceError):
        steering.aim((0.0, 0.0))
    assert refusal(steering.permit) == "mirrors_busy"


def test_a_spot_measurement_passes_the_same_permit(tmp_path, bus, monkeypatch):
    with running(tmp_path, scanner=SCANNER) as client:
        client.arm()
        with monkeypatch.context() as patch:
            patch.setattr(Acquisition, "aim", lambda *_: None)
            unaimed = client.measure()
        aimed = client.measure(QUICK)
    assert codes(unaimed) == ["mirrors_busy"] and unaimed.diagnostics["on_time"] == 0
    assert aimed.diagnostics["on_time"] > 0 and bus.chips[0, 0].words == ["38 00", "b8 00"]


@pytest.fixture
def wire_log(bus, monkeypatch):
    """When each word reached the chip; and each pulse's time, length and place, by the chip's outputs."""
    chip, moves, pulses = bus.chips[0, 0], [], []
    selected, pulse = chip.selected, GuardLink.pulse

    def ordered(link, duration, lease):
        place = [(2 * volts / chip.reference - 1) * 20 * 0.0174533 * 0.384 for volts in chip.volts.values()]
        pulses.append((time.monotonic(), duration, tuple(place)))
        pulse(link, duration, lease)

    chip.selected = lambda sent: moves.append(time.monotonic()) or selected(sent)
    monkeypatch.setattr(GuardLink, "pulse", ordered)
    return moves, pulses


def test_a_live_scan(tmp_path, wire_log):
    safety = {"max_rise": LIMIT, "probe": {"shortest": 0.002}}
    with (
        running(tmp_path, camera=CAMERA, scanner=SCANNER, safety=safety) as client,
        client.subscribe("status", "point") as messages,
    ):
        next_message(messages, "status")
        client.arm()
        result = client.measure(SCAN | {"points": [WHITE, FORBIDDEN, DARK, UNSEEN]})
        published = {point["point"]: point for point in (next_message(messages, "point") for _ in range(4))}
    for point in published.values():
        assert_conforms("point-message", point)
    assert_conforms("result", result.to_dict())
    white, forbidden, dark, unseen = result.items
    assert [item["warnings"][0]["code"] for item in (forbidden, unseen)] == [
        "outside_area",
        "outside_picture",
    ]
    assert all(item.items() <= published[item["point"]].items() for item in result.items)
    for item, (x, y) in ((white, WHITE), (dark, DARK)):
        found = item["values"]
        assert (found["centre_x"]["value"], found["centre_y"]["value"]) == pytest.approx((x, y), abs=3e-4)
        assert abs(found["diffusivity"]["value"] - 3.49e-7) < 4 * found["diffusivity"]["sigma"]
    assert dark["diagnostics"]["pulse_duration"] < 0.5 * white["diagnostics"]["pulse_duration"]

    run, (moves, ordered) = RunFolder(tmp_path / "runs" / result.run), wire_log
    assert analyse(run.path).to_dict() == result.to_dict()
    sample, heat = SimulatedSettings.parse(CAMERA), {}
    for (start, duration, (x, y)), pulse in zip(ordered, run.pulses(), strict=True):
        assert not any(start - SCANNER["settle"] < move < start + duration for move in moves)
        assert -0.006 <= x <= 0.004 and abs(y) <= 0.005
        heat.setdefault((x, y), []).append(pulse)
    assert LIMIT / 3 < max(peak_rise(sample.scene_at(aim), own) for aim, own in heat.items()) < LIMIT


def test_an_aborted_scan_keeps_its_points(tmp_path):
    scanner = {key: SCANNER[key] for key in ("focal_length", "area", "home")} | {"driver": "simulated"}
    safety, grid = (
        {"probe": {"shortest": 0.02}},
        {"x": [0.006, 0.01], "y": [0.005, 0.008], "columns": 3, "rows": 2},
    )
    with (
        running(tmp_path, camera=CAMERA, scanner=scanner, safety=safety) as client,
        client.subscribe("status", "point", "result") as messages,
    ):
        next_message(messages, "status")
        client.arm()
        client.start(SCAN | {"grid": grid})
        point = next_message(messages, "point", timeout=60)
        client.abort()
        result = next_message(messages, "result")
    assert result["status"] == "warning"
    assert {"aborted", "not_reached"} <= {warning["code"] for warning in result["warnings"]}
    assert len(result["items"]) == 6
    assert result["items"][point["point"] - 1]["values"] == point["values"] != {}


def test_a_scale_that_is_far_off_ends_the_scan_before_any_shot(tmp_path, bus):
    with running(tmp_path, camera=CAMERA, scanner=SCANNER, safety={"probe": {"shortest": 0.02}}) as client:
        client.arm()
        result = client.measure(SCAN | {"points": [WHITE], "pixel_size": "100 um"})
    assert result.failed and codes(result) == ["not_reached", "mirror_calibration"]
    assert all(pulse.probe for pulse in RunFolder(tmp_path / "runs" / result.run).pulses())


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"measurement": SCAN}, "needs mirrors"),
        ({"measurement": SCAN, "scanner": SCANNER}, "somewhere to go"),
    ],
)
def test_a_rig_that_cannot_scan(tmp_path, sections, words):
    with pytest.raises(SettingsError, match=words):
        Rig.check(Document.load(write_rig(tmp_path, **sections)))


def test_a_scan_of_a_wall_seen_off_square_is_aimed_and_dosed_in_the_walls_coordinates(tmp_path, wire_log):
    view = {"tilt": "35 deg", "azimuth": "30 deg", "roll": "15 deg", "distance": "30 mm"}
    camera, safety = CAMERA | {"view": view, "patches": []}, {"max_rise": LIMIT, "probe": {"shortest": 0.01}}
    points = [[0.002, 0.002], [0.008, 0.007], [0.008, -0.03]]
    with running(tmp_path, camera=camera, scanner=SCANNER, safety=safety) as client:
        client.arm()
        result = client.measure(SCAN | {"points": points})
    assert [item["place"] for item in result.items] == points
    assert result.items[2]["warnings"][0]["code"] == "outside_picture"
    run, sample = RunFolder(tmp_path / "runs" / result.run), SimulatedSettings.parse(camera)
    assert "pixel_size" not in run.description["measurement"]
    shots = [
        (sample.scene_at(aim), pulse)
        for (*_, aim), pulse in zip(wire_log[1], run.pulses(), strict=True)
        if not pulse.probe
    ]
    for (scene, pulse), point in zip(shots, points[:2], strict=True):
        assert scene.beam_place == pytest.approx(point, abs=3e-4)
        assert LIMIT / 4 < peak_rise(scene, [pulse]) < LIMIT


def test_a_scan_whose_mirrors_stick_ends_after_three_misses(tmp_path, monkeypatch):
    scanner = {key: SCANNER[key] for key in ("focal_length", "area", "home")} | {"driver": "simulated"}
    camera, safety = CAMERA | {"patches": []}, {"max_rise": LIMIT, "probe": {"shortest": 0.01}}
    visit, aim = _Route.visit, Steering.aim

    def stuck(route, *point):
        monkeypatch.setattr(Steering, "aim", lambda steering, _: aim(steering, (-0.005, 0.0)))
        visit(route, *point)

    monkeypatch.setattr(_Route, "visit", stuck)
    grid = {"x": [0.007, 0.011], "y": [0.004, 0.008], "columns": 4, "rows": 4}
    with running(tmp_path, camera=camera, scanner=scanner, safety=safety) as client:
        client.arm()
        result = client.measure(SCAN | {"grid": grid})
    assert "spot_lost" in codes(result)
    assert [item["warnings"][0]["code"] for item in result.items].count("off_target") == 3
    assert all(pulse.probe for pulse in RunFolder(tmp_path / "runs" / result.run).pulses())
