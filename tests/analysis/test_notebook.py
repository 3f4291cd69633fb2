"""A result's typed items, and how it shows itself."""

import copy
import json
import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest
import yaml

from thermorig import InputError, Item, Maps, Notice, Result, Value
from thermorig.analysis.views import Chart, Series

DEFECT = {"status": "ok", "values": {"depth": {"value": 2e-3, "sigma": 1e-4, "unit": "m"}}, "warnings": []}
RESULT = Result(
    "defects",
    {"defects": Value(1, 0, "")},
    [Notice("uneven", "The light is uneven.")],
    {"exact_inputs": ["pixel_size"], "frames_used": 51},
    [DEFECT],
    source={"name": "wall.seq"},
    maps=Maps({"depth": np.zeros((2, 2))}, {"depth": "m"}),
)


def test_an_item_has_typed_values():
    for result in (RESULT, Result.from_dict(RESULT.to_dict()), replace(RESULT, items=(DEFECT,))):
        (item,) = result.items
        assert item.depth == item.values["depth"] == Value(2e-3, 1e-4, "m")
        assert list(item.values) == ["depth"]
        assert "depth" in dir(item)
    with pytest.raises(AttributeError, match="It has depth"):
        item.area  # noqa: B018


def test_an_item_is_still_the_dict_that_it_was():
    (item,) = RESULT.items
    assert isinstance(item, dict)
    assert item["values"]["depth"]["value"] == 2e-3
    assert list(item.values()) == list(DEFECT.values())
    assert RESULT.items == [DEFECT] == [{**item}] == asdict(RESULT)["items"]
    assert json.loads(json.dumps(RESULT.items)) == yaml.safe_load(yaml.safe_dump(RESULT.items)) == [DEFECT]
    assert type(RESULT.to_dict()["items"][0]) is dict
    for twin in (pickle.loads(pickle.dumps(RESULT)), copy.deepcopy(RESULT), copy.copy(RESULT)):
        assert twin == RESULT
        assert type(twin.items[0]) is Item


def test_its_text_is_short():
    assert str(RESULT).splitlines() == [
        "defects: warning (wall.seq)",
        "  defects  1",
        "  item  depth",
        "  1     2.00 ± 0.10 mm",
        "  uneven: The light is uneven.",
        "  taken as exact: pixel_size",
        "  maps: depth",
    ]
    many = str(replace(RESULT, items=[DEFECT] * 500))
    assert "and 480 more" in many
    assert len(many.splitlines()) < 30


def test_a_failed_result_shows_its_reason_and_no_value():
    failed = Result("spot", {"diffusivity": Value(1e-7, 1e-9, "m2/s")}, RESULT.warnings, failed=True)
    assert str(failed) == "spot: failed\n  uneven: The light is uneven."


def test_its_html_has_the_values_and_escapes_the_users_text():
    own = "<i>&"
    result = replace(
        RESULT.warned(Notice(own, own)),
        values={own: Value(1, 0, own)},
        items=[DEFECT | {"rod": own}],
        labels={"site": own},
        source={"name": own},
    )
    html = result._repr_html_()
    assert "<td>2.00 ± 0.10 mm</td>" in html
    assert "<i>" not in html
    assert html.count("&lt;i&gt;&amp;") == 7


def test_its_plot_is_a_figure_that_a_notebook_can_show():
    chart = Chart("Cooling", "time", "rise", [Series("face", [0, 1], [1, 0])])
    result = replace(RESULT, views=[chart, replace(chart, supporting=True)])
    assert len(result.plot(supporting=True).axes) == 2 * len(result.plot().axes)
    assert result.plot()._repr_png_().startswith(b"\x89PNG")


def test_a_result_from_a_rig_says_where_its_maps_and_plot_are():
    sent = Result.from_dict(RESULT.to_dict())
    with pytest.raises(KeyError, match=r"Client.* run's folder"):
        sent.maps["depth"]
    with pytest.raises(InputError, match=r"Client.* run's folder"):
        sent.plot()
