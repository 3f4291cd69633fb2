"""The defects method: its timeline, and the way from a film to a list of gaps."""

import math
from collections.abc import Sequence

import numpy as np

from thermorig.analysis.methods.base import Method, Timeline, Tracker
from thermorig.analysis.methods.defects.detection_limits import detection_limits
from thermorig.analysis.methods.defects.estimate import fit_defects
from thermorig.analysis.methods.defects.maps import pictures_of
from thermorig.analysis.methods.defects.reduce import NoMapError, Overview, reduce_film
from thermorig.analysis.methods.defects.region import check_searchable, cut_out, put_back
from thermorig.analysis.methods.defects.settings import DefectsSettings
from thermorig.analysis.methods.defects.tracker import RiseTracker
from thermorig.analysis.methods.defects.values import diagnostics_of, findings_of
from thermorig.analysis.methods.defects.verdicts import judge, lacking_for_depths
from thermorig.analysis.methods.defects.views import draw
from thermorig.analysis.methods.geometry import maps_on, plane_of
from thermorig.analysis.result import Result, Value
from thermorig.config.errors import SettingsError
from thermorig.hal.frames import Film, FrameFormat, Pulse
from thermorig.kernels.frames import inpaint

_LIVE_FLASH, _LIVE_LAMPS, _LONGEST_FLASH = 0.1, 20.0, 2.0
_STEP = 1e-3  # any step has a live rig thin the stored film to its budget


class Defects(Method[DefectsSettings]):
    Settings = DefectsSettings
    headline = "defects"
    run_settings = ("diffusivity",)
    takes_untimed = True

    def __init__(self, settings: DefectsSettings) -> None:
        super().__init__(settings)
        if settings.repeats != 1 or settings.precision:
            key = "precision" if settings.precision else "repeats"
            raise SettingsError(
                f"{key}: the defects method takes one shot of a set length. Remove this setting."
            )

    @classmethod
    def compile(cls) -> None:
        inpaint(np.zeros((4, 4), np.float32), np.eye(4, dtype=bool), math.inf)

    def timeline(self) -> Timeline:
        settings = self.settings
        heat = settings.pulse.duration or (_LIVE_LAMPS if settings.source == "lamps" else _LIVE_FLASH)
        source = settings.source or ("lamps" if heat > _LONGEST_FLASH else "flash")
        return Timeline(settings.baseline, heat, settings.observe, 0.0, source, _STEP)

    def tracker(self, frames: FrameFormat) -> Tracker:
        check_searchable(self.settings.region, frames.shape)
        return RiseTracker(frames)

    def find_pulses(self, film: Film) -> Sequence[Pulse]:
        try:
            return [Overview(cut_out(film, self.settings.region)).pulse(self.settings.pulse)]
        except NoMapError:
            return []

    def estimate(self, film: Film, pulses: Sequence[Pulse] | None) -> Result:
        settings, shape = self.settings, film.format.shape
        check_searchable(settings.region, shape)
        self.check_picture(shape)
        film = cut_out(film, settings.region)
        try:
            seen, lag = Overview(film), settings.detector_lag if film.timed else None
            reduced = reduce_film(film, seen, pulses or [seen.pulse(settings.pulse)], lag)
        except NoMapError as error:
            return Result("defects", warnings=(error.notice, *film.notices), failed=True)
        lacking = lacking_for_depths(settings, film.timed, reduced.cooling.cold_count)
        fit = fit_defects(reduced.cooling, settings, sized=not lacking)
        defects, cool = findings_of(fit, settings.heat_capacity)
        verdicts = judge(fit, settings, [each.codes for each in defects])
        pictures = pictures_of(film, reduced, fit, defects)
        whole = {
            name: (put_back(part, settings.region, shape), unit, words)
            for name, (part, unit, words) in pictures.items()
        }
        return Result(
            "defects",
            {"defects": Value(len(defects), 0.0, ""), "cool_places": Value(len(cool), 0.0, "")},
            (*lacking, *verdicts),
            diagnostics_of(fit, reduced.pulse, cool)
            | detection_limits(fit, float(film.times[-1] - reduced.pulse.start)),
            [each.item() for each in defects],
            views=draw(fit, pictures, defects, cool, film.timed),
            maps=maps_on(plane_of(settings), whole),
        ).warned(*reduced.notices, *film.notices)
