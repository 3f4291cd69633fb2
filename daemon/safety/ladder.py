"""The ladder of probes: each is as strong as the last one has shown to be safe, and no stronger."""

import math
from typing import NamedTuple

from thermorig.config.errors import RefusedError
from thermorig.config.rig import ProbeSettings
from thermorig.daemon.safety.watch import Optics
from thermorig.kernels.probe import Forecast

PROBE_SPACING = 0.016
"""The least pause between the pulses of a train."""
_UNSEEN_SHARE, _SEEN_SHARE = 0.9, 0.6  # of the limit, that a probe may reach by the forecast before it
_MOST_RUNGS = 10
_TRAIN_TIME, _TRAIN_FRAMES = 0.25, 5  # a full train lasts for the longer of these
_BOLDEST, _BOLDEST_SEEN = 10.0, 4.0
_CLEAR_ENOUGH = 40.0
_BLIND = 0.02  # the longest unseen probe is this, or a tenth of the pulse if that is more
_SAME_PLACE = 8  # pixels


class Probe(NamedTuple):
    """A train of pulses. Their heat adds up in the picture, but their peaks hardly do."""

    duration: float
    pulses: int


class Ladder:
    def __init__(self, settings: ProbeSettings, limit: float, wanted: float, optics: Optics) -> None:
        self._shortest = settings.shortest
        self._blind = min(wanted, settings.longest or max(_BLIND, wanted / 10))
        self._limit = limit
        self._most = round(min(max(_TRAIN_TIME, _TRAIN_FRAMES * optics.period), 1.0) / PROBE_SPACING)
        self._same_place = math.inf if optics.flooded else _SAME_PLACE
        self._rungs = 0
        self._place: tuple[int, int] | None = None
        self.probe = self._train(settings.shortest)

    def climb(self, forecast: Forecast, measured: float) -> bool:
        """Take in what `probe` showed, and the rise that it caused.

        True if there is a new `probe` to fire.
        """
        last, self._rungs = self.probe.duration, self._rungs + 1
        before, self._place = self._place, forecast.place
        if forecast.place is None:
            duration = min(self._safe(forecast, _UNSEEN_SHARE), _BOLDEST * last, self._blind)
            # Light that floods the whole picture shows no spot, but heats all the same.
            duration = min(duration, last * _SEEN_SHARE * self._limit / max(measured, 1e-9))
            if last >= self._blind or self._rungs >= _MOST_RUNGS:
                raise self._unseen(last)
        else:
            # Something else in view may flicker, but hardly twice in one place in step with our probes.
            confirmed = before is not None and math.dist(before, forecast.place) < self._same_place
            duration = min(
                self._safe(forecast, _SEEN_SHARE), last * min(_CLEAR_ENOUGH / forecast.clarity, _BOLDEST_SEEN)
            )
            if confirmed and (duration < 1.5 * last or self._rungs >= _MOST_RUNGS):
                return False
            if forecast.rise(self._shortest) > 2 * self._limit:
                raise too_strong(forecast, self._shortest, self._limit)
            if self._rungs >= _MOST_RUNGS:
                raise self._unseen(last)
        self.probe = (
            self._train(duration) if duration > last else self.probe
        )  # to repeat a probe does no new harm
        return True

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

    def _unseen(self, longest: float) -> RefusedError:
        if longest < self._blind and self._place is None:
            mend = (
                "A longer one might pass safety.max_rise unseen. Check the source and its aim, "
                "or raise that limit."
            )
        else:
            mend = (
                "Check that the source has power and points into the picture; if it is weak, "
                "raise safety.probe.longest."
            )
        message = (
            f"Probes of up to {longest * 1e3:.3g} ms showed no steady heating, so the pulse was not fired. "
            f"{mend}"
        )
        return RefusedError(message, code="no_spot")


def too_strong(forecast: Forecast, shortest: float, limit: float, warmth: float = 0.0) -> RefusedError:
    return RefusedError(
        f"Even {shortest * 1e3:.3g} ms may leave the sample {forecast.rise(shortest) + warmth:.3g} K warm, "
        f"against a safety.max_rise of {limit:g} K, so the pulse was not fired. "
        "Lower the source's power, widen the spot, or let the sample cool for longer.",
        code="dose_refused",
    )
