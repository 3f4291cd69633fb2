import json

import pytest

from tests.rigs import thermorig


def test_the_demo_sizes_a_defect_from_both_faces(tmp_path):
    outcome = thermorig("demo", "flash", "--json", cwd=tmp_path)
    result = json.loads(outcome.stdout)
    assert (outcome.returncode, result["diagnostics"]["model"]) == (0, "dual")
    for name in ("diffusivity", "defect_depth", "defect_resistance"):
        assert result["values"][name]["value"] == pytest.approx(result["truth"][name], rel=0.03)
