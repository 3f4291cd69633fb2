"""The defects method: its timeline, and the way from a film to a list of gaps."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from thermorig.analysis.methods.base import Method, Timeline, Tracker
from thermorig.analysis.methods.defects import report
from thermorig.analysis.methods.defects.limits import detection_limits
from thermorig.analysis.methods.defects.reduce import NoMapError, Overview, Reduced, reduce_film
from thermorig.analysis.methods.defects.region import check_region, cut_out, origin_of
from thermorig.analysis.methods.defects.settings import SMALLEST_SIDE, DefectsSettings
from thermorig.analysis.methods.defects.views import draw
from thermorig.analysis.methods.geometry import plane_through
from thermorig.analysis.result import Result, Value
from thermorig.config.errors import Notice, SettingsError
from thermorig.config.plurals import counted
from thermorig.config.units import Known
from thermorig.config.zones import Zone
from thermorig.hal.frames import Film, FrameFormat, Pixels, Pulse
from thermorig.kernels.defects.sound import Cooling, pattern_diffusivity, pattern_misfit
from thermorig.kernels.defects.survey import MOST, Survey, survey
from thermorig.kernels.frames import finite_median, inpaint
from thermorig.kernels.wall_grid import WallGrid

_LIVE_FLASH, _LIVE_LAMPS, _LONGEST_FLASH = 0.1, 20.0, 2.0
_STEP = 1e-3  # any step has a live rig thin the stored film to its budget
_MOST_PIXELS = 1400 * 1100
_USUAL_CAPACITY = 1.4e6  # serves only for the face's loss, which the fit adjusts
_RESTLESS_SHARE = 0.002
_CLEARLY_BETTER, _DISAGREEMENT = 0.93, 0.2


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
        check_region(self.settings.region, frames.shape)
        _check_size(frames, self.settings.region)
        return _RiseTracker(frames)

    def find_pulses(self, film: Film) -> Sequence[Pulse]:
        try:
            return [Overview(cut_out(film, self.settings.region)).pulse(self.settings.pulse)]
        except NoMapError:
            return []

    def estimate(self, film: Film, pulses: Sequence[Pulse] | None) -> Result:
        _check_size(film.format, self.settings.region)
        self.check_picture(film.format.shape)
        film = cut_out(film, self.settings.region)
        try:
            seen = Overview(film)
            lag = self.settings.detector_lag if film.timed else None
            reduced = reduce_film(film, seen, pulses or [seen.pulse(self.settings.pulse)], lag)
        except NoMapError as error:
            return Result("defects", warnings=(error.notice, *film.notices), failed=True)
        if self.settings.plane:
            plane = plane_through(self.settings.plane).from_origin(*origin_of(self.settings.region))
            grid = WallGrid(plane, film.format.shape)
            reduced = replace(reduced, cooling=replace(reduced.cooling, grid=grid))
        return self._search(film, reduced).warned(*reduced.notices, *film.notices)

    def _search(self, film: Film, reduced: Reduced) -> Result:
        settings, cooling = self.settings, reduced.cooling
        pixel, plane = (
            (Known(cooling.grid.unit), cooling.grid.plane) if cooling.grid else (settings.pixel_size, None)
        )
        given, capacity = settings.diffusivity, settings.heat_capacity
        notices = self._lacking(film, cooling)
        sized, origin, conductivity = not notices, origin_of(settings.region), math.nan
        if settings.thickness and pixel:
            cooling = replace(cooling, thickness=settings.thickness.value / pixel.value)
        if sized and pixel and given:
            per_volume = capacity.value if capacity else _USUAL_CAPACITY
            loss = settings.exchange * pixel.value / (given.value * per_volume)
            diffusivity, doubt = _checked(cooling, given, pixel.value, loss, notices)
            conductivity = diffusivity * pixel.value**2 * per_volume
            spread = math.hypot(doubt / 2, capacity.sigma / capacity.value) if capacity else 0.0
            scales = report.Scales(
                pixel, doubt, capacity and Known(conductivity, conductivity * spread), plane, origin
            )
        else:
            loss, diffusivity, scales = (
                0.0,
                pattern_diffusivity(cooling, 0.0),
                report.Scales(pixel, plane=plane, origin=origin),
            )
        found = survey(cooling, diffusivity, loss, sized)
        findings = [report.describe(patch, gap, scales, sized) for patch, gap in found.found]
        findings.sort(key=lambda finding: finding.place)
        cool = [report.describe(patch, None, scales, False) for patch in found.cool]
        cool.sort(key=lambda finding: finding.place)
        notices += report.notices(findings) + _about_the_wall(cooling, found, sized)
        diagnostics: dict[str, Any] = {
            "pulse_start": reduced.pulse.start,
            "pulse_duration": reduced.pulse.duration,
            "frames_used": int(cooling.counts.sum()),
            "diffusivity": diffusivity * pixel.value**2 if sized and pixel else None,
            "cool_places": [finding.item() for finding in cool],
        }
        # Limits have no sigma, so they cannot cover a diffusivity that is in dispute.
        if sized and pixel and all(notice.code != "diffusivity_disagrees" for notice in notices):
            diagnostics |= detection_limits(cooling, found, pixel.value, conductivity)
        return Result(
            "defects",
            {"defects": Value(len(findings), 0.0, ""), "cool_places": Value(len(cool), 0.0, "")},
            tuple(notices),
            diagnostics,
            [finding.item() for finding in findings],
            views=draw(film, reduced, found, findings, pixel.value if pixel else None, origin, cool),
        )

    def _lacking(self, film: Film, cooling: Cooling) -> list[Notice]:
        needs = {
            "the film's times (set frame_rate)": film.timed,
            "frames from before the pulse": cooling.cold_count,
            "pixel_size or plane": self.settings.pixel_size or self.settings.plane,
            "diffusivity (a value, or a spot run)": self.settings.diffusivity,
        }
        absent = ", ".join(need for need, met in needs.items() if not met)
        return [Notice("no_depth", f"Defects are only outlined. Depths need: {absent}.")] if absent else []


def _check_size(frames: FrameFormat, region: Zone | None) -> None:
    rows, columns = (region.height, region.width) if region else frames.shape
    if min(rows, columns) < SMALLEST_SIDE or rows * columns > _MOST_PIXELS:
        raise SettingsError(
            f"method: defects needs {SMALLEST_SIDE} pixels each way and at most {_MOST_PIXELS:,} in all, "
            f"but the picture is {columns} x {rows}. Give a film of such a size."
        )


def _checked(
    cooling: Cooling, given: Known, pixel: float, loss: float, notices: list[Notice]
) -> tuple[float, float]:
    """The diffusivity in pixels²/s, and its relative doubt. Pigments that clearly deny it overrule it."""
    stated, shown = given.value / pixel**2, pattern_diffusivity(cooling, loss)
    apart, doubt = abs(math.log(shown / stated)), given.sigma / given.value
    if apart < _DISAGREEMENT or pattern_misfit(cooling, shown, loss) >= _CLEARLY_BETTER * pattern_misfit(
        cooling, stated, loss
    ):
        return stated, doubt
    message = (
        f"The pigments' edges blur as if the diffusivity were {shown * pixel**2 * 1e6:.3g} mm²/s, not "
        f"{given.value * 1e6:.3g}. Theirs was used, and sigma covers both. "
        "Check diffusivity, and pixel_size or plane."
    )
    notices.append(Notice("diffusivity_disagrees", message))
    return shown, math.hypot(doubt, apart)


def _about_the_wall(cooling: Cooling, found: Survey, sized: bool) -> list[Notice]:
    notices = []
    if len(found.found) == MOST:
        notices.append(
            Notice("many_defects", f"Only the {MOST} clearest defects are listed. Film a smaller area.")
        )
    if found.cool:
        message = (
            f"{counted(len(found.cool), 'place cools', 'places cool')} too fast, as over damp, metal or "
            "a filled void. Such places are not counted as defects. See the maps, or diagnostics.cool_places."
        )
        notices.append(Notice("cool_places", message))
    if (share := float(found.search.restless.mean())) > _RESTLESS_SHARE:
        message = (
            f"Something moves or flickers in {share:.1%} of the picture, where a defect could be missed. "
            "Clear the view, or leave that part out with region."
        )
        notices.append(Notice("moving_things", message))
    expected = finite_median(cooling.rises[0]) * found.wall.curve[-1] / found.wall.curve[0]
    if sized and abs(
        finite_median(cooling.rises[-1] - found.fitted[-1]) - expected
    ) > 0.5 * expected + 0.05 * finite_median(cooling.rises[0]):
        body = "a thick wall" if math.isinf(cooling.thickness) else "a plate of this thickness"
        message = (
            f"The picture as a whole does not cool like {body}: the camera drifted, or most of it has "
            "come away. Only what differs from the rest is listed. Take in more sound wall, with a camera "
            "that has warmed up. For a plate, check thickness."
        )
        notices.append(Notice("not_a_thick_wall", message))
    return notices


class _RiseTracker(Tracker):
    """The picture's median rise. Defects show only once the film is whole."""

    def __init__(self, frames: FrameFormat) -> None:
        self._frames = frames
        self._cold = math.nan

    def update(self, pixels: Pixels, time: float, pulse: Pulse | None) -> Mapping[str, Value]:
        level = finite_median(pixels[::4, ::4]) * self._frames.scale
        if pulse is None:
            self._cold = level
            return {}
        return {"rise": Value(level - self._cold, 0.0, self._frames.unit)}
