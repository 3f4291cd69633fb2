"""A plane on a rig: which scale wins, `calibrate plane`, and the calibration file's two formats."""

import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from tests.oblique import Pinhole
from tests.rigs import live_draw, running
from tests.schemas import assert_conforms
from thermorig.analysis.methods import choose_method
from thermorig.analysis.report.settings import calibration_rows, instrument_rows, measurement_rows
from thermorig.analysis.runs.folder import RunFolder
from thermorig.config.document import Document
from thermorig.config.errors import InputError, SettingsError
from thermorig.config.plane import PlaneSettings
from thermorig.config.units import Known
from thermorig.daemon import analyse
from thermorig.daemon.cli import app
from thermorig.daemon.setup.calibrating import from_corners, from_gauge, measurement_for
from thermorig.daemon.setup.rig import Rig
from thermorig.daemon.storage.calibration import CalibrationFile

PLANE = Pinhole((64, 64), 2e-3).plane((-0.04, -0.03), 0.08, 0.06, within=0.5)
BY_PLANE, BY_SIZE = {"plane": PLANE}, {"pixel_size": 2e-3}
CORNERS = from_corners(PlaneSettings.parse(PLANE), (64, 64))
GAUGE = from_gauge(Known(0.1, 1e-3), ((0, 0), (30, 40)), 0.5, (64, 64))
RELEASED = Path(__file__).parents[2] / "released/calibration.json"


def rig_document(camera, own):
    camera = {"driver": "simulated", **camera}
    return Document({"camera": camera, "measurement": {"method": "defects", **own}})


def scale_of(settings):
    return {key for key in ("plane", "pixel_size") if getattr(settings, key)}


@pytest.mark.parametrize(("winner", "loser"), [(BY_PLANE, BY_SIZE), (BY_SIZE, BY_PLANE)])
@pytest.mark.parametrize("rank", range(4))
def test_the_scale_with_most_authority_displaces_the_other_kind(winner, loser, rank):
    calibrated, camera, own, sent = [loser] * rank + [winner] + [{}] * (3 - rank)
    method = Rig.check(rig_document(camera, own)).method(sent, calibrated)
    assert scale_of(method.settings) == winner.keys()


def test_both_in_one_section_are_refused_and_set_displaces_what_was_written():
    for section, document in (
        ("camera", rig_document(BY_PLANE | BY_SIZE, {})),
        ("measurement", rig_document({}, BY_PLANE | BY_SIZE)),
    ):
        with pytest.raises(SettingsError, match=rf"{section}\.plane: .*both are given"):
            Rig.check(document)
    plane, size = f"measurement.plane={json.dumps(PLANE)}", "measurement.pixel_size=2mm"
    for written, change, wanted in ((BY_SIZE, plane, BY_PLANE), (BY_PLANE, size, BY_SIZE)):
        rig = Rig.check(rig_document({}, written).overridden([change]))
        assert scale_of(rig.method(None).settings) == wanted.keys()
    with pytest.raises(SettingsError, match="both are given"):
        Rig.check(rig_document({}, {}).overridden([plane, size]))
    assert_conforms("rig", rig_document(BY_PLANE, BY_PLANE).data)


def test_a_calibration_run_ignores_the_plane():
    rig = Rig.check(rig_document(BY_PLANE, {}))
    assert (
        scale_of(rig.method(measurement_for("reference", {"method": "spot", **BY_PLANE})).settings) == set()
    )
    tiny = {**PLANE, "within": 50}
    method = choose_method({"method": "calibration", "plane": tiny}, Path())
    method.check_picture((64, 64))
    assert scale_of(method._spot.settings) == {"pixel_size"}


def test_a_released_file_opens_whole_and_changes_format_only_while_it_holds_a_plane(tmp_path):
    shutil.copy(RELEASED, tmp_path)
    file, released = CalibrationFile(tmp_path, "p3", (192, 256)), json.loads(RELEASED.read_text())
    entries = released["cameras"]["p3 256x192"]
    assert file.load().to_dict() == entries and len(entries) == 5
    file.update(CORNERS)
    assert file.load().to_dict().keys() ^ entries.keys() == {"plane", "pixel_size"}
    CalibrationFile(tmp_path, "lepton", (120, 160)).update({"bad_pixels": []})
    assert json.loads(file.path.read_text())["format"] == 2
    file.update({"pixel_size": entries["pixel_size"]})
    assert json.loads(file.path.read_text()) == released
    with pytest.raises(InputError, match="both are given"):
        file.update(CORNERS | GAUGE)


@live_draw
def test_a_calibrated_plane_serves_a_run_until_a_gauge_replaces_it(tmp_path, command):
    camera = {"driver": "simulated", "kind": "mural", "width": 64, "height": 64, "speed": 20, "frame_rate": 2}
    own = {"method": "defects", "diffusivity": 3.5e-7, "baseline": 3, "observe": 10}
    camera["defects"] = [{"x": 0.06, "y": 0.06, "radius": 0.012, "depth": 0.001}]
    words = [
        "calibrate",
        "plane",
        "12,15",
        "52,15",
        "52,45",
        "12,45",
        "--width=80mm+-1%",
        "--height=60mm+-1%",
    ]
    with running(tmp_path, camera=camera, network={"preview_rate": 50}) as rig:
        at = ("--rig", rig.address)
        rig.calibration(GAUGE)
        reply = command(*words, "--within=0.2", *at)
        assert (reply["previous"], list(reply["calibration"]), reply["warnings"]) == (GAUGE, ["plane"], [])
        assert reply["view"]["pixels"]["top_left"]["size"] == pytest.approx([2e-3, 2e-3])
        assert "80 x 60 mm, from the calibration" in CliRunner().invoke(app, ["status", *at]).stdout
        rig.arm()
        result = rig.measure(own)
        with pytest.raises(InputError, match="horizon inside"):
            rig.start(own | {"plane": {**PLANE, "corners": [[5, 60], [60, 60], [38, 30], [27, 30]]}})
        shown = CliRunner().invoke(app, ["calibrate", "gauge", "0.1+-1%", "0,0", "30,40", *at]).stdout
        assert "It replaces the saved plane" in shown
        assert rig.status().details["scale"].keys() == {"pixel_size", "from"}
    run = RunFolder(tmp_path / "runs" / result.run)
    (item,) = result.items
    assert item["values"]["centre_x"]["value"] == pytest.approx(0.06 - 0.024, abs=1e-3)
    assert analyse(run.path).to_dict()["items"] == [item]
    (square_on,) = analyse(run.path, overrides=["pixel_size=2mm"]).items
    assert square_on["values"]["centre_x"]["value"] == pytest.approx(0.06, abs=1e-3)
    rows = dict(
        measurement_rows(run.description["measurement"], live=True) + instrument_rows(run.description)
    )
    assert rows["Width of the marked rectangle"] == "80.00 ± 0.80 mm"
    assert not any("size of a pixel" in name.lower() for name in rows), rows
    ((name, _, how),) = calibration_rows(run.description)
    assert name == "Marked rectangle" and how.endswith("0° off square")


@pytest.mark.parametrize(
    ("corners", "width", "said"),
    [("0,0 9,0 9,9", "8mm+-1%", "four corners"), ("0,0 40,0 40,30 0,30", "8mm", "how well")],
)
def test_bad_arguments_are_refused_before_any_daemon_is_asked(command, tmp_path, corners, width, said):
    sides = (f"--width={width}", "--height=6mm+-1%")
    with pytest.raises(InputError, match=said):
        command("calibrate", "plane", *corners.split(), *sides, "--rig", f"ipc://{tmp_path}/none")


def test_a_simulated_view_hands_over_its_plane_as_it_would_its_pixel_size():
    view = {"view": {"tilt": "35 deg"}}
    unstated, stated = (Rig.check(rig_document(view | size, {})) for size in ({}, {"pixel_size": 2e-4}))
    for rig, calibrated in ((unstated, {}), (stated, BY_SIZE)):
        assert rig.method(None, calibrated).settings.plane == PlaneSettings.parse(rig.camera.plane_settings())
    assert scale_of(unstated.method(None, BY_SIZE).settings) == {"pixel_size"}
    assert scale_of(stated.method(BY_SIZE).settings) == {"pixel_size"}
