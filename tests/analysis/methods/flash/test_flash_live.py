import json
from importlib.resources import files

import pytest
import yaml

from tests.rigs import codes, live_draw, running, thermorig
from thermorig.analysis.analyse import analyse


@live_draw
def test_the_demo_sizes_a_defect_from_both_faces(tmp_path):
    outcome = thermorig("demo", "flash", "--json", cwd=tmp_path)
    result = json.loads(outcome.stdout)
    assert (outcome.returncode, result["diagnostics"]["model"]) == (0, "dual")
    for name in ("diffusivity", "defect_depth", "defect_resistance"):
        assert result["values"][name]["value"] == pytest.approx(result["truth"][name], rel=0.03)


@live_draw
def test_measurements_back_to_back_under_a_dose_limit(tmp_path):
    preset = yaml.safe_load((files("thermorig.config") / "presets/flash.yaml").read_text())
    camera = preset["camera"] | {"speed": 20, "frame_rate": 12}
    with running(tmp_path, camera=camera, source=preset["source"], safety={"max_rise": "30 K"}) as rig:
        rig.arm()
        results = [rig.measure(preset["measurement"]) for _ in range(2)]
    truth = {"diffusivity": 3.49e-7, "defect_depth": 1e-3, "defect_resistance": 4e-3}
    for result in results:
        assert not {"heavy_correction", "poor_fit", "pulse_moved"} & set(codes(result))
        for name, true in truth.items():
            found = result.values[name]
            assert abs(found.value - true) < min(3.5 * found.sigma, 0.05 * true), (name, found)
    assert "heat of earlier shots" in results[1].diagnostics["corrections"]
    assert analyse(tmp_path / "runs" / results[1].run).values == results[1].values
