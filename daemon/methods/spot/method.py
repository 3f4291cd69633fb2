"""The spot method: its timeline, and the way from a film's pulses to one result."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from thermorig.config.errors import Notice, SettingsError
from thermorig.daemon.methods.base import Method, Timeline, Tracker
from thermorig.daemon.methods.spot import combine, verdicts
from thermorig.daemon.methods.spot.search import search_pulses
from thermorig.daemon.methods.spot.settings import LIVE_PULSE, SpotSettings
from thermorig.daemon.methods.spot.shot import Plan, Shot, measure_shot
from thermorig.daemon.methods.spot.survey import frames_of_shot
from thermorig.daemon.methods.spot.tracker import SpotTracker, compile_kernels
from thermorig.daemon.result import Result
from thermorig.hal.frames import Film, FrameFormat, Pulse
from thermorig.kernels.spot.exposure import exposure

_IMPRECISE, _USELESS = 0.05, 0.25  # relative uncertainties that give a warning, and a failure
_REMEMBERED = 6  # earlier pulses whose heat is modelled
_NEARBY = 1.0  # seconds by which a stated pulse may miss the one that the frames show

Outcome = Shot | verdicts.NoEstimate


class Spot(Method[SpotSettings]):
    Settings = SpotSettings

    def __init__(self, settings: SpotSettings) -> None:
        super().__init__(settings)
        if settings.pixel_size is None:
            raise SettingsError(
                "pixel_size: the spot method needs the side of one pixel on the sample. Film a ruler to find "
                "it, and give it as in 'pixel_size: 116 um'."
            )
        self._pixel_size = settings.pixel_size

    @classmethod
    def compile(cls) -> None:
        compile_kernels()
        exposure(np.ones(1), np.arange(2), np.arange(2.0), 1.0, 0.0)

    def timeline(self) -> Timeline:
        settings = self.settings
        return Timeline(
            settings.baseline, settings.pulse.duration or LIVE_PULSE, settings.observe, settings.cooling
        )

    def tracker(self, frames: FrameFormat) -> Tracker:
        return SpotTracker(frames, self._pixel_size.value, self.settings.detector_lag or 0.0)

    def find_pulses(self, film: Film) -> Sequence[Pulse]:
        return _Analysis(film, self.settings).stated_or_seen()[: self.settings.repeats]

    def estimate(self, film: Film, pulses: Sequence[Pulse] | None) -> Result:
        outcomes, notices = _Analysis(film, self.settings).measure(pulses)
        return self._conclude(outcomes, film.format.unit).warned(*notices, *film.notices)

    def _conclude(self, outcomes: Sequence[Outcome], unit: str) -> Result:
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
            return Result("spot", warnings=(*doubts, *notices), failed=True)
        values = combine.diffusivities(axes, self._pixel_size, principal=self.settings.estimator == "joint")
        values |= combine.spot_values(used, self._pixel_size, unit)
        return Result("spot", values, (*notices, *doubts), diagnostics)

    def _axes(self, shots: Sequence[Shot]) -> tuple[combine.Axes | None, list[Notice]]:
        """By the chosen estimator. The joint fit checks a published one, which cannot see its own bias."""
        axes = joint = combine.joint_axes(shots)
        name, notices = self.settings.estimator, []
        if name != "joint":
            published = combine.published_axes(shots)
            if published is None:
                return None, [verdicts.estimator_unsuited(name, "finds too little signal after the pulse")]
            axes, gaps = published, (published.values - joint.values)[:2]
            if (gaps**2 > 9 * np.diag(published.covariance)[:2]).any():
                problem = f"is {np.abs(gaps).sum() / joint.values[0]:.1%} from the joint fit, which sigma allows for"
                notices.append(verdicts.estimator_unsuited(name, problem))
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
        }


def _one_of_each(notices: Sequence[Notice]) -> tuple[Notice, ...]:
    firsts: dict[str, Notice] = {}
    for notice in notices:
        firsts.setdefault(notice.code, notice)
    return tuple(firsts.values())


class _Analysis:
    """The shots of one film."""

    def __init__(self, film: Film, settings: SpotSettings) -> None:
        self._film, self._settings = film, settings

    @cached_property
    def _seen(self) -> list[Pulse]:
        return search_pulses(self._film)

    def stated_or_seen(self) -> list[Pulse]:
        """`pulse.start` is the first pulse's, and `pulse.duration` that of all."""
        start, duration = self._settings.pulse.start, self._settings.pulse.duration
        if start is not None and duration is not None and self._settings.repeats == 1:
            return [Pulse(start, start + duration)]
        pulses = [_lasting(seen, duration) for seen in self._seen]
        if start is None:
            return pulses
        pulses = [pulse for pulse in pulses if pulse.end > start - _NEARBY]
        pulses = pulses[min(range(len(pulses)), key=lambda i: abs(pulses[i].start - start), default=0) :]
        if pulses and pulses[0].start < start + _NEARBY:
            seen = pulses.pop(0)
            duration = duration or (seen.end - start if seen.end > start else seen.duration)
        return [Pulse(start, start + duration), *pulses] if duration else []

    def measure(self, timed: Sequence[Pulse] | None) -> tuple[list[Outcome], list[Notice]]:
        """Each shot, and what is amiss with their number. `timed` are pulses whose edges are known."""
        settings = self._settings
        pulses = self.stated_or_seen() if timed is None else [p for p in timed if 0 < p.duration < math.inf]
        heated = [pulse for pulse in pulses if pulse.probe]
        pulses = pulses[len(heated) :]  # probes come first
        outcomes: list[Outcome] = []
        for index, pulse in enumerate(pulses[: settings.repeats] if timed is None else pulses):
            plan = Plan(
                pulse=pulse,
                frames=frames_of_shot(self._film.times, pulses, index),
                start_known=timed is not None or (settings.pulse.start is not None and not index),
                duration_known=timed is not None or settings.pulse.duration is not None,
                lag=settings.detector_lag,
                earlier=heated[-_REMEMBERED:],
            )
            outcomes.append(outcome := self._checked(plan))
            if "no_spot" not in _codes(outcome):
                heated.append(pulse)
        miscounted = timed is None and pulses and len(pulses) != settings.repeats
        return outcomes, [verdicts.pulse_count(len(pulses), settings.repeats)] if miscounted else []

    def _attempt(self, plan: Plan) -> Outcome:
        try:
            return measure_shot(self._film, plan, self._settings)
        except verdicts.NoEstimate as failure:
            return failure

    def _checked(self, plan: Plan) -> Outcome:
        """The shot as planned or, if the frames refute the plan's timing, with the timing that they show."""
        outcome = self._attempt(plan)
        if not _is_suspect(outcome):
            return outcome
        span = self._film.times[plan.frames.start : plan.frames.stop]
        nearby = [
            seen
            for seen in (self._seen if len(span) else [])
            if span[0] <= seen.start <= span[-1]
            and abs(seen.start - plan.pulse.start) < _NEARBY + plan.pulse.duration
        ]
        if nearby and (plan.start_known or plan.duration_known or plan.lag is not None):
            seen = min(nearby, key=lambda pulse: abs(pulse.start - plan.pulse.start))
            freed = self._attempt(
                replace(plan, pulse=seen, start_known=False, duration_known=False, lag=None)
            )
            if isinstance(freed, Shot) and "poor_fit" not in _codes(freed):
                return _mistimed(freed)
        return _mistimed(outcome) if isinstance(outcome, Shot) and outcome.strained else outcome


def _lasting(seen: Pulse, duration: float | None) -> Pulse:
    """A pulse of the stated duration with the middle of the one seen, which frames tell better than its edges."""
    if duration is None:
        return seen
    start = (seen.start + seen.end - duration) / 2
    return Pulse(start, start + duration)


def _codes(outcome: Outcome) -> set[str]:
    return {notice.code for notice in (outcome.notices if isinstance(outcome, Shot) else outcome.reasons)}


def _is_suspect(outcome: Outcome) -> bool:
    strained = isinstance(outcome, Shot) and outcome.strained
    return strained or bool(_codes(outcome) & {"no_spot", "poor_fit", "imprecise"})


def _mistimed(shot: Shot) -> Shot:
    return replace(shot, notices=(*shot.notices, verdicts.wrong_timing(shot.pulse, shot.lag)))
