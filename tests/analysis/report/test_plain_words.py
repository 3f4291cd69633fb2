"""Choices, rods, files and a spot's picture, as a client meets them."""

from types import SimpleNamespace

import numpy as np
import pytest

from tests.analysis.report.pages import Page, jargon, page_of
from thermorig.analysis import plot
from thermorig.analysis.methods.spot.views import illustrated
from thermorig.analysis.report.glossary import CHOICES
from thermorig.analysis.report.page import Record, render
from thermorig.analysis.report.settings import measurement_rows
from thermorig.analysis.result import Result, Value, values_to_dict
from thermorig.analysis.schemas import schema
from thermorig.analysis.views import Map, view_from_dict, view_to_dict
from thermorig.kernels.plane import Plane


def choices_in(part, key=""):
    if isinstance(part, list):
        for each in part:
            yield from choices_in(each, key)
    elif isinstance(part, dict):
        yield from ((key, choice) for choice in part.get("enum", [part["const"]] if "const" in part else []))
        for name, each in part.items():
            yield from choices_in(each, key if name in ("anyOf", "oneOf", "items") else name)


def test_every_choice_of_every_method_has_words():
    choices = {each for each in choices_in(schema("measurement")) if each[0] != "method"}
    assert {("model", "contrast-front"), ("estimator", "joint"), ("duration", "auto")} <= choices
    for key, choice in choices:
        [(_, words)] = measurement_rows({"pulse": {key: choice}}, live=True)
        assert words == CHOICES[key][choice] and not jargon(words)


@pytest.mark.parametrize(
    ("rod", "named", "shown"),
    [("mild_steel", False, "mild steel"), ("al_6.1", False, "al 6.1"), ("My_rod", True, "My_rod")],
)
def test_a_rod_is_not_called_by_its_key(rod, named, shown):
    value = Value(50.0, 1.0, "W/m/K")
    items = [{"rod": rod, "values": values_to_dict({"conductivity": value})}]
    settings = {"method": "fin", "rods": {rod: {"column": "2"}}} if named else {}
    text = page_of(Result("fin", {f"{rod}_conductivity": value}, items=items, settings=settings)).text
    assert f"The conductivity of {shown} is 50.0" in text and f" {shown} 50.0" in text


def test_the_summary_tells_files_apart():
    files = [("north.npz", "11"), ("north.npz", "11"), ("film.npz", "22"), ("film.npz", "33")]
    results = [
        Result("spot", failed=True, labels={"site": "nave"}, source={"name": name, "sha256": 32 * digits})
        for name, digits in files
    ]
    html = render([Record("result.json", result) for result in results], "Report")
    summary = Page(html.partition("<section")[0]).text
    assert summary.count("nave north.npz Heated") == 2
    assert "film.npz (checksum 22222222…)" in summary and "film.npz (checksum 33333333…)" in summary


def spot_view(peak=12.0, angle=None, **axes):
    values = {f"diffusivity_{axis}": Value(1e-7 * each, 1e-9, "m2/s") for axis, each in axes.items()}
    values |= {"diffusivity": Value(2.5e-7, 1e-9, "m2/s"), "peak_rise": Value(peak, 1.0, "K")}
    values |= {"major_axis_angle": Value(*angle, "rad")} if angle else {}
    rise = 12 * np.exp(-((np.indices((41, 41)) - 20) ** 2).sum(axis=0) / 8)
    shot = SimpleNamespace(snapshot=(rise, 0.03, None), centre=np.array([20.0, 20.0]), spread=4 * np.eye(2))
    view = illustrated(Result("spot", values), shot, Plane.square_on(1e-4), "K").views[0]
    return view_from_dict(view_to_dict(view))


def test_a_spots_picture_explains_its_ring_and_a_peak_that_the_camera_missed():
    view = spot_view(20.6, (0.3, 0.907), major=2.51, minor=2.49)
    figure = plot.figure(Result("spot", failed=True, views=[view]))
    note = " ".join(figure.subfigs[0].get_supxlabel().split())
    assert all(words in note for words in ("green circle", "up to 12.0 K", "20.6 ± 1.0 K"))
    assert figure.axes[1].get_ylim()[1] == pytest.approx(12, rel=1e-3) and not view.marks[0].outline
    assert "peak" not in spot_view(12.2).note


@pytest.mark.parametrize(
    ("given", "angle"),
    [
        ({"angle": (0.5, 0.01), "major": 4, "minor": 1}, 0.5),
        ({"x": 4, "y": 1}, 0),
        ({"x": 1, "y": 4}, np.pi / 2),
    ],
)
def test_an_anisotropic_spot_gets_an_ellipse_along_its_fastest_direction(given, angle):
    ellipse, line = spot_view(**given).marks
    variances, axes = np.linalg.eigh(np.cov(np.transpose(ellipse.outline)))
    across = [-np.sin(angle), np.cos(angle)]
    assert variances[1] / variances[0] == pytest.approx(4, rel=1e-3)
    assert [axes[:, 1] @ across, np.subtract(*line.outline) @ across] == pytest.approx([0, 0], abs=1e-3)


@pytest.mark.parametrize("cell", [np.nan, 1.0])
def test_a_gap_in_a_map_is_hatched_and_explained(cell):
    figure = plot.figure(Result("spot", failed=True, views=[Map("", "", np.array([[0, cell]]))]))
    assert (
        bool(figure.axes[0].patch.get_hatch())
        == ("no value" in figure.subfigs[0].get_supxlabel())
        == np.isnan(cell)
    )
