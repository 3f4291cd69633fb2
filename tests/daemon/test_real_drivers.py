"""A whole measurement with no simulated driver in it: USB and GPIO emulators joined by physics."""

import math

import pytest

from tests.emulators.p3 import P3Emulator
from tests.rigs import running
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import Bolometer, HeatedSpot, Scene, Sensor


def pulses_on(header, pin):
    edges = [when for when, _ in header.history(pin)[1:]]
    return [Pulse(start, end) for start, end in zip(edges[::2], [*edges[1::2], math.inf], strict=False)]


def test_a_p1_and_rpi_gpio_measure_plaster(tmp_path, header, monkeypatch):
    scene, bolometer = Scene(power=0.006, shape=(120, 160)), Bolometer()
    spot, sensor = HeatedSpot(scene, bolometer.lag), Sensor(bolometer, scene.shape, 1)
    camera = P3Emulator("p1", image=lambda time: sensor.expose(spot.rise(pulses_on(header, 17), time), time))
    camera.plug_in(monkeypatch)
    with running(
        tmp_path,
        camera={"driver": "p3", "pixel_size": "116 um", "detector_lag": "10 ms"},
        source={"driver": "rpi-gpio", "pin": 17},
        safety={"max_rise": "8 K", "arm_delay": "0.1 s"},
    ) as rig:
        rig.arm()
        result = rig.measure({"baseline": 0.6, "observe": 1.2})
    assert not result.failed, result.warnings
    assert result.values["diffusivity"].value == pytest.approx(3.49e-7, rel=0.04)
    assert "shutter" in camera.log
    assert camera.auto_shutter
    assert header.level(17) == "low"
