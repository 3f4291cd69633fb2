import ast
from pathlib import Path

import pytest

from tests.analysis.report.pages import jargon, page_of
from thermorig.analysis import plot
from thermorig.analysis.readable import shown_values
from thermorig.analysis.report import wording
from thermorig.analysis.report.messages import for_client
from thermorig.analysis.result import Result, Value, values_to_dict
from thermorig.analysis.views import Map, Mark, view_from_dict, view_to_dict
from thermorig.config.document import Document
from thermorig.config.errors import Notice
from thermorig.config.presets import PRESETS
from thermorig.daemon.cli import display
from thermorig.daemon.setup.rig import Rig
from thermorig.daemon.web.wording import summary

ROOT = Path(__file__).parents[3]
SOME = Value(1e-3, 1e-5, "m")
VALUES = {
    "spot": ("diffusivity", "centre_x", "peak_rise", "coating_time", "coating_thickness"),
    "scan": ("diffusivity", "diffusivity_lowest", "diffusivity_highest"),
    "flash": ("diffusivity", "biot", "defect_depth", "defect_resistance"),
    "wall": ("thermal_resistance", "u_value", "absorbed_flux", "front_exchange", "layer2_specific_heat"),
    "fin": ("iron_conductivity", "iron_decay_length", "iron_base_temperature", "exchange"),
    "defects": ("cool_places",),
}


def messages_in(folder):
    """Every sentence in the files that make warnings, but for errors and docstrings, with 3 in each gap."""
    for file in sorted((ROOT / folder).rglob("*.py")):
        source, passed = file.read_text(), set()
        for node in ast.walk(ast.parse(source)) if "Notice(" in source else ():
            parts = node.values if isinstance(node, ast.JoinedStr) else [node]
            text = "".join(str(part.value) if isinstance(part, ast.Constant) else "3" for part in parts)
            docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
            if node not in passed and text.endswith(".") and " " in text:
                yield text
            if docstring or isinstance(node, ast.Raise | ast.JoinedStr):
                passed.update(ast.walk(node))


@pytest.mark.parametrize("method", VALUES)
def test_no_key_code_or_command_is_in_any_methods_report(method):
    messages = list(messages_in(f"analysis/methods/{method}"))
    settings = Rig.check(Document.load(PRESETS[method])).method(None).settings.model_dump(mode="json")
    warnings = [Notice("some_code", message) for message in messages]
    item = {"point": 1, "values": values_to_dict({"centre_x": SOME}), "warnings": [{"code": "some_code"}]}
    values = dict.fromkeys(VALUES[method], SOME)
    text = page_of(Result(method, values, warnings, items=[item], settings=settings)).text
    assert len(messages) > 2 and all(for_client(message).strip() in text for message in messages)
    assert not jargon(text) and "some code" not in text
    assert not any(
        claim in text for claim in ("gently", "aser warmed", "Lamps warmed", "Instrument", "filmed before")
    )


def test_nor_in_the_warnings_of_a_rig_or_a_file():
    messages = [
        each for folder in ("daemon/service", "daemon/safety", "hal/files") for each in messages_in(folder)
    ]
    causes = [message for message in messages if not message.startswith("A fault is latched")]  # a refusal
    assert jargon(" ".join(causes)) and not jargon(" ".join(map(for_client, causes)))


@pytest.mark.parametrize(
    ("message", "told"),
    [
        ("It moved. Check pulse.start. If that is right, it is bent.", "It moved."),
        ("A coat may be there: if the face is bare, say 'body: thick'.", "A coat may be there."),
        ("Defect 2: cut by the edge. Heat less.", "Defect 2: cut by the edge."),
        (
            "Shot 2 is out. Heat leaves it; sigma allows.",
            "Shot 2 is out. Heat leaves it; the uncertainty allows.",
        ),
        ("It cannot tell layer2_thickness.", "It cannot tell the thickness of layer 2."),
        ("Depths need: the times (set frame_rate).", "Depths need: the times."),
        ("The daemon met an error (KeyError('a_b')). Report it.", "The instrument's software met an error."),
        ("my_film.npz: 'air_2' is empty. Check it.", "my_film.npz: 'air_2' is empty."),
        ("Not steady: my_rod, old rig. Wait.", "Not steady: my_rod, old rig."),
    ],
)
def test_a_client_gets_the_cause_in_words_and_the_users_own_text_as_it_is(message, told):
    assert for_client(message, own=("my_rod", "old rig", "it")) == told


def spot(gap, angle_sigma):
    pairs = {"": 0, "_x": gap, "_y": -gap} | ({"_major": gap, "_minor": -gap} if angle_sigma else {})
    values = {
        f"diffusivity{axis}": Value(4e-7 * (1 + by), 8.2e-9 if axis else 8e-9, "m2/s")
        for axis, by in pairs.items()
    }
    return Result(
        "spot", values | ({"major_axis_angle": Value(0.3, angle_sigma, "rad")} if angle_sigma else {})
    )


@pytest.mark.parametrize(
    ("result", "axes"),
    [
        (spot(0.004, 0.907), []),
        (spot(0.2, 0.01), ["diffusivity_major", "diffusivity_minor", "major_axis_angle"]),
        (spot(0.012, None), []),
        (spot(0.03, None), ["diffusivity_x", "diffusivity_y"]),
    ],
)
def test_a_spot_shows_axes_only_if_they_clearly_differ(result, axes, capsys):
    assert list(shown_values(result.values)) == ["diffusivity", *axes]
    display.print_result(result)
    count = 3 if axes else 1
    assert capsys.readouterr().out.count("mm²/s") == str(summary(result)["values"]).count("mm²/s") == count
    assert plot.figure(result).get_suptitle().count("mm²/s") == count
    assert page_of(result).text.count("mm²/s") == 2 * count


def test_exact_inputs_are_told_in_words(capsys):
    result = Result(
        "wall",
        {"u_value": SOME},
        diagnostics={"exact_inputs": ["pixel_size", "layers.1.thickness", "layers.1.density"]},
    )
    display.print_result(result)
    for text in (capsys.readouterr().out, page_of(result).text):
        assert "the size of a pixel on the surface; the thickness and density of layer 2." in text
    assert not wording.taken_as_exact(Result("wall", diagnostics={"exact_inputs": []}))


def test_a_files_report_names_it_and_claims_no_rig():
    source = {
        "name": "<b>a_b.seq",
        "bytes": 12345,
        "date": "2026-03-01T10:00:00Z",
        "date_from": "file",
        "sha256": "f00d",
    }
    settings = {"method": "spot", "pixel_size": 2e-4, "observe": 2.0}
    saved = Result(
        "spot", {"diffusivity": SOME}, labels={"site": "nave"}, source=source, settings=settings
    ).to_dict()
    page = page_of(Result.from_dict(saved))
    for words in (
        "<b>a_b.seq",
        "12,345 bytes",
        "File last changed 2026-03-01",
        "f00d",
        "nave",
        "surface 0.2 mm",
    ):
        assert words in page.text
    assert "b" not in page.tags and not any(
        words in page.text for words in ("Heat dose", "Calibration", "afterwards")
    )


def test_a_released_defects_run_leads_with_its_depths_in_one_picture():
    rings = [Mark(1, 1, "1", 0.5), Mark(2, 2, "2", 0.5)]
    views = [Map(title, "K", marks=rings) for title in ("Defects", "First picture")]
    stored = [
        {k: v for k, v in view_to_dict(view).items() if k not in ("supporting", "backdrop")} for view in views
    ]
    items = [{"values": values_to_dict({"depth": SOME})}, {"values": {}}]
    result = Result("defects", items=items, views=list(map(view_from_dict, stored)))
    figure = plot.figure(result)
    assert "1 at a depth of 1.000 ± 0.010 mm, and 1 at" in " ".join(figure.get_suptitle().split())
    picture, bar = figure.axes
    assert [text.get_text() for text in picture.texts] == [
        "1: 1.0 mm deep",
        "2",
    ] and bar.get_ylabel() == "depth (mm)"
    tags = [tag for tag in page_of(result).tags if tag in ("img", "table", "details")]
    assert tags == ["img", "table", "table", "details", "img", "img"]
