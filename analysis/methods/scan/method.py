"""The scan method: from the shots of a file, or the visits of a live rig, to a point each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from thermorig.analysis.methods.base import SteeredMethod, Timeline, Tracker
from thermorig.analysis.methods.scan.estimate import Point, lost_point, measure_points, measure_visit
from thermorig.analysis.methods.scan.settings import ScanSettings
from thermorig.analysis.methods.scan.values import describe_point, summarise
from thermorig.analysis.methods.scan.verdicts import NOT_REACHED
from thermorig.analysis.methods.scan.views import scan_maps
from thermorig.analysis.methods.spot import Spot
from thermorig.analysis.methods.spot.values import result_of
from thermorig.analysis.result import Result
from thermorig.analysis.runs.folder import RunFolder
from thermorig.config.errors import Notice, SettingsError
from thermorig.hal.frames import Film, FrameFormat, Pulse

Visit = Mapping[str, Any]
"""A journal's entry: `point` (from 1), and `refusal` or the times `arrived`, `filmed` and `left`."""


class Scan(SteeredMethod[ScanSettings]):
    Settings = ScanSettings

    def __init__(self, settings: ScanSettings) -> None:
        super().__init__(settings)
        if not (settings.plane or settings.pixel_size):
            raise SettingsError(
                "pixel_size: a scan needs the side of one pixel on the sample. Give it as in "
                "'pixel_size: 200 um', or give a plane."
            )
        self._spot = Spot(settings)
        self.pixel_size = self._spot.pixel_size
        self._visited: dict[tuple[int, float], Point] = {}

    @property
    def places(self) -> Sequence[tuple[float, float]]:
        return self.settings.places

    @property
    def shot_count(self) -> int:
        return len(self.places) or len(self.settings.shots)

    def check_rig(self, *, replays: bool, has_scanner: bool) -> None:
        if replays:
            if not self.settings.shots:
                raise SettingsError("shots: a replayed scan needs the times of its pulses. List them.")
        elif not has_scanner:
            raise SettingsError("method: a scan needs mirrors. Add a 'scanner' section to the rig file.")
        elif self.settings.shots:
            raise SettingsError("shots: a live rig times its own pulses. Give 'grid' or 'points' instead.")
        elif not self.places:
            raise SettingsError("grid: a live scan needs somewhere to go. Give 'grid' or 'points'.")

    @classmethod
    def compile(cls) -> None:
        Spot.compile()

    def timeline(self) -> Timeline:
        return self._spot.timeline()

    def tracker(self, frames: FrameFormat) -> Tracker:
        return self._spot.tracker(frames)

    def find_pulses(self, film: Film) -> Sequence[Pulse]:
        return sorted(self._stated(), key=lambda pulse: pulse.start)

    def estimate(self, film: Film, pulses: Sequence[Pulse] | None) -> Result:
        shots = self._stated() if pulses is None else [pulse for pulse in pulses if not pulse.probe]
        points = measure_points(film, shots, self.settings)
        return self._result(points, film.format.shape, film.format.unit).warned(*film.notices)

    def estimate_run(self, run: RunFolder) -> Result:
        """The result of a live scan, whether or not it came to its end."""
        if run.description["replayed"] or run.description["measurement"]["method"] != self.settings.method:
            return super().estimate_run(run)
        film, pulses = cache(lambda: run.corrected_film(self.settings.radiometry)), run.heating()
        points = {visit["point"]: self._visit(film, pulses, visit) for visit in run.journal("point")}
        frames, last = run.description["frames"], max([len(self.settings.places), *points])
        in_order = [points.get(number) or lost_point(NOT_REACHED) for number in range(1, last + 1)]
        return self._result(in_order, tuple(frames["shape"]), frames["unit"])

    def _result(self, points: Sequence[Point], shape: tuple[int, int], unit: str) -> Result:
        items = [self._item(number, point, unit) for number, point in enumerate(points, 1)]
        return replace(summarise(items), maps=scan_maps(points, items, self.plane, shape, unit))

    def live_item(self, run: RunFolder, visit: Visit) -> dict[str, Any]:
        point = self._visit(run.film, run.heating(), visit)
        return self._item(visit["point"], point, run.description["frames"]["unit"])

    def _visit(self, film: Callable[[], Film], pulses: Sequence[Pulse], visit: Visit) -> Point:
        """One point of a live scan. Give them in the order of the visits; each is fitted only once."""
        if refusal := visit.get("refusal"):
            return lost_point(Notice(**refusal))
        key = visit["point"], visit["arrived"]
        if key not in self._visited:
            here = [pulse for pulse in pulses if visit["arrived"] <= pulse.start < visit["left"]]
            span, others = (visit["filmed"], visit["left"]), list(self._visited.values())
            self._visited[key] = measure_visit(film(), here, span, self.settings, others)
        return self._visited[key]

    def _item(self, number: int, point: Point, unit: str) -> dict[str, Any]:
        """A point as it is published and stored."""
        places = self.settings.places
        place = self.plane.to_wall(point.place).tolist() if point.place else None
        asked = places[number - 1] if number <= len(places) else None
        spot = result_of([point.outcome], self.settings, self.plane, unit)
        return describe_point(number, point, spot, asked or place, self.plane)

    def _stated(self) -> list[Pulse]:
        if not self.settings.shots:
            raise SettingsError(
                "shots: a scan in a file needs the times of its pulses. List them, as in "
                "'shots: [{start: 1 s, duration: 0.4 s}, {start: 2 s, duration: 0.4 s}]'."
            )
        usual = self.settings.pulse.duration or 0.0
        return [Pulse(shot.start, shot.start + (shot.duration or usual)) for shot in self.settings.shots]
