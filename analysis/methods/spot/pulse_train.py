"""The shots of one film: their pulses and frames, and a second look at any whose timing seems wrong."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from thermorig.analysis.methods.goodness_of_fit import NoEstimate
from thermorig.analysis.methods.spot import verdicts
from thermorig.analysis.methods.spot.detection import search_pulses
from thermorig.analysis.methods.spot.estimate import measure_shot
from thermorig.analysis.methods.spot.priors import Plan
from thermorig.analysis.methods.spot.reduce import spot_window
from thermorig.analysis.methods.spot.settings import SpotSettings
from thermorig.analysis.methods.spot.shot import Outcome, Shot, isotropic
from thermorig.analysis.methods.spot.survey import GAP
from thermorig.config.errors import Notice
from thermorig.hal.frames import Cutout, Film, Pulse

REMEMBERED = 6  # earlier pulses whose heat is modelled
_FELT = 40.0  # seconds for which an earlier pulse is modelled; a long one, for 30 times its length
_NEARBY = 1.0  # seconds by which a stated pulse may miss the one that the frames show
_COOLING = 0.7  # of the time between two pulses belongs to the first; the rest is the second's baseline


class PulseTrain:
    """The shots of one film."""

    def __init__(
        self,
        film: Film,
        settings: SpotSettings,
        earlier_runs: Sequence[Pulse] = (),
        fitted: dict[str, Outcome] | None = None,
    ) -> None:
        """`fitted` holds the shots that were fitted while this film was shorter, and gains the rest."""
        self.film, self._settings, self._earlier_runs = film, settings, earlier_runs
        self._fitted = {} if fitted is None else fitted

    @cached_property
    def _seen(self) -> list[Pulse]:
        return search_pulses(self.film)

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
        if timed is not None:
            shots = [pulse for pulse in timed if not pulse.probe and 0 < pulse.duration < math.inf]
            probes = [pulse for pulse in timed if pulse.probe and 0 < pulse.duration < math.inf]
            return self._shots(shots, range(len(shots)), probes, timed=True), []
        pulses, repeats = self.stated_or_seen(), self._settings.repeats
        outcomes = self._shots(pulses, range(min(len(pulses), repeats)), [], timed=False)
        if len(pulses) == 1 and _is_suspect(outcomes[0]) and len(self._seen) > 1:
            # The film holds pulses that the settings do not mention.
            index = min(range(len(self._seen)), key=lambda i: abs(self._seen[i].start - pulses[0].start))
            pulses = [*self._seen[:index], pulses[0], *self._seen[index + 1 :]]
            outcomes = self._shots(pulses, range(index, index + 1), pulses[:index], timed=False)
        return outcomes, [verdicts.pulse_count(len(pulses), repeats)] if 0 < len(pulses) != repeats else []

    def _shots(
        self, pulses: Sequence[Pulse], chosen: range, heated: list[Pulse], *, timed: bool
    ) -> list[Outcome]:
        """The outcomes of the `chosen` pulses, which follow those that have `heated` the sample."""
        stated, outcomes = self._settings.pulse, []
        for index in chosen:
            plan = Plan(
                pulse=pulses[index],
                frames=_frames_of_shot(self.film.times, pulses, index),
                start_known=timed or (stated.start is not None and index == chosen.start),
                duration_known=timed or stated.duration is not None,
                lag=self._settings.detector_lag,
                earlier=heated[-REMEMBERED:],
                fired=pulses[index].start if timed else None,
                perhaps=[
                    p for p in self._earlier_runs if pulses[index].start - p.end < max(_FELT, 30 * p.duration)
                ][-REMEMBERED:],
            )
            outcomes.append(self._checked(plan))
            if "no_spot" not in _codes(outcomes[-1]):
                heated = [*heated, plan.pulse]
        return outcomes

    def _attempt(self, plan: Plan) -> Outcome:
        if (key := repr(plan)) not in self._fitted:
            try:
                self._fitted[key] = measure_shot(self.film, plan, self._settings)
            except NoEstimate as failure:
                self._fitted[key] = NoEstimate(*failure.reasons)  # without the frames that it holds
        return self._fitted[key]

    def _seen_again(self, outcome: Outcome) -> list[Pulse]:
        """A sound fit tells where to look, which spares two passes over whole frames."""
        if not isinstance(outcome, Shot) or _is_suspect(outcome):
            return self._seen
        width = math.sqrt(outcome.spread.diagonal().max())
        window = spot_window(outcome.centre[0], outcome.centre[1], width, self.film.format.shape)
        return search_pulses(Cutout(self.film, window.slices))

    def _checked(self, plan: Plan) -> Outcome:
        """The shot as planned or, if the frames refute the plan's timing, with the timing that they show."""
        outcome = self._attempt(plan)
        if not _is_suspect(outcome) and not (isinstance(outcome, Shot) and outcome.odd_body):
            return outcome
        span = self.film.times[plan.frames.start : plan.frames.stop]
        nearby = [
            seen
            for seen in (self._seen_again(outcome) if len(span) else [])
            if span[0] <= seen.start <= span[-1]
            and abs(seen.start - plan.pulse.start) < _NEARBY + plan.pulse.duration
        ]
        if nearby and (plan.start_known or plan.duration_known or plan.lag is not None):
            seen = min(nearby, key=lambda pulse: abs(pulse.start - plan.pulse.start))
            freed = self._attempt(
                replace(plan, pulse=seen, start_known=False, duration_known=False, lag=None)
            )
            if isinstance(freed, Shot) and not _is_suspect(freed):
                if ratio := _clock_ratio(plan, freed.pulse, float(self.film.times[0])):
                    return NoEstimate(verdicts.wrong_clock(ratio))
                if not isinstance(outcome, Shot) or _is_suspect(outcome):
                    return _mistimed(freed)
                if not freed.odd_body:  # an odd body on time, or a plain one off time: either may be true
                    gap = math.log(freed.reading.axes[0] / outcome.reading.axes[0])
                    return _mistimed(freed.widened("body", isotropic(gap / 2)))
        return _mistimed(outcome) if isinstance(outcome, Shot) and outcome.timing_refuted else outcome


def _lasting(seen: Pulse, duration: float | None) -> Pulse:
    """A pulse of the stated duration round the middle of the one seen, which is surer than its edges."""
    if duration is None:
        return seen
    start = (seen.start + seen.end - duration) / 2
    return Pulse(start, start + duration)


def _clock_ratio(plan: Plan, seen: Pulse, origin: float) -> float | None:
    """The factor by which the start and the duration are off, if it is the same for both."""
    if not (plan.start_known and plan.duration_known and min(plan.pulse.start, seen.start) > origin):
        return None
    late = math.log((seen.start - origin) / (plan.pulse.start - origin))
    long = math.log(seen.duration / plan.pulse.duration)
    return math.exp(late) if abs(late) > 0.03 and abs(long - late) < 0.15 * abs(late) else None


def _codes(outcome: Outcome) -> set[str]:
    return {notice.code for notice in (outcome.notices if isinstance(outcome, Shot) else outcome.reasons)}


def _is_suspect(outcome: Outcome) -> bool:
    timing_refuted = isinstance(outcome, Shot) and outcome.timing_refuted
    return timing_refuted or bool(_codes(outcome) & {"no_spot", "poor_fit", "imprecise"})


def _mistimed(shot: Shot) -> Shot:
    return replace(shot, notices=(*shot.notices, verdicts.wrong_timing(shot.pulse, shot.lag)))


def _frames_of_shot(times: NDArray[np.float64], pulses: Sequence[Pulse], index: int) -> range:
    """The frames that belong to one of the pulses: its baseline, its heating and its cooling."""
    pulse = pulses[index]
    earliest = pulse.start - max(5.0, 3 * pulse.duration)
    latest = pulse.end + max(60.0, 10 * pulse.duration)
    if index:
        earliest = max(earliest, _handover(times, pulses[index - 1], pulse))
    if index + 1 < len(pulses):
        latest = min(latest, _handover(times, pulse, pulses[index + 1]))
    return range(*np.searchsorted(times, [earliest, latest]))


def _handover(times: NDArray[np.float64], pulse: Pulse, following: Pulse) -> float:
    """In the break where the rig stopped filming to let the sample cool, if it did."""
    between = times[(times > pulse.end) & (times < following.start)]
    steps = np.diff(between)
    if len(steps) and steps.max() > GAP * np.median(steps):
        return float(between[steps.argmax()] + steps.max() / 2)
    return pulse.end + _COOLING * (following.start - pulse.end)
