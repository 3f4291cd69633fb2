"""The simulated rig's physics. It shares no code with the estimators, so that it can judge them.

pulses = [Pulse(0.487, 0.507)]
scene = with_peak_rise(Scene(Body(anisotropy=2, angle=0.5)), pulses, 20.0)
film = record(scene, pulses, np.arange(125) / 50, Bolometer(dead_pixels=3), seed=1)
scene.truth()["diffusivity"]
"""

from thermorig.hal.simulation.bolometer import SCALE, Bolometer, Sensor
from thermorig.hal.simulation.conduction import HeatedSpot, peak_rise, with_peak_rise
from thermorig.hal.simulation.recording import record
from thermorig.hal.simulation.scene import Body, Lobe, Scene

__all__ = [
    "SCALE",
    "Body",
    "Bolometer",
    "HeatedSpot",
    "Lobe",
    "Scene",
    "Sensor",
    "peak_rise",
    "record",
    "with_peak_rise",
]
