"""What faults of timing cost the spot method at 25 Hz. Each film is paired with a faultless twin."""

import sys
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from thermorig.analysis.methods.spot import Spot, SpotSettings
from thermorig.hal.cameras.arrivals import ArrivalClock
from thermorig.hal.frames import ArrayFilm, Pulse
from thermorig.hal.simulation import Bolometer, HeatedSpot, Scene, Sensor, with_peak_rise
from thermorig.hal.simulation.bolometer import SCALE

DRAWS = 6
RATE, FRAMES, IDLE_FRAMES = 25.0, 70, 300
ROW_DELAY = 1 / RATE / 192
"""The slowest readout there can be: it takes the whole period."""
PULSES = (Pulse(0.587, 0.607), Pulse(0.587, 1.087))
PEAK = 10.0
BATCH = 0.004 * 1.0001
"""USB hands over its packets at this interval, on a clock that is not the sensor's."""


@dataclass(frozen=True)
class Fault:
    jitter: float = 0.0
    """The mean of an exponential delay, before the stamp is rounded up to `BATCH`."""
    smoothed: bool = False
    latency: float = 0.0
    row_delay: float = 0.0
    """Counted from the spot's row. The delay of that row itself is a latency."""
    lag: float = Bolometer.lag


FAULTS = {
    "Jitter of 3 ms, raw stamps": Fault(jitter=0.003),
    "Jitter of 3 ms, smoothed": Fault(jitter=0.003, smoothed=True),
    "Rolling readout, 40 ms a frame": Fault(row_delay=ROW_DELAY),
    "Times 40 ms late": Fault(latency=0.04),
    "Times 80 ms late": Fault(latency=0.08),
    "Lag of 5 ms, stated as 10": Fault(lag=0.005),
    "Lag of 20 ms, stated as 10": Fault(lag=0.02),
    "Lag of 40 ms, stated as 10": Fault(lag=0.04),
}


@cache
def _rises(pulse: Pulse, lag: float, row_delay: float) -> NDArray[np.float32]:
    scene = with_peak_rise(Scene(), [pulse], PEAK)
    spot, times = HeatedSpot(scene, lag), np.arange(FRAMES) / RATE
    if not row_delay:
        return np.array([spot.rise([pulse], time) for time in times])
    delays = (np.arange(scene.shape[0]) - scene.beam_centre[1]) * row_delay
    return np.array([[spot.rise([pulse], time + d)[row] for row, d in enumerate(delays)] for time in times])


def _times(fault: Fault, seed: int) -> NDArray[np.float64]:
    """The camera has been streaming for a while, as it has in the daemon."""
    times = np.arange(-IDLE_FRAMES, FRAMES) / RATE + fault.latency
    if fault.jitter:
        random = np.random.default_rng(seed)
        phase = random.uniform(0, BATCH)
        seen = times + random.exponential(fault.jitter, len(times))
        times = np.ceil((seen - phase) / BATCH) * BATCH + phase
    if fault.smoothed:
        clock = ArrivalClock(RATE)
        times = np.array([clock.place(stamp)[0] for stamp in times.tolist()])
    return times[IDLE_FRAMES:]


@cache
def measure(pulse: Pulse, fault: Fault, seed: int) -> tuple[float, float, bool]:
    """The diffusivity and its sigma over the truth (NaN if there is none), and whether it was warned of."""
    scene = Scene()
    sensor, rises = Sensor(Bolometer(), scene.shape, seed), _rises(pulse, fault.lag, fault.row_delay)
    frames = np.array([sensor.expose(rise.copy(), index / RATE) for index, rise in enumerate(rises)])
    method = Spot(SpotSettings.parse({"pixel_size": scene.pixel_size, "detector_lag": Bolometer.lag}))
    result = method.estimate(ArrayFilm(frames, _times(fault, seed), SCALE), [pulse])
    value, truth = result.values.get("diffusivity"), scene.body.diffusivity
    return (
        (value.value / truth, value.sigma / truth, bool(result.warnings)) if value else (np.nan, np.nan, True)
    )


def _cell(pulse: Pulse, fault: Fault, draws: int) -> str:
    value, sigma, warned = np.array([measure(pulse, fault, seed) for seed in range(draws)]).T
    if failed := np.isnan(value).sum():
        return f"{failed} gave no value | | | {warned.sum():.0f}"
    change = value - [measure(pulse, Fault(), seed)[0] for seed in range(draws)]
    return (
        f"{np.sqrt(np.mean(change**2)):.2%} | {change.mean():+.2%} | {sigma.mean():.2%} | {warned.sum():.0f}"
    )


def main() -> None:
    draws = int(sys.argv[1]) if len(sys.argv) > 1 else DRAWS
    print(f"Change of diffusivity over {draws} paired draws: plaster, {PEAK:g} K peak, {RATE:g} Hz\n")
    heads = " | ".join(
        f"{pulse.duration:.2g} s pulse: RMS | Mean | Stated sigma | Warned" for pulse in PULSES
    )
    print(f"| Fault | {heads} |\n{'|---' * (1 + 4 * len(PULSES))}|")
    for name, fault in {"None": Fault(), **FAULTS}.items():
        print(f"| {name} | {' | '.join(_cell(pulse, fault, draws) for pulse in PULSES)} |", flush=True)


if __name__ == "__main__":
    main()
