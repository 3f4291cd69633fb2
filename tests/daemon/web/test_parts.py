"""The page's server, part by part, with no daemon."""

import base64
import io
import time
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from prometheus_client.parser import text_string_to_metric_families
from typer.testing import CliRunner

from thermorig.config.document import Document
from thermorig.config.errors import InputError, RefusedError
from thermorig.config.presets import PRESETS
from thermorig.daemon import Estimate, Message, Result, Value
from thermorig.daemon.cli import app
from thermorig.daemon.setup import rig
from thermorig.daemon.web import wording
from thermorig.daemon.web.access import Access, read_token
from thermorig.daemon.web.commands import FRESH_FOR, Commands
from thermorig.daemon.web.metrics import Metrics
from thermorig.daemon.web.picture import paint
from thermorig.daemon.web.trace import MOST_POINTS, Trace

TOKEN = "0123456789abcdef"


def accepted(access, host, origin=None, acts=False):
    try:
        access.check_source({"Host": host, **({"Origin": origin} if origin else {})}, acts)
    except RefusedError:
        return False
    return True


def test_only_our_own_host_names_are_served():
    local, shared = Access("127.0.0.1"), Access("0.0.0.0", TOKEN, ["Rig.example"])
    for host in ("localhost:5780", "127.0.0.1:9000", "[::1]:5780", "LOCALHOST"):
        assert accepted(local, host) and accepted(shared, host)
    for host in ("192.0.2.7:5780", "rig.example", "rig.example.:443"):
        assert accepted(shared, host) and not accepted(local, host)
    for host in ("", "other.example", "localhost.other.example", "127.0.0.1.other.example", "a@localhost"):
        assert not accepted(local, host) and not accepted(shared, host)


def test_only_our_own_origin_may_act():
    access = Access("localhost")
    assert accepted(access, "localhost:5780", "http://localhost:5780", acts=True)
    for origin in (None, "null", "http://localhost:5781", "http://localhost", "http://other.example:5780"):
        assert not accepted(access, "localhost:5780", origin, acts=True)


@given(st.text(st.characters()))
def test_no_other_text_passes_for_the_token(offered):
    access = Access("0.0.0.0", TOKEN)
    assert access.admits(TOKEN)
    assert access.admits(TOKEN + offered) == (offered == "")
    assert not access.admits(TOKEN[:-1])


def test_a_token_file_may_come_from_any_editor(tmp_path):
    (tmp_path / "token").write_bytes(f"\ufeff{TOKEN}\r\n".encode())
    assert read_token(tmp_path / "token") == TOKEN


@pytest.mark.parametrize(
    ("arguments", "token", "words"),
    [
        (["web", "--host", "0.0.0.0"], "", "needs a token"),
        (["web", "--host", ""], "", "needs a token"),
        (["web", "--name", "rig.example"], "", "needs a token"),
        (["web"], "hunter2", "16 to 512"),
        (["web", "--token-file", "absent"], "", "--token-file absent"),
        (["web", "--rig", "nonsense://"], "", "not an address"),
        (["demo", "--web", "--json"], "", "Leave out"),
    ],
)
def test_bad_options_are_refused(arguments, token, words):
    error = CliRunner().invoke(app, arguments, env={"THERMORIG_WEB_TOKEN": token}).exception
    assert isinstance(error, InputError) and words in str(error)
    assert "hunter2" not in str(error)


class Rig:
    """Notes the commands that reach it. `meanwhile` happens just before an arm does."""

    def __init__(self):
        self.sent, self.meanwhile = [], lambda: None
        self.commands = Commands(lambda: nullcontext(self))

    def status(self):
        return SimpleNamespace(details={"measurement": {"labels": {"site": "nave", "position": "A1"}}})

    def disarm(self):
        self.sent.append("disarm")

    def _request(self, command, **fields):
        self.meanwhile()
        self.sent.append(command)
        return fields


def test_a_measurement_carries_the_pages_boot_and_labels():
    request = {"boot": "seen", "shown": time.monotonic(), "labels": {"site": "", "position": "B2"}}
    sent = Rig().commands.carry_out("measure", request)
    assert sent == {"boot": "seen", "measurement": {"labels": {"site": "nave", "position": "B2"}}}


def test_a_late_press_does_nothing():
    rig, now = Rig(), time.monotonic()
    for shown in (now - FRESH_FOR - 1, now + 1000, float("nan")):
        with pytest.raises(RefusedError):
            rig.commands.carry_out("arm", {"shown": shown})
    rig.commands.stop()
    with pytest.raises(RefusedError):
        rig.commands.carry_out("arm", {"shown": now})
    assert rig.sent == ["disarm"]


def test_a_stop_that_overtakes_an_arm_still_has_the_last_word():
    rig = Rig()
    rig.meanwhile = rig.commands.stop
    rig.commands.carry_out("arm", {"shown": time.monotonic()})
    assert rig.sent == ["disarm", "arm", "disarm"]


def estimate(run, elapsed, *names):
    return Estimate(run, 0, elapsed, 0.0, "observe", dict.fromkeys(names, Value(3e-7, 1e-8, "m2/s")))


@settings(max_examples=20)
@given(st.integers(1, 1200))
def test_a_trace_spans_its_run_in_bounded_memory(count):
    trace = Trace()
    for number in range(count):
        points = trace.add(estimate("a", number, "diffusivity"))["points"]
    assert min(count, MOST_POINTS // 2) <= len(points) <= MOST_POINTS
    assert (points[0], points[-1]) == ([0, 0.3, 0.01], [count - 1, 0.3, 0.01])
    assert len(set(np.diff([point[0] for point in points[:-1]]))) <= 1


def test_a_trace_keeps_to_the_leading_value_of_one_run():
    trace = Trace()
    assert trace.add(estimate("a", 0, "rise"))["name"] == "rise"
    assert len(trace.add(estimate("a", 1, "rise", "diffusivity"))["points"]) == 1
    assert trace.add(estimate("a", 2, "rise")) is None
    assert trace.add(estimate("b", 0, "rise"))["run"] == "b"


def painted(kelvin):
    header = {"dtype": "float32", "shape": kelvin.shape, "scale": 0.5, "unit": "K"}
    shown = paint(Message("frame", header, (2 * kelvin).astype(np.float32).tobytes()))
    return shown, np.array(Image.open(io.BytesIO(base64.b64decode(shown["image"].partition(",")[2]))))


def test_the_picture_has_its_scale_in_celsius_and_a_focus_figure():
    kelvin = np.full((48, 64), 293.15)
    assert painted(kelvin)[0]["focus"] == 0
    kelvin[10:20, 30:45], kelvin[40, 5] = 303.15, np.nan
    shown, levels = painted(kelvin)
    assert (shown["low"], shown["high"]) == ("20.0 °C", "30.0 °C")
    assert (levels[15, 35], levels[35, 15], levels[40, 5]) == (levels.max(), 0, 0)
    assert shown["focus"] > 0.5
    assert not painted(kelvin * np.nan)[1].any()


def test_an_item_shows_its_words_and_values():
    depth = {"value": 0.004, "sigma": 0.0002, "unit": "m"}
    item = wording.item({"crack": True, "rod": None, "values": {"centre_x": depth, "depth": depth}})
    assert item["headline"] == "depth 4.00 ± 0.20 mm"
    assert item["rows"][0] == ("crack", "yes") and len(item["rows"]) == 3


@pytest.mark.parametrize(
    ("name", "number", "unit"),
    [("iron_base_temperature", 60, "°C"), ("ambient", 60, "°C"), ("rise", 333.15, "K")],
)
def test_a_temperature_is_shown_in_celsius_and_a_rise_in_kelvin(name, number, unit):
    values, text = {name: Value(333.15, 0.2, "K")}, f"{number:.2f} ± 0.20 {unit}"
    assert wording.summary(Result("fin", values))["values"] == [(name, text)]
    traced = Trace().add(Estimate("run", 1, 0.5, 0.0, "observe", values))
    assert (traced["text"], traced["unit"], traced["points"]) == (text, unit, [[0.5, number, 0.2]])


def test_metrics_keep_labels_as_text_and_claim_no_health_for_an_absent_rig():
    metrics, site = Metrics(), 'a"}\n\\ é'
    metrics.result = Result("spot", {"diffusivity": Value(3e-7, 1e-8, "m2/s")}, labels={"site": site})
    samples = {s.name: s for f in text_string_to_metric_families(metrics.text().decode()) for s in f.samples}
    assert samples["thermorig_up"].value == 0 and "thermorig_armed" not in samples
    assert (samples["thermorig_last_value"].value, samples["thermorig_last_sigma"].value) == (3e-7, 1e-8)
    assert samples["thermorig_last_value"].labels["site"] == site


def test_the_page_asks_for_arming_exactly_where_a_method_fires():
    unheated = [name for name, preset in PRESETS.items() if not rig.Rig.check(Document.load(preset)).fires]
    assert unheated == ["fin"]
