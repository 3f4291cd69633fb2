"""Methods that reduce zones of the picture to curves, and fit those. A table is such curves already."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from thermorig.analysis.maps import Maps
from thermorig.analysis.methods.bad_readings import estimate_screened, screened
from thermorig.analysis.methods.base import Method, RefittingTracker
from thermorig.analysis.methods.frame_screening import finite_mean, is_frozen
from thermorig.analysis.methods.geometry import maps_on, plane_of
from thermorig.analysis.result import Result, Value
from thermorig.analysis.runs.folder import RunFolder
from thermorig.config.errors import SettingsError
from thermorig.config.measurement import MeasurementSettings
from thermorig.config.zones import Zone
from thermorig.hal.frames import Film, FrameFormat, Pixels, Pulse
from thermorig.hal.tables import Table

S = TypeVar("S", bound=MeasurementSettings)

Sample = dict[str, float]
"""One row of the curves: `time`, and a temperature for each role."""


class CurveMethod(Method[S]):
    """It supplies `zones` and `estimate_table`; films, live tracking and stored runs then follow."""

    def __init__(self, settings: S) -> None:
        super().__init__(settings)
        if settings.repeats != 1:
            raise SettingsError(f"repeats: the {settings.method} method takes one shot. Remove this setting.")

    @abstractmethod
    def zones(self, shape: tuple[int, int]) -> Mapping[str, Zone]:
        """The zone of each role, in a picture of (rows, columns).

        Raises `SettingsError` if it cannot tell.
        """

    @abstractmethod
    def estimate_table(self, table: Table, pulse: Pulse | None) -> Result: ...

    def finds_clipping(self, role: str) -> bool:
        """Whether the method knows a flat top in this curve for what it is, and needs to see it."""
        return False

    def running(self, table: Table, pulse: Pulse) -> Mapping[str, Value]:
        """What the curves so far allow, or nothing. `pulse.end` is infinite while the heat is on."""
        result = self.estimate_table(table, pulse)
        return {} if result.failed else result.values

    def estimate_run(self, run: RunFolder) -> Result:
        """A long run's samples hold every frame, but only for the zones and radiometry that made them."""
        samples = [{k: v for k, v in entry.items() if k != "event"} for entry in run.journal("sample")]
        pulse = next((pulse for pulse in run.pulses() if not pulse.probe), None)
        asked, stored = (
            self.settings.model_dump(mode="json", exclude_none=True),
            run.description["measurement"],
        )
        changed = any(asked.get(key) != stored.get(key) for key in ("method", "zone", "zones", "radiometry"))
        if changed or not samples or pulse is None:
            return super().estimate_run(run)
        if math.isinf(pulse.end):  # the run was cut with the heat on
            pulse = Pulse(pulse.start, max(samples[-1]["time"], pulse.start + self.timeline().step))
        return estimate_screened(self, as_table(samples, run.description["frames"]["unit"]), pulse)

    def find_pulses(self, film: Film) -> Sequence[Pulse]:
        found = self.estimate(film, None).diagnostics
        start, duration = found.get("pulse_start"), found.get("pulse_duration")
        return [] if start is None or duration is None else [Pulse(start, start + duration)]

    def tracker(self, frames: FrameFormat) -> "CurveTracker":
        return CurveTracker(self, frames)

    def estimate(self, film: Film, pulses: Sequence[Pulse] | None) -> Result:
        sampler = Sampler(
            self.zones(film.format.shape), film.format, self.timeline().step, self.finds_clipping
        )
        for time, pixels in zip(film.times.tolist(), film.read(), strict=True):
            sampler.add(pixels, time, {})
        sampler.close_step()
        shot = next((pulse for pulse in pulses or () if not pulse.probe), None)
        table = as_table(sampler.samples, film.format.unit)
        result = estimate_screened(self, table, shot).warned(*film.notices)
        return result if result.failed else replace(result, maps=self._maps(film, sampler.samples))

    def _maps(self, film: Film, samples: Sequence[Sample]) -> Maps:
        """The warming when the zones were warmest, which shows how evenly the face was lit."""
        totals = [sum(value for role, value in row.items() if role != "time") for row in samples]
        warmest = samples[int(np.nan_to_num(totals, nan=-math.inf).argmax())]["time"]
        cold, warm = (next(film.read(n, n + 1)) for n in (0, int(np.abs(film.times - warmest).argmin())))
        rise = np.subtract(warm, cold, dtype=np.float64) * film.format.scale
        plane = plane_of(self.settings) if self.takes_plane or not self.settings.plane else None
        return maps_on(plane, {"rise": (rise, film.format.unit, "warming at the warmest moment")})


def as_table(samples: Sequence[Mapping[str, float]], unit: str) -> Table:
    roles = dict.fromkeys(role for sample in samples for role in sample) or {"time": None}
    headers = {
        role: f"{role} ({'s' if role == 'time' else 'K' if role == 'air' else unit})" for role in roles
    }
    return Table.from_arrays({headers[r]: [sample.get(r, math.nan) for sample in samples] for r in roles})


class Sampler:
    """The zones' means, averaged over steps of time. Frames that only repeat the last are left out."""

    def __init__(
        self,
        zones: Mapping[str, Zone],
        frames: FrameFormat,
        step: float,
        finds_clipping: Callable[[str], bool] = lambda role: False,
    ) -> None:
        rows, columns = frames.shape
        for role, zone in zones.items():
            if zone.x + zone.width > columns or zone.y + zone.height > rows:
                raise SettingsError(
                    f"zones.{role}: it reaches outside the picture of {columns} x {rows}. Move it."
                )
        self._slices = {role: np.s_[z.y : z.y + z.height, z.x : z.x + z.width] for role, z in zones.items()}
        self._scale, self._step = frames.scale, step
        self._ceiling, self._finds_clipping = frames.ceiling, finds_clipping
        self._last: Pixels | None = None
        self._open: list[Sample] = []
        self.samples: list[Sample] = []

    def add(self, pixels: Pixels, time: float, readings: Mapping[str, float]) -> None:
        frozen, self._last = is_frozen(pixels, self._last), pixels
        if frozen:
            return
        if self._open and time - self._open[0]["time"] >= self._step:
            self.close_step()
        means = {role: self._mean(role, pixels[where]) * self._scale for role, where in self._slices.items()}
        self._open.append({"time": time, **means, **readings})
        if not self._step:
            self.close_step()

    def _mean(self, role: str, zone: Pixels) -> float:
        """A zone with a clipped pixel has no mean. Only floats are checked: 65535 may be one stuck pixel."""
        if zone.dtype != np.uint16 and (zone == self._ceiling).any():
            return self._ceiling if self._finds_clipping(role) and (zone == self._ceiling).all() else math.nan
        return finite_mean(zone)

    def close_step(self) -> None:
        if self._open:
            roles = dict.fromkeys(role for row in self._open for role in row)
            self.samples.append(
                {r: finite_mean(np.array([row.get(r, math.nan) for row in self._open])) for r in roles}
            )
            self._open = []


class CurveTracker(RefittingTracker):
    """Samples every frame, and refits the curves so far."""

    def __init__(self, method: CurveMethod[S], frames: FrameFormat) -> None:
        super().__init__()
        self.sampler = Sampler(
            method.zones(frames.shape), frames, method.timeline().step, method.finds_clipping
        )
        self.samples = self.sampler.samples
        self._method, self._unit = method, frames.unit
        self._cold: Sample | None = None

    def update(self, pixels: Pixels, time: float, pulse: Pulse | None) -> Mapping[str, Value]:
        self.sampler.add(pixels, time, self.readings)
        samples = self.sampler.samples
        if pulse is None or not samples:
            self._cold = samples[-1] if samples else None
            return {}
        values = self.refit(len(samples), partial(self._fit, pulse))
        cold = self._cold or samples[0]
        rise = max(samples[-1][role] - cold[role] for role in cold if role not in ("time", "air"))
        return {**values, "rise": Value(rise, 0.0, self._unit)}

    def _fit(self, pulse: Pulse, count: int) -> Mapping[str, Value]:
        table = screened(self._method, as_table(self.samples[:count], self._unit), pulse)
        return self._method.running(table, pulse)
