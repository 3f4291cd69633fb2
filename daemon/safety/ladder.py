"""The ladder of probes: each is as strong as the last one has shown to be safe, and no stronger."""

import math
import operator
from typing import NamedTuple

from thermorig.config.errors import RefusedError
from thermorig.daemon.safety.dose import Dose, HazardError
from thermorig.daemon.safety.warmth import on_lightest_board
from thermorig.daemon.safety.watch import Optics
from thermorig.kernels.probe import Forecast

PROBE_SPACING = 0.016
"""The least pause between the pulses of a train."""
_UNSEEN_SHARE, _SEEN_SHARE = 0.9, 0.6  # of the limit, that a probe may reach by the forecast before it
_MOST_RUNGS = 10
_WORTHWHILE = 1.3  # times the last probe's energy
_MOST_PULSES = 62  # a second's worth
_TRAIN_TIME, _TRAIN_FRAMES = 0.25, 5  # a full train lasts for the longer of these
_BOLDEST, _BOLDEST_SEEN = 10.0, 4.0
_CLEAR_ENOUGH = 40.0
_BLIND = 0.02  # the longest unseen probe is this, or a tenth of the pulse if that is more
_LONGEST, _LONGEST_ASSUMED = 20.0, 2.0  # but no more than this; the second, for a source of unknown strength
_SAME_PLACE = 8  # pixels
_EDGE = 2  # pixels. Warmth that peaks nearer the border may be the flank of a spot beyond it


class Probe(NamedTuple):
    """A train of pulses. Their heat adds up in the picture, but their peaks hardly do."""

    duration: float
    pulses: int

    def rise(self, curve: Forecast) -> float:
        """At the end of the last pulse."""
        return sum(curve.rise(self.duration, n * (self.duration + PROBE_SPACING)) for n in range(self.pulses))


class Ladder:
    """Until the heat has been seen twice in one place, it may fall on the worst surface, out of view."""

    def __init__(self, dose: Dose, wanted: float, optics: Optics, warmth: float = 0.0) -> None:
        """`warmth` is what earlier runs may have left where the camera does not see."""
        self._dose, self._limit, self._shortest = dose, dose.limit, dose.safety.probe.shortest
        usual = min(max(_BLIND, wanted / 10), _LONGEST_ASSUMED if dose.strength == "assumed" else _LONGEST)
        self._blind = min(wanted, dose.safety.probe.longest or usual, _LONGEST)
        self._most = min(round(max(_TRAIN_TIME, _TRAIN_FRAMES * optics.period) / PROBE_SPACING), _MOST_PULSES)
        self._room = self._limit * (
            _SEEN_SHARE if optics.flooded else _UNSEEN_SHARE
        )  # floodlight cools slowly
        self._warm = warmth > self._limit - self._room
        self._blind_room = (
            min(self._room, _UNSEEN_SHARE * (self._limit - warmth)) if self._warm else self._room
        )
        self._inner = None if optics.flooded else [range(_EDGE, side - _EDGE) for side in optics.frames.shape]
        self._flooded, self._at_edge = optics.flooded, False
        self._same_place = math.inf if optics.flooded else _SAME_PLACE
        self._rungs = 0
        self._place: tuple[int, int] | None = None
        self.curve = dose.worst
        """How the next probe may warm the sample."""
        if dose.strength != "assumed" and dose.worst.rise(self._shortest) > self._limit:
            raise self._too_strong_unseen()
        self.probe = self._fitted(self._shortest)

    @property
    def rise(self) -> float:
        """The most that `probe` adds. Where the strength is a guess, the owner vouches for the first."""
        rise = self._rise_by(self.probe)
        return min(rise, self._room) if self._dose.strength == "assumed" else rise

    def climb(self, forecast: Forecast, measured: float) -> bool:
        """Take in what `probe` showed, and the rise that it caused.

        True if there is a new `probe` to fire.
        """
        last, self._rungs = self.probe.duration, self._rungs + 1
        before, self._place = self._place, forecast.place
        if self._place and self._inner and not all(map(operator.contains, self._inner, self._place)):
            self._place, self._at_edge = None, True
        # Something else in view may flicker, but hardly twice in one place in step with our probes.
        confirmed = before and self._place and math.dist(before, self._place) < self._same_place
        self.curve = forecast if confirmed else self._dose.worst
        if self._place is None:
            if last >= self._blind or self._rungs >= _MOST_RUNGS:
                raise self._unseen(last)
            # Light that floods the whole picture shows no spot, but heats all the same.
            duration = min(last * min(_BOLDEST, _SEEN_SHARE * self._limit / max(measured, 1e-9)), self._blind)
            if self._dose.strength == "assumed":
                duration = min(duration, self._safe(forecast, _UNSEEN_SHARE))
        else:
            duration = min(
                self._safe(forecast, _SEEN_SHARE), last * min(_CLEAR_ENOUGH / forecast.clarity, _BOLDEST_SEEN)
            )
            if confirmed and (duration < 1.5 * last or self._rungs >= _MOST_RUNGS):
                return False
            if forecast.rise(self._shortest) > 2 * self._limit:
                raise HazardError(too_strong(forecast, self._shortest, self._limit), code="dose_refused")
            if self._rungs >= _MOST_RUNGS:
                raise self._unseen(last)
        probe = self._fitted(duration)
        if not (self._place or before) and math.prod(probe) < _WORTHWHILE * math.prod(self.probe):
            if self._most == _MOST_PULSES:
                raise self._unseen(last)
            self._most = _MOST_PULSES  # no pulse may be longer, but more of them still show better
            probe = self._fitted(max(duration, last))
        if probe.duration > last or math.prod(probe) > math.prod(self.probe):
            self.probe = probe
        return True

    def _rise_by(self, probe: Probe) -> float:
        may_be_thin = self._flooded and not self.curve.place
        return max(probe.rise(self.curve), may_be_thin * on_lightest_board(self.curve, math.prod(probe)))

    def _fitted(self, duration: float) -> Probe:
        """The strongest train, of pulses no longer than this, for which `curve` leaves room."""
        room = self._room if self.curve.place else self._blind_room
        while duration > self._shortest and self._rise_by(self._train(duration)) > room:
            duration *= 0.9
        probe = self._train(max(duration, self._shortest))
        while probe.pulses > 1 and self._rise_by(probe) > room:
            probe = probe._replace(pulses=probe.pulses * 3 // 4)
        return probe

    def _train(self, duration: float) -> Probe:
        """Until the heat is seen, as long a train as may be fired blind; after that, of no less energy."""
        if self._place:
            pulses = math.ceil(max(PROBE_SPACING / 4, math.prod(self.probe)) / duration)
        else:
            pulses = int(self._blind / duration)
        return Probe(duration, max(1, min(self._most, pulses)))

    def _safe(self, forecast: Forecast, share: float) -> float:
        """The longest probe that stays within that share of the limit, with the heat of its own train."""
        duration = min(forecast.duration_for(share * self._limit), self._blind)
        while duration > self._shortest:
            added = math.sqrt(duration * (self._train(duration).pulses - 1) / PROBE_SPACING)
            if forecast.rise(duration) * (1 + added) <= share * self._limit:
                break
            duration *= 0.9
        return duration

    def _too_strong_unseen(self) -> HazardError:
        return HazardError(
            f"The first probe, of {self._shortest * 1e3:.3g} ms, is fired blind, and could warm the sample "
            f"by {self.curve.rise(self._shortest):.3g} K, against a safety.max_rise of {self._limit:g} K. "
            "Nothing was fired. Lower the source's power or safety.probe.shortest; or, if all that the light "
            "can reach is pale, give safety.max_absorption.",
            code="dose_refused",
        )

    def _unseen(self, longest: float) -> RefusedError:
        if self._warm and not self._at_edge:
            return RefusedError(
                "The sample may still be warm from the last run, and probes weak enough for that showed no "
                "heating. Let it cool for about as long as it was heated, and at least a few minutes.",
                code="dose_refused",
            )
        if self._at_edge:
            remedy = "some warmth showed at the picture's very edge"
        elif longest >= self._blind or self._place:
            remedy = "if it is weak, raise safety.probe.longest"
        elif self._dose.strength == "assumed":
            remedy = (
                "if it is weak, give source.power and beam_diameter, or source.irradiance, since a longer "
                "probe might otherwise pass safety.max_rise unseen"
            )
        else:
            remedy = (
                "a longer probe might pass safety.max_rise unseen, so if all that the light can reach is "
                "pale or stone, give safety.max_absorption or min_effusivity"
            )
        return HazardError(
            f"Probes of up to {longest * 1e3:.3g} ms showed no steady heating, so the pulse was not fired. "
            f"Check that the source has power and points into the picture; {remedy}.",
            code="no_spot",
        )


def too_strong(forecast: Forecast, shortest: float, limit: float, warmth: float = 0.0) -> str:
    return (
        f"Even {shortest * 1e3:.3g} ms may leave the sample {forecast.rise(shortest) + warmth:.3g} K warm, "
        f"against a safety.max_rise of {limit:g} K, so the pulse was not fired. "
        "Lower the source's power, widen the spot, or let the sample cool for longer."
    )
