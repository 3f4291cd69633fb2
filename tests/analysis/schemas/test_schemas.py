import json

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from jsonschema import Draft202012Validator
from typer.testing import CliRunner

from tests.rigs import running
from tests.schemas import assert_conforms, validator
from thermorig.analysis.methods import METHODS
from thermorig.analysis.schemas import NAMES, schema
from thermorig.config.document import Document
from thermorig.config.errors import DeviceError, InputError, SettingsError
from thermorig.config.presets import PRESETS
from thermorig.config.units import to_si, units_of
from thermorig.daemon.cli import app
from thermorig.daemon.setup.rig import Rig
from thermorig.hal.cameras import CAMERAS
from thermorig.hal.cameras.simulated import SimulatedCamera
from thermorig.hal.sensors import SENSORS


def test_the_command_prints_valid_schemas():
    every = json.loads(CliRunner().invoke(app, ["schema"]).stdout)
    assert tuple(every) == NAMES
    for name in ("measurement", "result-message"):
        Draft202012Validator.check_schema(every[name])
    assert json.loads(CliRunner().invoke(app, ["schema", "result"]).stdout) == every["result"]
    keys = every["rig"]["properties"]
    assert set(keys["camera"]["properties"]["driver"]["enum"]) == set(CAMERAS.names)
    assert keys["air"]["else"]["properties"]["driver"]["enum"] == SENSORS.names
    assert every["measurement"]["properties"]["method"]["enum"] == METHODS.names
    with pytest.raises(InputError, match="Did you mean 'measurement'"):
        schema("mesurement")


@pytest.mark.parametrize("preset", PRESETS)
def test_presets(preset):
    validator("rig").validate(Document.load(PRESETS[preset]).data)
    validator("rig").validate(yaml.safe_load(PRESETS[preset].read_text()))


def test_the_reference_settings(shared):
    files = list(shared.glob("cases/*/measurement.yaml"))
    assert files
    for file in files:
        validator("measurement").validate(Document.load(file).data)
        validator("measurement").validate(yaml.safe_load(file.read_text()))


@pytest.mark.parametrize(
    ("change", "good"),
    [
        ({"measurement": {"pulse": {"duration": "auto"}}, "air": None, "name": 7}, True),
        ({"camera": {"driver": "p3", "pixel_size": "116 µm ± 1%", "detector_lag": "1,5 ms"}}, True),
        ({"camera": {"driver": "simulated", "sample": {"diffusivity": "0.3 mm²/s"}}}, True),
        ({"schedule": {"every": "1 h", "measurement": {"method": "spot", "observe": "1e0"}}}, True),
        ({"camera": {"driver": "p3", "sample": "plaster"}}, False),
        ({"camera": {"driver": "simulated", "rods": ["copper"]}}, False),
        ({"camera": {"driver": "p4"}}, False),
        ({"camera": {}}, False),
        ({"air": {"driver": "sysfs", "colour": 1}}, False),
        ({"source": {"driver": "gpio"}}, False),
        ({"source": {"max_on_time": "2 kg"}}, False),
        ({"source": {"max_on_time": -2}}, False),
        ({"measurement": {"method": "spot", "baseline": 601}}, False),
        ({"measurement": {"method": "flash"}}, False),
        ({"measurement": {"thicknes": 1}}, False),
        ({"schedule": {"every": 60, "measurement": {"method": "wall", "layers": []}}}, False),
    ],
)
def test_the_schema_agrees_with_the_program(change, good):
    data = {"camera": {"driver": "simulated"}} | change
    assert validator("rig").is_valid(data) == good
    if good:
        Rig.check(Document(data))
    else:
        with pytest.raises(SettingsError):
            Rig.check(Document(data))


@given(st.floats(1e-3, 1e3), st.sampled_from(["", " "]), st.sampled_from(list(units_of("time"))))
def test_any_written_time_passes(number, gap, unit):
    written = f"{number}{gap}{unit}"
    assert to_si(written, "time") > 0
    validator("measurement").validate({"method": "spot", "pulse": {"duration": written}})


def test_all_that_a_daemon_publishes(tmp_path, monkeypatch):
    """Points are checked where a scan is run."""

    def unplugged(*_):
        raise DeviceError("The camera is unplugged.")

    topics, heard = ("status", "estimate", "result", "fault", "frame"), {}
    with running(tmp_path) as client, client.subscribe(*topics) as messages:

        def hear(last):
            heard.pop(last, None)
            while last not in heard:
                message = messages.receive(30)
                assert_conforms(f"{message.topic}-message", message.header)
                heard[message.topic] = message.header

        hear("status")
        client.arm()
        client.start()
        hear("result")
        assert heard["result"]["values"]
        client.start()
        monkeypatch.setattr(SimulatedCamera, "read", unplugged)
        hear("result")
        hear("status")
        for result in client.results():
            assert_conforms("result", result.to_dict())
    assert heard.keys() == set(topics)
    failed = heard["result"]
    assert failed["status"] == "failed"
    assert not validator("result").is_valid(failed | {"values": {"a": {"value": 1, "sigma": 0, "unit": ""}}})
    assert not validator("status-message").is_valid(heard["status"] | {"armed": "yes"})
