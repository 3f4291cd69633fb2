"""Cameras, by the name that `camera.driver` gives."""

from thermorig.config.registry import Registry
from thermorig.hal.cameras.base import Camera

CAMERAS = Registry[type[Camera]](
    {
        "simulated": "thermorig.hal.cameras.simulated:SimulatedCamera",
        "replay": "thermorig.hal.cameras.replay:ReplayCamera",
        "p3": "thermorig.hal.cameras.p3:P3Camera",
        "infiray": "thermorig.hal.cameras.infiray:InfirayCamera",
        "auto": "thermorig.hal.cameras.auto:AutoCamera",
        "lepton": "thermorig.hal.cameras.lepton:LeptonCamera",
        "boson": "thermorig.hal.cameras.boson:BosonCamera",
    }
)
