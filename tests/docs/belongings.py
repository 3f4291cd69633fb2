"""The files that the manual takes its reader to have. Each is made to fit the settings shown beside it."""

import shutil
from dataclasses import replace
from functools import cache

import numpy as np

from tests import walls
from tests.cracked import filmed
from tests.hal.files import camera_samples as flir
from tests.murals import Trial, gap
from tests.stores import STORED, store_run
from thermorig.daemon.network.keys import add_client
from thermorig.hal.frames import ArrayFilm, Pulse
from thermorig.hal.simulation import SCALE, HeatedSpot, Scene, Sensor, record, with_peak_rise
from thermorig.hal.simulation.kinds.flash import FlashSettings


def _kelvin(film):
    return np.array([*film.read()]) * SCALE


def _save(path, film):
    np.savez(path, frames=_kelvin(film), time=film.times)


def _table(path, columns):
    np.savetxt(path, np.transpose([*columns.values()]), "%.4f", ",", header=",".join(columns), comments="")


@cache
def _spot():
    pulses = [Pulse(0.49, 0.99)]
    return record(with_peak_rise(Scene(shape=(64, 64)), pulses, 10.0), pulses, np.arange(50) / 25)


def _seq(path):
    counts = flir.R1 / (flir.R2 * np.expm1(flir.B / _kelvin(_spot()))) - flir.OFFSET
    path.write_bytes(flir.seq(counts.round().astype(np.uint16), [round(1e3 * t) for t in _spot().times]))


def _scan(path):
    times, shots = np.arange(80) / 25, {(22.0, 23.0): Pulse(0.97, 1.37), (70.0, 24.0): Pulse(1.77, 2.17)}
    rise = 0
    for centre, pulse in shots.items():
        scene = with_peak_rise(Scene(shape=(48, 96), pixel_size=200e-6), [pulse], 10.0)
        spot = HeatedSpot(replace(scene, centre=centre), 0.01)
        rise += np.array([spot.rise([pulse], time) for time in times])
    _save(path, filmed(rise, times, seed=1))


def _slab(path):
    camera = FlashSettings.parse({"width": 64, "height": 48, "flux": 1e6})
    slab, sensor, times = camera.subject(), Sensor(camera.bolometer(), camera.shape, 1), np.arange(300) / 10
    frames = [sensor.expose(slab.rise([Pulse(2.03, 2.035)], time), time) for time in times]
    _save(path, ArrayFilm(np.array(frames), times, SCALE))


def _mural(path):
    plaster = {"conductivity": 0.38 * 1.3, "density": 1300, "specific_heat": 1000}
    scene = {"width": 28, "height": 24, "sample": plaster, "defects": [gap(28, 24, 10, 2)]}
    _save(path, Trial(scene, observe=40).film())


def _wall(path):
    times = np.arange(0, 9301.0, 20)
    rise = walls.real_face([walls.BOARD, walls.FOAM, {"resistance": 0.18}, walls.BRICK], times)
    _table(path, {"time": times, "temperature": walls.noisy(rise)})


def _rods(path):
    heights = np.linspace(0, 0.5, 101)
    columns = {"position": heights}
    for seed, (rod, conductivity) in enumerate({"copper": 386, "brass": 112}.items()):
        m = np.sqrt(4 * 10 / (0.012 * conductivity))
        columns[rod] = walls.noisy(1 + 40 * np.cosh(m * (1 - heights)) / np.cosh(m), seed)
    _table(path, columns)


def _spot_settings(path):
    path.write_text("method: spot\npixel_size: 116 um\npulse: {start: 0.49 s, duration: 0.5 s}\n")


def _runs(path):
    for number in (12, 13):
        store_run(path.parent, number)


MAKERS = {
    "film.npz": lambda path: _save(path, _spot()),
    "film.npy": lambda path: np.save(path, _kelvin(_spot())),
    "film.seq": _seq,
    "scan.npz": _scan,
    "slab.npz": _slab,
    "mural.npz": _mural,
    "wall.csv": _wall,
    "rods.csv": _rods,
    "spot.yaml": _spot_settings,
    "measurement.yaml": _spot_settings,
    "simulated.yaml": lambda path: path.write_text("camera: {driver: simulated}\n"),
    "runs/00001[2-5]-*": _runs,
    "runs/000020-20260314T093000Z": lambda path: shutil.copytree(STORED, path),
}


def provide(folder, example):
    """Make each file that the example names, unless the page has given it already."""
    for name, make in MAKERS.items():
        if name in example and not any(folder.glob(name)):
            make(folder / name)


def provide_keys(folder):
    add_client(folder / "rig-keys", "office", folder / "office-keys")
