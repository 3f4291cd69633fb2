"""The command line, as a user meets it."""

import json
import socket
import subprocess
import sys

import pytest

from tests.rigs import THERMORIG, live_draw, running, thermorig, write_rig
from thermorig.analysis.readable import readable
from thermorig.config.document import Document
from thermorig.config.presets import PRESETS
from thermorig.daemon import Value
from thermorig.daemon.setup.rig import Rig


def assert_one_message(outcome, status, *words):
    lines = [line for line in outcome.stderr.splitlines() if "Loading the kernels" not in line]
    assert (outcome.returncode, len(lines)) == (status, 1), outcome.stderr
    assert all(word in lines[0] for word in words), lines[0]


@live_draw
def test_the_demo_finds_the_truth(tmp_path):
    outcome = thermorig("demo", "--json", cwd=tmp_path)
    result = json.loads(outcome.stdout)
    assert (outcome.returncode, result["status"]) == (0, "ok")
    for name in ("diffusivity", "centre_x"):
        assert result["values"][name]["value"] == pytest.approx(result["truth"][name], rel=0.05)
    assert result["values"]["coating_thickness"]["value"] == pytest.approx(60e-6, rel=0.4)
    assert result["values"]["peak_rise"]["value"] == pytest.approx(3.3, rel=0.15)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", PRESETS)
def test_every_preset_is_a_valid_rig(name):
    assert Rig.check(Document.load(PRESETS[name])).method(None).timeline().length > 0


def test_a_session_at_the_terminal(tmp_path):
    with running(tmp_path) as rig:
        at = ("--rig", rig.address.removeprefix("tcp://"))
        assert "idle, disarmed" in thermorig("status", *at).stdout
        assert_one_message(thermorig("measure", *at), 1, "not armed")
        assert json.loads(thermorig("arm", "--json", *at).stdout)["armed"]
        (tmp_path / "m.yaml").write_text("method: spot\nrepeets: 2\n")
        assert_one_message(thermorig("measure", tmp_path / "m.yaml", *at), 2, "m.yaml, line 2", "'repeats'")

        measured = thermorig("measure", "--set", "pulse.duration=80 ms", *at)
        assert measured.returncode == 0
        assert "observe" in measured.stderr
        assert "mm²/s" in measured.stdout
        (result,) = rig.results()
        stored = json.loads((tmp_path / "runs" / result.run / "run.json").read_text())
        assert stored["measurement"]["pulse"]["duration"] == 0.08
        assert thermorig("analyze", tmp_path / "runs" / result.run).stdout == measured.stdout
        assert measured.stdout in thermorig("watch", "--count", 3, *at).stdout
        assert "No measurement" in thermorig("abort", *at).stdout
        assert thermorig("disarm", *at).returncode == 0
        assert not rig.status().armed


def test_wrong_settings(tmp_path):
    rig = write_rig(tmp_path, camera={"smaple": "plaster"})
    assert_one_message(thermorig("run", rig), 2, "rig.yaml, line", "camera.smaple", "'sample'")


def test_an_unreadable_file(tmp_path):
    (tmp_path / "film.npz").write_bytes(b"\x00\x01 nothing that we know")
    outcome = thermorig(
        "analyse", "film.npz", "--set", "method=spot", "--set", "pixel_size=1mm", "--json", cwd=tmp_path
    )
    assert_one_message(outcome, 2, "film.npz")
    assert json.loads(outcome.stdout)["error"]["code"] == "bad_input"


def test_a_missing_camera(tmp_path):
    rig = write_rig(tmp_path, camera={"driver": "p3", "pixel_size": "100 um"})
    outcome = thermorig("run", rig)
    assert_one_message(outcome, 1)
    assert "P3" in outcome.stderr or "libusb" in outcome.stderr


def test_a_port_in_use(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        endpoint = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        outcome = thermorig("run", write_rig(tmp_path, network={"events": endpoint}))
    assert_one_message(outcome, 1, "network.events", endpoint, "in use")


def test_an_unreachable_daemon():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        assert_one_message(thermorig("status", "--rig", address), 1, address, "thermorig run")


@pytest.mark.parametrize("command", [[THERMORIG, "--help"], ["-c", "import thermorig.daemon.safety.guard"]])
def test_what_must_start_quickly_loads_no_numerics(command):
    imported = subprocess.run(
        [sys.executable, "-X", "importtime", *command], capture_output=True, text=True, check=True
    )
    assert "thermorig.config.errors" in imported.stderr
    assert not any(heavy in imported.stderr for heavy in ("numpy", "numba", "pydantic"))


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (Value(3.4912e-7, 2.13e-9, "m2/s"), "0.3491 ± 0.0021 mm²/s"),
        (Value(0.5, 0.02, "rad"), "28.6 ± 1.1 °"),
        (Value(2.0, 0.0, "K"), "2 K"),
    ],
)
def test_values_are_shown_to_the_digits_that_count(value, text):
    assert readable(value) == text


@pytest.mark.parametrize(("flags", "word"), [(["--cuont"], "--cuont"), (["--count", "x"], "--count")])
def test_a_bad_flag_is_told_in_json_too(flags, word):
    outcome = thermorig("watch", "--json", *flags)
    error = json.loads(outcome.stdout)["error"]
    assert (outcome.returncode, error["code"]) == (2, "bad_input")
    assert word in error["message"]
