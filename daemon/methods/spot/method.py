"""The spot method: its timeline, and the way from a film's pulses to one result."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from thermorig.config.errors import Notice, SettingsError
from thermorig.daemon.methods.base import Method, Timeline, Tracker
from thermorig.daemon.methods.spot import combine, verdicts
from thermorig.daemon.methods.spot.rehearsal import rehearse
from thermorig.daemon.methods.spot.session import Outcome, Session
from thermorig.daemon.methods.spot.settings import COARSEST_PIXEL, LIVE_PULSE, SpotSettings
from thermorig.daemon.methods.spot.shot import Shot
from thermorig.daemon.methods.spot.tracker import SpotTracker
from thermorig.daemon.result import Result
from thermorig.daemon.storage.run_folder import RunFolder
from thermorig.hal.frames import Film, FrameFormat, Pulse

_IMPRECISE, _USELESS = 0.05, 0.25  # relative uncertainties that give a warning, and a failure
_SHORT_PULSE = 0.1  # of the time fitted; a longer pulse biases the published estimators


class Spot(Method[SpotSettings]):
    Settings = SpotSettings

    def __init__(self, settings: SpotSettings) -> None:
        super().__init__(settings)
        if settings.pixel_size is None:
            raise SettingsError(
                "pixel_size: the spot method needs the side of one pixel on the sample. Give it as in "
                "'pixel_size: 116 um'. On a rig, 'thermorig calibrate gauge' measures it."
            )
        if (size := settings.pixel_size.value) >= COARSEST_PIXEL:
            raise SettingsError(
                f"pixel_size: {size:g} m is too coarse for any laser spot. Give a unit, as in 200 um."
            )
        self._pixel_size = settings.pixel_size

    @classmethod
    def compile(cls) -> None:
        rehearse()

    def timeline(self) -> Timeline:
        settings = self.settings
        return Timeline(
            settings.baseline, settings.pulse.duration or LIVE_PULSE, settings.observe, settings.cooling
        )

    def tracker(self, frames: FrameFormat) -> Tracker:
        size = self._pixel_size
        return SpotTracker(frames, size.value, self.settings.detector_lag or 0.0, size.sigma / size.value)

    def find_pulses(self, film: Film) -> Sequence[Pulse]:
        return Session(film, self.settings).stated_or_seen()[: self.settings.repeats]

    def estimate_run(self, run: RunFolder) -> Result:
        pulses, earlier = (
            run.heating(),
            [Pulse(entry["start"], entry["end"]) for entry in run.journal("earlier")],
        )
        if not earlier or all(pulse.probe for pulse in pulses):
            return super().estimate_run(run)
        return self.estimate(run.corrected_film(self.settings.radiometry), pulses, earlier)

    def estimate(
        self, film: Film, pulses: Sequence[Pulse] | None, earlier_runs: Sequence[Pulse] = ()
    ) -> Result:
        outcomes, notices = Session(film, self.settings, earlier_runs).measure(pulses)
        return self.conclude(outcomes, film.format.unit).warned(*notices, *film.notices)

    def conclude(self, outcomes: Sequence[Outcome], unit: str) -> Result:
        """The result of these shots at one place."""
        shots = {number: shot for number, shot in enumerate(outcomes, 1) if isinstance(shot, Shot)}
        lost = {n: out.reasons for n, out in enumerate(outcomes, 1) if isinstance(out, verdicts.NoEstimate)}
        if not shots:
            reasons = _one_of_each([reason for reasons in lost.values() for reason in reasons])
            return Result("spot", warnings=reasons or (verdicts.no_spot(),), failed=True)
        diagnostics = {
            "estimator": self.settings.estimator,
            **next(iter(shots.values())).diagnostics,
            "shots": [self._describe(number, shot) for number, shot in shots.items()],
        }
        if (outlier := combine.find_outlier(list(shots.values()))) is not None:
            number = list(shots)[outlier]
            lost[number] = (verdicts.outlier(), *shots.pop(number).notices)
        used = list(shots.values())
        notices = [
            *_one_of_each([notice for shot in used for notice in shot.notices]),
            *(verdicts.shot_left_out(number, reasons[0]) for number, reasons in sorted(lost.items())),
        ]
        axes, doubts = self._axes(used)
        uncertainty = math.sqrt(axes.covariance[0, 0]) / axes.values[0] if axes else math.inf
        if axes and uncertainty > _IMPRECISE:
            doubts.append(verdicts.imprecise(uncertainty))
        if axes is None or not uncertainty < _USELESS:
            return Result("spot", warnings=(*doubts, *notices), failed=True, views=used[0].views)
        values = combine.diffusivities(axes, self._pixel_size, principal=self.settings.estimator == "joint")
        values |= combine.spot_values(used, self._pixel_size, unit)
        return Result("spot", values, (*notices, *doubts), diagnostics, views=used[0].views)

    def _axes(self, shots: Sequence[Shot]) -> tuple[combine.Axes | None, list[Notice]]:
        """By the chosen estimator. The joint fit checks a published one, which cannot see its own bias."""
        axes = joint = combine.joint_axes(shots)
        name, notices = self.settings.estimator, []
        if name != "joint":
            published = combine.published_axes(shots)
            if published is None:
                return None, [verdicts.estimator_unsuited(name, "finds too little signal after the pulse")]
            axes, gaps = published, (published.values - joint.values)[:2]
            refuted = (gaps**2 > 9 * np.diag(published.covariance)[:2]).any()
            if refuted:
                share = np.abs(gaps).sum() / joint.values[0]
                problem = f"is {share:.1%} from the joint fit, which sigma allows for"
                notices.append(verdicts.estimator_unsuited(name, problem))
            if refuted or shots[0].pulse.duration > _SHORT_PULSE * shots[0].diagnostics["fitted_until"]:
                axes = replace(published, covariance=published.covariance + np.diag([*gaps**2, 0.0]))
        if axes.disagreement > 1:
            notices.append(verdicts.shots_disagree(axes.disagreement))
        return axes, notices

    def _describe(self, number: int, shot: Shot) -> dict[str, object]:
        value = combine.diffusivities(combine.joint_axes([shot]), self._pixel_size, principal=False)[
            "diffusivity"
        ]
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
