"""The spot method: its timeline, and the way from a film's pulses to one result."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from thermorig.analysis.methods.base import Method, Timeline, Tracker
from thermorig.analysis.methods.geometry import plane_of, swapped_sides
from thermorig.analysis.methods.spot import combine, values, verdicts
from thermorig.analysis.methods.spot.body import Reading
from thermorig.analysis.methods.spot.pooling import pool
from thermorig.analysis.methods.spot.rehearsal import rehearse
from thermorig.analysis.methods.spot.session import Outcome, Session
from thermorig.analysis.methods.spot.settings import COARSEST_PIXEL, LIVE_PULSE, SpotSettings
from thermorig.analysis.methods.spot.shot import Shot
from thermorig.analysis.methods.spot.tracker import SpotTracker
from thermorig.analysis.result import Result
from thermorig.analysis.runs.folder import RunFolder
from thermorig.config.errors import Notice, SettingsError
from thermorig.hal.frames import Film, FrameFormat, Pulse

_IMPRECISE, _USELESS = 0.05, 0.25  # relative uncertainties that give a warning, and a failure
_SHORT_PULSE = 0.1  # of the time fitted; a longer pulse biases the published estimators


class Spot(Method[SpotSettings]):
    Settings = SpotSettings

    def __init__(self, settings: SpotSettings) -> None:
        super().__init__(settings)
        if (plane := plane_of(settings)) is None:
            raise SettingsError(
                "pixel_size: the spot method needs the side of one pixel on the sample. Give it as in "
                "'pixel_size: 116 um', or give a plane. On a rig, 'thermorig calibrate gauge' measures it."
            )
        size = math.sqrt(plane.pixel_area(np.mean(settings.plane.corners, 0) if settings.plane else (0, 0)))
        if size >= COARSEST_PIXEL:
            raise SettingsError(
                f"plane: its pixels of {size:g} m are too coarse for any laser spot. Give its sides a unit."
                if settings.plane
                else f"pixel_size: {size:g} m is too coarse for any laser spot. Give a unit, as in 200 um."
            )
        self._plane = plane
        self._run: Path | None = None
        self._fitted: dict[str, Outcome] = {}

    @classmethod
    def compile(cls) -> None:
        rehearse()

    def timeline(self) -> Timeline:
        settings = self.settings
        return Timeline(
            settings.baseline, settings.pulse.duration or LIVE_PULSE, settings.observe, settings.cooling
        )

    def tracker(self, frames: FrameFormat) -> Tracker:
        settings = self.settings
        return SpotTracker(frames, self._plane, settings.detector_lag or 0.0, bare=settings.is_bare)

    def find_pulses(self, film: Film) -> Sequence[Pulse]:
        return Session(film, self.settings).stated_or_seen()[: self.settings.repeats]

    def anticipate(self, run: RunFolder) -> None:
        self._session(run).measure(run.heating())

    def estimate_run(self, run: RunFolder) -> Result:
        pulses = run.heating()
        if run.description["replayed"] or all(pulse.probe for pulse in pulses):
            return super().estimate_run(run)
        return self._result(self._session(run), pulses)

    def estimate(
        self, film: Film, pulses: Sequence[Pulse] | None, earlier_runs: Sequence[Pulse] = ()
    ) -> Result:
        return self._result(Session(film, self.settings, earlier_runs), pulses)

    def _session(self, run: RunFolder) -> Session:
        if run.path != self._run:
            self._run, self._fitted = run.path, {}
        earlier = [Pulse(entry["start"], entry["end"]) for entry in run.journal("earlier")]
        return Session(run.corrected_film(self.settings.radiometry), self.settings, earlier, self._fitted)

    def _result(self, session: Session, pulses: Sequence[Pulse] | None) -> Result:
        outcomes, notices = session.measure(pulses)
        return self.conclude(outcomes, session.film.format.unit).warned(*notices, *session.film.notices)

    def conclude(self, outcomes: Sequence[Outcome], unit: str) -> Result:
        """The result of these shots at one place."""
        shots = {number: shot for number, shot in enumerate(outcomes, 1) if isinstance(shot, Shot)}
        lost = {n: out.reasons for n, out in enumerate(outcomes, 1) if isinstance(out, verdicts.NoEstimate)}
        if not shots:
            reasons = _one_of_each([reason for reasons in lost.values() for reason in reasons])
            return Result("spot", warnings=reasons or (verdicts.no_spot(),), failed=True)
        each = [self._describe(number, shot) for number, shot in shots.items()]
        pooled, readings = pool(list(shots.values()), self.settings.body)
        if (outlier := combine.find_outlier(readings)) is not None:
            number = list(shots)[outlier]
            lost[number] = (verdicts.outlier(), *shots.pop(number).notices)
            pooled, readings = pool(list(shots.values()), self.settings.body)
        used = list(shots.values())
        notices = [
            *_one_of_each([notice for shot in used for notice in shot.notices]),
            *(verdicts.shot_left_out(number, reasons[0]) for number, reasons in sorted(lost.items())),
        ]
        joint = combine.combined(readings, pooled)
        reading, doubts = self._by_estimator(used, joint, readings)
        uncertainty = math.sqrt(reading.covariance[0, 0]) if reading else math.inf
        if reading and uncertainty > _IMPRECISE:
            unseen = not reading.coat and next(iter(values.budget_of(reading)), None) == "coat"
            doubts.append(verdicts.imprecise(uncertainty, unseen_coat=unseen))
        if reading is None or not uncertainty < _USELESS:
            return Result("spot", warnings=(*doubts, *notices), failed=True, views=used[0].views)
        if not self.settings.plane and (ratio := values.clear_anisotropy(joint)):
            doubts.append(verdicts.oblique_or_anisotropic(ratio))
        if joint.other_material:
            doubts.append(verdicts.wrong_coating())
        place, rectangle = np.mean([shot.centre for shot in used], axis=0), self.settings.plane
        if rectangle and values.is_isotropic_if_swapped(joint, rectangle, place):
            doubts.append(swapped_sides("as given, heat spreads unevenly, and the other way round evenly"))
        reading = values.on_wall(reading, self._plane, place)
        found = {
            **values.diffusivities(reading, principal=self.settings.estimator == "joint"),
            **values.coat_values(
                reading, material_known=bool(self.settings.coating) and not joint.other_material
            ),
            **values.spot_values(used, self._plane, unit),
        }
        diagnostics = {
            "estimator": self.settings.estimator,
            **used[0].diagnostics,
            **({"body": "coated" if pooled.coat else "thick"} if pooled else {}),
            "budget": values.budget_of(reading),
            "shots": each,
        }
        return Result("spot", found, (*notices, *doubts), diagnostics, views=used[0].views)

    def _by_estimator(
        self, shots: Sequence[Shot], joint: Reading, readings: Sequence[Reading]
    ) -> tuple[Reading | None, list[Notice]]:
        """The joint fit checks a published estimator, which cannot see its own bias."""
        reading, name, notices = joint, self.settings.estimator, []
        if name != "joint":
            if not (readings := combine.published_readings(shots)):
                return None, [verdicts.estimator_unsuited(name, "finds too little signal after the pulse")]
            reading = combine.combined(readings)
            reading = replace(
                reading, axes=np.append(reading.axes[:2], reading.axes[0] * joint.axes[2] / joint.axes[0])
            )
            gaps = (reading.axes - joint.axes) / reading.axes[0]
            refuted = (gaps**2 > 9 * np.diag(reading.covariance))[:2].any()
            if refuted:
                share = np.abs(reading.axes - joint.axes)[:2].sum() / joint.axes[0]
                problem = f"is {share:.1%} from the joint fit, which sigma allows for"
                notices.append(verdicts.estimator_unsuited(name, problem))
            # It stands on the same wall, so it shares the joint fit's budget.
            budget = {
                cause: part * (joint.axes[0] / reading.axes[0]) ** 2 for cause, part in joint.budget.items()
            }
            long = shots[0].pulse.duration > _SHORT_PULSE * shots[0].diagnostics["fitted_until"]
            if refuted or long or joint.coat:
                budget["estimator"] = np.diag(gaps**2) + joint.noise
            reading = replace(reading, budget=budget, coat=joint.coat)
        if (ratio := combine.disagreement(readings)) > 1:
            notices.append(verdicts.shots_disagree(ratio))
        return reading, notices

    def _describe(self, number: int, shot: Shot) -> dict[str, object]:
        reading = values.on_wall(combine.combined([shot.reading]), self._plane, shot.centre)
        value = values.diffusivities(reading, principal=False)["diffusivity"]
        return {
            "shot": number,
            "diffusivity": value.value,
            "sigma": value.sigma,
            "pulse_start": shot.pulse.start,
            **({"timing": shot.timing} if shot.timing else {}),
        }


def _one_of_each(notices: Sequence[Notice]) -> tuple[Notice, ...]:
    firsts: dict[str, Notice] = {}
    for notice in notices:
        firsts.setdefault(notice.code, notice)
    return tuple(firsts.values())
