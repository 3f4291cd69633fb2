"""A method that takes no time, and small films for it, to test what is done with a result."""

import json
import sys
from typing import Literal

import numpy as np
import pytest

from thermorig.analysis.methods import METHODS
from thermorig.analysis.methods.base import Method
from thermorig.analysis.methods.geometry import maps_on, plane_of
from thermorig.analysis.result import Result, Value
from thermorig.analysis.views import Map
from thermorig.config.errors import Notice
from thermorig.config.measurement import MeasurementSettings
from thermorig.daemon.cli import main

SETTINGS = "method: mean\npixel_size: 2 mm\nlabels: {site: Nave}\n"
FAILS, CRASHES, INTERRUPTS, WARM = 201, 202, 203, 350
"""The temperatures at which the method does that. A warm film has a second value."""


class MeanSettings(MeasurementSettings):
    method: Literal["mean"] = "mean"


class Mean(Method):
    Settings = MeanSettings
    fires = False
    compile = timeline = tracker = find_pulses = None

    def estimate(self, film, pulses):
        picture = np.mean([*film.read()], axis=0)
        level = float(picture[0, 0])
        if level in (CRASHES, INTERRUPTS):
            raise ZeroDivisionError if level == CRASHES else KeyboardInterrupt
        if level == FAILS:
            return Result("mean", warnings=(Notice("cold", "It is too cold."),), failed=True)
        values = {"level": Value(level, 0.5, "K")} | ({"excess": Value(1, 2, "K")} if level == WARM else {})
        pictures = {"level": (picture, "K", "the mean"), "hole": (picture * np.nan, "m", "nothing")}
        views = [Map("Level", "level (K)", picture), Map("Again", "level (K)", picture, supporting=True)]
        maps = maps_on(plane_of(self.settings), pictures)
        return Result("mean", values, film.notices, views=views, maps=maps)


def film(path, level=300, **more):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez(path, frames=np.full((3, 8, 9), float(level)), time=np.arange(3.0), **more)
    return path


def frames(folder, level=300):
    folder.mkdir(parents=True)
    for number in range(3):
        np.save(folder / f"frame{number}.npy", np.full((8, 9), float(level)))
    return folder


@pytest.fixture
def said(monkeypatch, tmp_path, capsys):
    """Runs a command in a folder that has `mean.yaml`. Gives its output, parsed if it is JSON."""
    monkeypatch.setitem(METHODS._places, "mean", "tests.levels:Mean")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mean.yaml").write_text(SETTINGS)

    def command(line, status=0):
        monkeypatch.setattr(sys, "argv", ["thermorig", *line.split()])
        with pytest.raises(SystemExit) as leaving:
            main()
        out, err = capsys.readouterr()
        assert leaving.value.code == status, out + err
        return json.loads(out) if "--json" in line else out + err

    return command
