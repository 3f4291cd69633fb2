import io
import json

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image

from tests.rigs import running
from thermorig.analysis import plot
from thermorig.analysis.result import Result
from thermorig.analysis.views import Chart, Map, Mark, Series, view_from_dict, view_to_dict
from thermorig.config import InputError
from thermorig.daemon.network.client import with_views


def test_stored_views_are_strict_json_and_draw_with_text_left_as_text():
    x = np.arange(1.0, 5001)
    image = np.where(np.eye(700), np.nan, 1.0)
    views = [
        Chart(r"$\broken{$", "time (s)", "rise (K)", [Series("$a$", x, np.sqrt(x), np.sqrt(x))], log_x=True),
        Map("image", "rise (K)", image, marks=[Mark(5, 5, "ring", radius=3)]),
        Map("dots", "a", marks=[Mark(0, 0, value=1.0), Mark(1, 1, "failed")]),
    ]
    stored = [view_from_dict(json.loads(json.dumps(view_to_dict(view), allow_nan=False))) for view in views]
    assert len(stored[0].series[0].x) <= 600
    assert (len(stored[1].image), stored[1].pitch, stored[1].image[0][0]) == (234, 3, None)
    assert Image.open(io.BytesIO(plot.render(stored, "$5 and $6"))).size[0] == 1188


def test_a_live_spot_result_can_be_drawn_and_its_fit_follows_its_data(tmp_path):
    with running(tmp_path) as rig:
        rig.arm()
        picture, chart = with_views(rig, rig.measure()).views
    assert np.nanmax(np.array(picture.image, float)) > 5
    strongest = chart.series[0]
    assert np.std(np.subtract(strongest.y, strongest.fit)) < 0.03 * np.ptp(strongest.fit)


@pytest.mark.parametrize(("name", "mend"), [("plot.txt", r"\.png"), ("nowhere/plot.png", "no folder")])
def test_a_bad_name_is_refused_before_measuring(tmp_path, name, mend):
    with pytest.raises(InputError, match=mend):
        plot.check_path(tmp_path / name)


@pytest.mark.parametrize(("highest", "scale"), [(1.01, (1.0, 1.5)), (3.0, (1.0, 3.0))])
def test_a_least_range_keeps_noise_flat_and_cuts_off_no_finding(highest, scale):
    marks = [Mark(0, 0, value=1.002), Mark(1, 1, value=highest)]
    stored = json.loads(json.dumps(view_to_dict(Map("", "", marks=marks, least_range=(1.0, 1.5)))))
    panel = Figure().subfigures()
    plot._map(panel, view_from_dict(stored))
    assert panel.axes[1].get_ylim() == pytest.approx(scale, rel=1e-3)


def test_outlines_take_the_colour_of_their_value_and_supporting_views_wait_to_be_asked_for():
    marks = [Mark(x, 1, value=x, outline=[(x, 0), (x + 1, 1), (x, 2)]) for x in (2.0, 6.0)]
    finding = Map("", "depth (mm)", 100 * np.eye(9), marks=marks, backdrop=True)
    views = [finding, Map("", "", np.eye(2), supporting=True)]
    result = Result("defects", views=[view_from_dict(json.loads(json.dumps(view_to_dict(v)))) for v in views])
    picture, bar = plot.figure(result).axes
    assert bar.get_ylim() == (2, 6) and picture.patches[1].get_xy()[:3].tolist() == [[6, 0], [7, 1], [6, 2]]
    assert [patch.get_facecolor() for patch in picture.patches] == [
        colormaps["viridis"](at) for at in (0.0, 1.0)
    ]
    assert len(plot.figure(result, supporting=True).axes) == 4


def test_a_legend_covers_no_chart_and_stays_on_the_sheet():
    x, figure = np.arange(5.0), Figure(plot._PANEL, layout="constrained")
    panel = figure.subfigures()
    plot._chart(
        panel, Chart("", "x", "y", [Series(f"a long rod's name {n}", x, n * x, n * x) for n in range(8)])
    )
    figure.draw_without_rendering()
    box = panel.legends[0].get_window_extent()
    assert not any(box.overlaps(axis.get_tightbbox()) for axis in panel.axes)
    assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)
