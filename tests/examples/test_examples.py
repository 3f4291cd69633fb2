"""The worked examples run from any folder, and print what their data was made from."""

import math
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import thermorig

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives a script's variables and what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments):
        monkeypatch.setattr("sys.argv", [name, *arguments])
        return runpy.run_path(str(EXAMPLES / name), run_name="__main__"), capsys.readouterr().out

    return run


def assert_printed(text, label, truths, tolerance):
    found = np.array(re.findall(rf"{label}: (\S+) \+- (\S+)", text), float)
    assert found[:, 0] == pytest.approx(truths, rel=tolerance)
    assert (np.abs(found[:, 0] - truths) <= 3 * found[:, 1]).all()


def assert_drawn(name):
    with Image.open(name) as picture:
        assert np.asarray(picture.convert("L")).std() > 10


def test_the_spot_example_finds_the_diffusivity_and_takes_a_users_film(run):
    made, printed = run("spot_film.py")
    assert_printed(printed, "[Dd]iffusivity", [0.35] * 3, 0.03)
    assert "Warning" not in printed
    assert_drawn("spot.png")
    frames, times = made["make_film"](diffusivity=0.6e-6)
    np.savez("mine.npz", frames=frames, times=times)
    assert_printed(run("spot_film.py", "mine.npz")[1], "[Dd]iffusivity", [0.6] * 3, 0.03)


def test_the_mural_example_finds_both_gaps(run):
    made, printed = run("mural.py")
    assert_printed(printed, "depth", [2e-3, 3.5e-3], 0.05)
    assert_printed(printed, "centre_x", [34e-3, 88e-3], 0.03)
    assert_printed(printed, "area", [math.pi * 16e-3**2, math.pi * 20e-3**2], 0.15)
    assert "Warning" not in printed
    assert made["depths"][[18, 28, 2], [17, 44, 2]] == pytest.approx([2e-3, 3.5e-3, np.nan], 0.1, nan_ok=True)
    assert_drawn("mural.png")


def test_the_wall_example_finds_the_insulation(run):
    _, printed = run("wall_logger.py")
    assert_printed(printed, "layer2_thickness", [0.06], 0.1)
    assert_printed(printed, "u_value", [1 / (0.17 + 0.0125 / 0.35 + 0.06 / 0.038 + 0.2 / 0.72)], 0.1)
    assert "Warning" not in printed
    assert_drawn("wall.png")


@pytest.mark.parametrize(
    ("name", "data", "settings"),
    [
        ("spot_film.py", "cold.npz", "{method: spot, pixel_size: 1 mm}"),
        ("mural.py", "cold.npz", "{method: defects}"),
        ("wall_logger.py", "cold.csv", "{method: wall, layers: [{material: brick, thickness: fit}]}"),
    ],
)
def test_a_users_file_in_which_nothing_warms_ends_with_the_reason(run, capsys, name, data, settings):
    frames, times = np.random.default_rng(0).normal(293, 0.05, (60, 24, 24)), np.arange(60.0)
    np.savez("cold.npz", frames=frames, times=times)
    header = "time (s),temperature (K)"
    np.savetxt("cold.csv", np.c_[60 * times, frames[:, 0, 0]], delimiter=",", header=header, comments="")
    Path("mine.yaml").write_text(settings, "utf-8")
    with pytest.raises(SystemExit, match=r"^The (film|log) "):
        run(name, data, "mine.yaml")
    assert "Settings: mine.yaml\nWarning: " in capsys.readouterr().out
    assert not list(Path().glob("*.png"))


@pytest.mark.parametrize("name", ["spot_film.py", "mural.py", "wall_logger.py"])
def test_an_example_uses_only_public_names(name):
    used = re.findall(r"thermorig(?:\.| import )(\w+)", (EXAMPLES / name).read_text("utf-8"))
    assert "analyse" in used
    assert set(used) <= set(thermorig.__all__)
