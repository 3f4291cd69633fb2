import json

import numpy as np
import pytest

from thermorig.analysis.analyse import analyse

TUNGSTEN = {
    213: (1.5, 52),
    221: (2, 45.3),
    225: (1.8, 43.8),
    231: (1.7, 41.1),
    236: (1.6, 39.5),
    240: (1.6, 36.9),
}


@pytest.mark.parametrize("name", ["flash-deep-defect", "flash-plaster-defect"])
def test_the_cases_pass(shared, name):
    case = shared / "cases" / name
    expected = json.loads((case / "truth.json").read_text())
    result = analyse(case / "table.csv", case / "measurement.yaml")
    for key, true in expected["truth"].items():
        found = result.values[key]
        assert abs(found.value - true) < min(3 * found.sigma, expected["tolerance"] * true)


@pytest.mark.parametrize("shot", TUNGSTEN)
def test_tungsten(shared, shot):
    pulse, stated = TUNGSTEN[shot]
    given = {"method": "flash", "thickness": "2.034 mm", "pulse": {"duration": f"{pulse} ms"}}
    result = analyse(shared / f"data/flash/tungsten/Rob_Training1_1_{shot}.TXT", given)
    assert result.values["diffusivity"].value == pytest.approx(stated * 1e-6, rel=0.08)


@pytest.mark.parametrize(("shot", "stated"), [(8211, 1.780e-6), (10171, 1.546e-6)])
def test_sapphire(shared, shot, stated):
    result = analyse(shared / f"data/flash/sapphire/{shot}.dat", {"method": "flash", "thickness": "1.181 mm"})
    found = result.values["diffusivity"]
    assert abs(found.value - stated) < min(0.03 * stated, 2.5 * found.sigma)


@pytest.mark.parametrize("pulse", [{"start": 0, "duration": "0.4 ms"}, {}], ids=["stated", "unstated"])
def test_molybdenum(shared, pulse):
    given = {"method": "flash", "thickness": "3.152 mm", "pulse": pulse}
    result = analyse(shared / "reported/measured/molybdenum.csv", given)
    found = result.values["diffusivity"]
    assert abs(found.value - 43.6e-6) < min(0.03 * 43.6e-6, 2.5 * found.sigma)
    assert found.sigma < 0.05 * found.value
    assert result.diagnostics["corrections"] == ["rear: spike"]


@pytest.mark.parametrize(("test", "face"), [("005", "rear"), ("006", "front")])
def test_coarsely_rounded_zones_show_their_defect_with_doubts(shared, test, face):
    given = {"method": "flash", "thickness": "4 mm", "frame_rate": 6.25}
    columns = {"columns": {face: 3, f"{face}_defect": 2}}
    result = analyse(shared / f"data/flash/defect-zones/Test{test}.txt", given | columns)
    assert result.status != "ok"
    assert "no_defect" not in {warning.code for warning in result.warnings}
    assert face == "front" or result.diagnostics["defect_found"]


def test_milliseconds_read_as_seconds_give_no_number(shared, tmp_path):
    folder = shared / "cases" / "flash-deep-defect"
    rows = np.loadtxt(folder / "table.csv", delimiter=",", skiprows=1) * [1000, 1, 1, 1, 1]
    header = "time,front,rear,front_defect,rear_defect"
    np.savetxt(tmp_path / "ms.csv", rows, delimiter=",", header=header, comments="")
    result = analyse(tmp_path / "ms.csv", folder / "measurement.yaml")
    assert (result.failed, dict(result.values)) == (True, {})
    assert "time_unit" in result.warnings[-1].message
