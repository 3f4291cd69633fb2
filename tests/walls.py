"""Curves of walls by finite volumes, which share nothing with the quadrupoles that fit them.

Those of real air and lamps come from the simulator.
"""

import numpy as np
import yaml
from scipy.linalg import eigh_tridiagonal

from thermorig.analysis.methods.wall import Wall, WallSettings
from thermorig.config.document import Document
from thermorig.config.presets import PRESETS
from thermorig.hal.frames import Pulse
from thermorig.hal.simulation.settings import SimulatedSettings
from thermorig.hal.tables import Table

BOARD = {"thickness": 0.01, "conductivity": 0.35, "density": 800, "specific_heat": 1090}
FOAM = {"thickness": 0.06, "conductivity": 0.038, "density": 20, "specific_heat": 1450}
BRICK = {"thickness": 0.2, "conductivity": 0.72, "density": 1900, "specific_heat": 840}
TIMES = np.arange(0, 5701.0, 5)
WITH_COOLING = np.arange(0, 9301.0, 5)
HALOGEN = {"dimming": 0.03, "glare": 0.5}
START, EXCHANGE, WARMING_TIME = 300.0, 10.0, 1200.0
_CELLS = 40


def air_rise(times, warming):
    return -warming * np.expm1(-(times - START).clip(0) / WARMING_TIME)


def face(layers, times=TIMES, flux=500.0, duration=5400.0, warming=0.0):
    """The rise of the lit face. A number among `layers` is a contact resistance."""
    links, capacities = [], [0.0]
    for layer in layers:
        if not isinstance(layer, dict):
            links.append(1 / layer)
            capacities.append(0.0)
            continue
        cell = layer["thickness"] / _CELLS
        for _ in range(_CELLS):
            links.append(layer["conductivity"] / cell)
            capacities.append(layer["density"] * layer["specific_heat"] * cell / 2)
            capacities[-2] += capacities[-1]
    links, roots = np.array(links), np.sqrt(capacities)
    outflow = np.append(links, EXCHANGE) + np.append(EXCHANGE, links)
    rates, shapes = eigh_tridiagonal(outflow / roots**2, -links / roots[1:] / roots[:-1])
    on, off = ((times[:, None] - edge).clip(0) for edge in (START, START + duration))
    lamps = flux * (np.exp(-rates * off) - np.exp(-rates * on)) / rates
    lagging = (np.exp(-on / WARMING_TIME) - np.exp(-rates * on)) / (rates - 1 / WARMING_TIME)
    air = EXCHANGE * warming * (-np.expm1(-rates * on) / rates - lagging)
    return (lamps + air) @ (shapes[0] / roots[0]) ** 2


def real_face(layers, times=WITH_COOLING, earlier=(), **camera):
    """The face's rise in still air, under lamps that dim and glare."""
    usual = {"kind": "wall", "width": 8, "height": 8, "front_exchange": "natural", "lamps": HALOGEN}
    subject = SimulatedSettings.parse(usual | {"layers": layers, "flux": 300} | camera).subject()
    pulses = [*earlier, Pulse(START, START + 5400)]
    return np.array([subject.rise(pulses, time)[0, 0] for time in times.tolist()], float)


def noisy(rise, seed=0, noise=0.05):
    return 20 + rise + np.random.default_rng(seed).normal(0, noise, rise.size)


def shutter_offsets(times, seed, step=0.1, interval=180):
    events = (times // interval).astype(int)
    return np.random.default_rng(seed).normal(0, step, events[-1] + 1)[events]


def thermocouple(times, warming, seed):
    """With an offset, noise, steps of 0.25 K and a gap."""
    read = np.round(4 * noisy(1.7 + air_rise(times, warming), seed + 1000, 0.08)) / 4
    return np.where((times > 2000) & (times < 2250), np.nan, read)


def wall(**settings):
    layers = [BOARD, {**FOAM, "thickness": "fit"}]
    usual = {"layers": layers, "heating": {"start": START, "duration": 5400}, "rear_exchange": EXCHANGE}
    return Wall(WallSettings.parse(usual | settings))


def measure(temperatures, times=TIMES, air=None, **settings):
    columns = {"time": times, "temperature": temperatures} | ({} if air is None else {"air": air})
    return wall(**settings).estimate_table(Table.from_arrays(columns), None)


def write_wall_rig(folder, *overrides):
    """The demo's rig, on free ports."""
    ports = [f"network.{socket}=tcp://127.0.0.1:*" for socket in ("control", "events", "frames")]
    path = folder / "rig.yaml"
    path.write_text(yaml.safe_dump(Document.load(PRESETS["wall"]).overridden([*ports, *overrides]).data))
    return path
