"""A whole measurement with no simulated driver in it: USB and GPIO emulators joined by physics.

A camera joins with an entry in `CAMERAS`: its shape, and a function that plugs it in. That is given
`counts(time)`, the scene in 1/64 K, and returns a function that tells whether the shutter was run and
the camera left as it was found.
"""

import math

import pytest

from tests.emulators.flir import BosonEmulator, LeptonEmulator
from tests.emulators.infiray import FIRST_DELAY, SECOND_DELAY, InfirayEmulator
from tests.emulators.p3 import P3Emulator
from tests.rigs import live_draw, running
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation import SCALE, Bolometer, HeatedSpot, Scene, Sensor


def p1(counts, monkeypatch, folder):
    camera = P3Emulator("p1", image=counts).plug_in(monkeypatch)
    return lambda: "shutter" in camera.log and camera.auto_shutter


def tc001(counts, monkeypatch, folder):
    camera = InfirayEmulator(image=counts).plug_in(monkeypatch, folder)
    camera.latency, camera.jitter, camera.batch = 0.005, 0.002, 0.004
    camera.properties |= {FIRST_DELAY: 0, SECOND_DELAY: 0}
    found = dict(camera.properties)
    return lambda: "0dc1" in camera.mailbox.log and camera.properties == found


def flir(emulator):
    def plug_in(counts, monkeypatch, folder):
        camera = emulator(scene=lambda time: counts(time) * SCALE).plug_in(monkeypatch, folder)
        found = dict(camera.settings)
        return lambda: camera.shutter_runs and camera.settings == found

    return plug_in


CAMERAS = {
    "p3": ((120, 160), p1),
    "infiray": ((192, 256), tc001),
    "lepton": ((120, 160), flir(LeptonEmulator)),
    "boson": ((256, 320), flir(BosonEmulator)),
}


def pulses_on(header, pin):
    edges = [when for when, _ in header.history(pin)[1:]]
    return [Pulse(start, end) for start, end in zip(edges[::2], [*edges[1::2], math.inf], strict=False)]


@pytest.mark.parametrize("driver", CAMERAS)
@live_draw
def test_a_camera_and_rpi_gpio_measure_plaster(tmp_path, header, monkeypatch, driver):
    shape, plug_in = CAMERAS[driver]
    scene, bolometer = Scene(power=0.006, shape=shape), Bolometer()
    spot, sensor = HeatedSpot(scene, bolometer.lag), Sensor(bolometer, shape, 1, pooled=True)
    well_treated = plug_in(
        lambda time: sensor.expose(spot.rise(pulses_on(header, 17), time), time), monkeypatch, tmp_path
    )
    with running(
        tmp_path,
        camera={"driver": driver, "pixel_size": "116 um", "detector_lag": "10 ms"},
        source={"driver": "rpi-gpio", "pin": 17},
        safety={"max_rise": "8 K", "arm_delay": "0.1 s"},
    ) as rig:
        rig.arm()
        result = rig.measure({"baseline": 0.6, "observe": 1.2})
    assert not result.failed, result.warnings
    assert result.values["diffusivity"].value == pytest.approx(3.49e-7, rel=0.04)
    assert well_treated()
    assert header.level(17) == "low"
