"""A live scan: calibrate the mirrors; then aim, probe, shoot, fit and publish, point by point."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from thermorig.analysis.methods.base import SteeredMethod
from thermorig.config.errors import RefusedError, StorageError, ThermorigError
from thermorig.daemon.safety.dose import HazardError
from thermorig.daemon.service.acquisition import Acquisition
from thermorig.daemon.service.dose_control import Doser
from thermorig.daemon.service.procedures.one_shot import one_shot
from thermorig.hal.scanners.base import Area, ScannerSettings
from thermorig.kernels.scan.mirror_map import MirrorMap, fit_mirror_map
from thermorig.kernels.scan.residual_heat import visit_order
from thermorig.kernels.spot.exposure import Array

_OF_ONE_POINT = {"outside_area", "outside_picture", "off_target", "no_spot", "dose_refused"}
_MISSES = {"off_target", "no_spot"}
_MOST_MISSES = 3  # in a row. With stuck mirrors, every probe falls on one place
_NEAR = 8.0  # spot widths within which an earlier shot must cool before the next is probed
_REST_PER_HEAT = 10.0
_MARGIN = 2.0  # spot widths from the picture's edge
_ON_TARGET = 3.0  # spot widths
_CALIBRATION_REACH = 0.7  # of the way from the first shot to the picture's edge
_CALIBRATION_SHOTS = 4  # one more than the map needs, to check it
_LEAST_LEVER = 5.0  # pixels
_MOST_MISFIT, _MOST_STRETCH = 2.0, 1.5  # pixels; and of the map's scale, against what the settings say


def scan(
    acquisition: Acquisition, method: SteeredMethod[Any], doser: Doser, scanner: ScannerSettings
) -> None:
    """Whatever ends a scan early becomes a warning, so that its points still make a result."""
    try:
        route = _Route(acquisition, method, doser, scanner)
        places = np.array(method.places) / method.pixel_size
        for index in acquisition.meanwhile(lambda: visit_order(places)):
            route.visit(index + 1, places[index])
    except StorageError:
        raise
    except ThermorigError as error:
        acquisition.cut()
        acquisition.warn(error.notice)
        if isinstance(error, HazardError):
            acquisition.hazard = error.notice


class _Route:
    """Making one calibrates the mirrors, which point at their home.

    Places are (x, y) on the wall, where the beam moves in proportion to the mirrors. Their unit is the
    method's `pixel_size`, so for a wall that is seen square on they are the picture's pixels.
    """

    def __init__(
        self, acquisition: Acquisition, method: SteeredMethod[Any], doser: Doser, scanner: ScannerSettings
    ) -> None:
        self._acquisition, self._method, self._doser = acquisition, method, doser
        self._plane = method.plane
        self._corner = np.array(acquisition.parts.capture.format.shape[::-1]) - 1
        self._width = 0.0
        self._warm: list[tuple[Array, float]] = []  # each shot's place, and when it will have cooled
        self._rested = 0.0
        self._misses = 0
        self._map = self._calibrate(scanner)

    def visit(self, number: int, place: Array) -> None:
        acquisition, method = self._acquisition, self._method
        visit: dict[str, Any] = {"point": number}
        try:
            visit |= self._shoot(place)
        except RefusedError as error:
            self._pass_over(error)
            visit["refusal"] = asdict(error.notice)
        acquisition.recorder.note("point", **visit)
        acquisition.phase, acquisition.pulse = "fitting", None

        def publish() -> None:
            with acquisition.recorder.flushing():
                item = method.live_item(acquisition.run, visit)
            acquisition.parts.publisher.publish(
                "point", {"run": acquisition.run.id, "points": method.shot_count, **item}
            )

        acquisition.meanwhile(publish)
        self._check_misses()

    def _pass_over(self, error: RefusedError) -> None:
        """Raises it again, unless it concerns only the place that was aimed at."""
        if error.code not in _OF_ONE_POINT:
            raise error
        self._acquisition.cut()
        self._acquisition.film(None)
        self._misses += error.code in _MISSES

    def _check_misses(self) -> None:
        if self._misses >= _MOST_MISSES:
            raise HazardError(
                f"The spot was not where it was aimed {self._misses} times in a row, so the scan was ended. "
                "Check that both mirrors have power and move, and that the camera stands still.",
                code="spot_lost",
            )

    def _shoot(self, place: Array) -> dict[str, float]:
        acquisition, timeline = self._acquisition, self._method.timeline()
        if self._room(place) < _MARGIN * self._width:
            raise RefusedError(
                "It lies outside the picture or at its edge, where its rise cannot be watched, so it was "
                "not fired. Move it, or the camera.",
                code="outside_picture",
            )
        acquisition.aim(tuple(self._map.aim_for(place).tolist()))
        near = [cooled for there, cooled in self._warm if math.dist(there, place) < _NEAR * self._width]
        if (rested := max([self._rested, *near])) > acquisition.now():
            acquisition.pass_until("cooling", rested)
        arrived = acquisition.now()
        if math.isfinite(self._doser.limit) and math.dist(self._probe(), place) > _ON_TARGET * self._width:
            raise RefusedError(
                "The probes warmed another place than the one aimed at, so the pulse was not fired. Check "
                "that the camera and the scanner stand still, and that nothing is in the beam.",
                code="off_target",
            )
        filmed, self._misses = acquisition.now(), 0
        duration = one_shot(acquisition, self._method, self._doser, timeline.heat)
        left = acquisition.now()
        self._warm.append((place, left - timeline.observe + _REST_PER_HEAT * duration))
        self._rested = left + timeline.cooling
        return {"arrived": arrived, "filmed": filmed, "left": left}

    def _probe(self) -> Array:
        """Where the probes fell. The doser now knows how fast this place warms."""
        forecast = self._doser.probe(self._method.timeline().heat)
        assert forecast.place is not None
        self._width = self._width or max(math.sqrt(forecast.variance), 1.5)
        return self._plane.to_wall(forecast.place[::-1]) / self._method.pixel_size

    def _in_picture(self, place: Array) -> Array:
        return self._plane.to_pixels(place * self._method.pixel_size)

    def _room(self, place: Array) -> float:
        """In pixels, to the picture's nearest edge."""
        pixel = self._in_picture(place)
        return float(min(*pixel, *(self._corner - pixel)))

    def _calibrate(self, scanner: ScannerSettings) -> MirrorMap:
        """From probes at home and at three places round it, in view however the camera is turned."""
        area, pixel_size = scanner.area, self._method.pixel_size
        home = np.array(scanner.home or area.middle)
        aims, seen = [home], [self._probe()]
        finest = np.linalg.svd(self._plane.jacobian(self._in_picture(seen[0])), compute_uv=False)[-1]
        for aim in _ring(home, _CALIBRATION_REACH * self._room(seen[0]) * finest, area):
            if len(seen) == _CALIBRATION_SHOTS:
                break
            try:
                self._acquisition.aim(tuple(aim.tolist()))
                seen.append(self._probe())
                aims.append(aim)
                self._misses = 0
            except RefusedError as error:
                self._pass_over(error)
                self._check_misses()
        lever = np.linalg.svd(aims - np.mean(aims, axis=0), compute_uv=False)[-1] / pixel_size
        if len(seen) < _CALIBRATION_SHOTS or lever < _LEAST_LEVER:
            raise _uncalibrated(
                "too few probes showed round the first, or too close to it",
                "Put scanner.home near the middle of the picture, in an area at least 10 pixels across",
            )
        found = fit_mirror_map(np.array(aims), np.array(seen))
        self._acquisition.recorder.note(
            "mirrors",
            matrix=found.matrix.tolist(),
            offset=found.offset.tolist(),
            misfit=found.misfit,
            pixel_size=pixel_size,
        )
        _check_map(found, pixel_size, self._width)
        return found


def _ring(home: Array, radius: float, area: Area) -> Array:
    """Three places evenly round `home`, then three between them to stand in; all a little inside `area`."""
    turns = np.radians([45, 165, 285, 105, 225, 345])
    low, high = np.array([area.x, area.y]).T
    inset = 0.05 * (high - low)
    ring: Array = np.clip(home + radius * np.c_[np.cos(turns), np.sin(turns)], low + inset, high - inset)
    return ring


def _check_map(found: MirrorMap, pixel_size: float, width: float) -> None:
    """The allowed area is only as right as the scanner's scale, so a wrong scale ends the scan."""
    most, least = np.linalg.svd(found.matrix, compute_uv=False) * pixel_size
    if most > _MOST_STRETCH or least < 1 / _MOST_STRETCH:
        raise _uncalibrated(
            f"the spot moved {least:.2f} to {most:.2f} times as far as it was sent",
            "Check that both mirrors have power, and check pixel_size or plane, focal_length and "
            "volts_per_degree",
        )
    if found.misfit > max(_MOST_MISFIT, width / 2):
        raise _uncalibrated(
            f"one shot lies {found.misfit:.1f} pixels from where the others put it",
            "Hold the rig still, and lengthen scanner.settle",
        )


def _uncalibrated(cause: str, remedy: str) -> HazardError:
    return HazardError(f"The mirrors could not be calibrated: {cause}. {remedy}.", code="mirror_calibration")
