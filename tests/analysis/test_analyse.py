"""What a result says of where it came from."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from tests.levels import film, frames, said  # noqa: F401
from tests.schemas import assert_conforms
from thermorig.analysis.analyse import analyse
from thermorig.analysis.exact_inputs import with_exact_inputs
from thermorig.analysis.methods import choose_method
from thermorig.analysis.result import Result, Value
from thermorig.config.errors import InputError, SettingsError
from thermorig.config.reading import Reading
from thermorig.hal.tables import open_table

pytestmark = pytest.mark.usefixtures("said")
MARCH = 1773480600  # 2026-03-14T09:30Z
WALL = {"method": "wall", "layers": [{"material": "brick", "thickness": 0.1}], "pixel_size": 1e-3}
FLASH = {"method": "flash", "thickness": 2e-3, "heat_capacity": 1e6, "pixel_size": 1e-3}
PLANE = {"corners": [[0, 0], [40, 0], [40, 40], [0, 40]], "width": "4 cm", "height": "4 cm +- 1%"}


def test_a_result_names_its_file_but_no_folder(tmp_path):
    (folder := frames(tmp_path / "private/wall")).joinpath("frame3.npy").write_bytes(b"cut")
    (folder / "notes.md").write_text("No part of the film")
    document = analyse(folder, "mean.yaml", ["frame_rate=1"]).to_dict()
    assert_conforms("result", document)
    assert "private" not in json.dumps(document) and "wall/frame3.npy" in document["warnings"][0]["message"]
    assert (document["source"]["name"], document["source"]["bytes"]) == ("wall", 3 * (128 + 8 * 72))
    assert (document["labels"]["site"], document["settings"]["pixel_size"]) == ("Nave", 2e-3)
    assert document == analyse("private/wall", "mean.yaml", ["frame_rate=1"]).to_dict()


@pytest.mark.parametrize(
    ("more", "date", "origin"),
    [
        ({"taken": MARCH - 86400}, "2026-03-13", "recording"),
        ({}, "2026-03-14", "file"),
        ({"taken": 5e6}, "2026-03-14", "file"),  # a stamp with no year
        ({"taken": 1e18}, "2026-03-14", "file"),
    ],
)
def test_the_date_is_the_recordings_or_else_the_files(more, date, origin):
    os.utime(path := film(Path("a.npz"), **more), (MARCH, MARCH))
    source = analyse(path, "mean.yaml").source
    assert (source["date"], source["date_from"]) == (f"{date}T09:30:00.000Z", origin)


@pytest.mark.parametrize(
    ("day", "order", "taken"),
    [
        ("2026-03-14", None, MARCH),
        ("14/03/2026", None, MARCH),
        ("04/03/2026", "dmy", MARCH - 10 * 86400),
        ("04/03/2026", None, None),
        ("", None, None),
    ],
)
def test_a_loggers_date_counts_if_it_has_one_reading(day, order, taken):
    Path("log.csv").write_text("time,T\n" + "".join(f"{day} 09:30:0{n},2{n}\n" for n in range(5)))
    assert open_table(Path("log.csv"), Reading(date_order=order)).taken == taken


def test_an_array_takes_settings_from_a_notebook():
    plane = {
        "corners": np.array([[0, 0], [8, 0], [8, 7], [0, 7]]),
        "width": np.float32(0.016),
        "height": 0.014,
    }
    settings = {
        "method": np.str_("mean"),
        "plane": plane,
        "repeats": np.int64(2),
        "labels": {"note": Path("a")},
    }
    result = analyse(np.full((3, 8, 9), 300.0), settings, "labels.site=Apse", times=(0, 1, 2))
    assert (result.values["level"].value, result.source) == (300, {})
    assert (result.settings["plane"]["width"], result.settings["repeats"]) == (0.016, 2)
    assert result.labels == {"site": "Apse", "position": "", "note": "a"}


def test_mistakes_in_the_call_are_named():
    with pytest.raises(InputError, match="times is for an array"):
        analyse(film(Path("a.npz")), "mean.yaml", times=[0, 1, 2])
    with pytest.raises(SettingsError, match="times="):
        analyse(np.ones((3, 8, 9)), np.arange(3))
    with pytest.raises(SettingsError, match="pixel_size"):  # it must not count as absent
        analyse("a.npz", {"method": "mean", "pixel_size": np.float64("nan")})


@pytest.mark.parametrize(
    ("settings", "values", "exact"),
    [
        ({"method": "spot", "pixel_size": 1e-4, "heat_capacity": 1e6}, [], ["pixel_size", "heat_capacity"]),
        ({"method": "spot", "pixel_size": "0.1 mm +- 1%", "heat_capacity": 1e6, "body": "thick"}, [], []),
        ({"method": "spot", "plane": PLANE}, [], ["plane.width"]),
        (FLASH, ["biot"], ["thickness"]),
        (FLASH, ["exchange"], ["thickness", "heat_capacity"]),
        (WALL, [], ["layers.0.thickness"]),
        (
            WALL | {"heating": {"diameter": 1}, "zone": {"x": 0, "y": 0, "width": 9, "height": 9}},
            [],
            ["pixel_size", "layers.0.thickness"],
        ),
    ],
)
def test_exact_inputs_are_those_that_entered_with_no_uncertainty(settings, values, exact):
    parsed = choose_method(settings, Path()).settings
    result = Result(parsed.method, dict.fromkeys(values, Value(1, 1, "1")))
    assert with_exact_inputs(result, parsed).diagnostics["exact_inputs"] == exact
    assert with_exact_inputs(Result(parsed.method, failed=True), parsed).diagnostics["exact_inputs"] == []
