"""The simulated rig's physics. It shares no code with the estimators, so that it can judge them.

pulses = [Pulse(0.487, 0.507)]
scene = with_peak_rise(Scene(Body(anisotropy=2, angle=0.5)), pulses, 20.0)
film = record(scene, pulses, np.arange(125) / 50, Bolometer(dead_pixels=3), seed=1)
scene.truth()["diffusivity"]
"""

from thermorig.hal.simulation.body import Backing, Body, Coat
from thermorig.hal.simulation.bolometer import SCALE, Bolometer, Sensor
from thermorig.hal.simulation.conduction import HeatedSpot, peak_rise, with_peak_rise
from thermorig.hal.simulation.face import Cylinder, Pigments, Relief
from thermorig.hal.simulation.recording import compile_kernels, record
from thermorig.hal.simulation.scene import Halo, Lobe, Scene, WarmUp
from thermorig.hal.simulation.sway import Sway
from thermorig.hal.simulation.view import View

__all__ = [
    "SCALE",
    "Backing",
    "Body",
    "Bolometer",
    "Coat",
    "Cylinder",
    "Halo",
    "HeatedSpot",
    "Lobe",
    "Pigments",
    "Relief",
    "Scene",
    "Sensor",
    "Sway",
    "View",
    "WarmUp",
    "compile_kernels",
    "peak_rise",
    "record",
    "with_peak_rise",
]
