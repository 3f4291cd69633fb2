"""The residual rise: how warm the sample already is when a pulse of one run is about to be fired."""

from collections.abc import Sequence

import numpy as np

from thermorig.daemon.safety.dose import Dose
from thermorig.daemon.safety.warmth import Warming, by_conduction, by_level, in_a_sheet, on_any_board
from thermorig.daemon.safety.watch import Optics
from thermorig.kernels.frames import Image, Window, finite_median
from thermorig.kernels.probe import Forecast


class Residual:
    """All pulses are taken to have heated one place. `before` holds those of earlier runs."""

    def __init__(self, dose: Dose, optics: Optics, before: Sequence[Warming]) -> None:
        self._dose, self._flooded, self._scale = dose, optics.flooded, optics.frames.scale
        self._cold: Image | None = None  # the picture before this run's first pulse
        self.before = before
        self.own: list[Warming] = []

    def rested(self, picture: Image) -> None:
        if not self.own:
            self._cold = picture

    def level(self, picture: Image) -> float:
        return finite_median(picture[::2, ::2]) * self._scale

    def rise(self, picture: Image, curve: Forecast, now: float, first: int = 0) -> float:
        """Worked out from `curve`, and measured in `picture` where that gives more.

        This run's own pulses count from the one numbered `first`.
        """
        assert self._cold is not None
        limit = self._dose.limit
        if self._flooded:
            lingering = by_level(self.before, curve, self.level(self._cold), now, limit)
        else:
            lingering = in_a_sheet(self.before, curve, now, limit)
        measured = self._change_at(curve.place, picture - self._cold) if curve.place else 0.0
        rise = max(lingering, by_conduction(self.before, curve, now, limit))
        rise += max(measured, by_conduction(self.own[first:], curve, now, limit))
        # The camera may have been covered since a flooding shot of this run, and only a probe would tell.
        trusted = curve.place and all(each.cold is None for each in self.own)
        return rise if trusted else max(rise, self.unseen(now))

    def unseen(self, now: float) -> float:
        """What floodlight may have left, whatever the camera shows."""
        warmings = [*self.before, *self.own] if self._flooded else []
        return on_any_board(warmings, self._dose.worst, now, self._dose.limit)

    def _change_at(self, place: tuple[int, int], change: Image) -> float:
        """A spot's is taken against the coolest sixteenth of the picture, since the whole of that drifts."""
        spot = finite_median(change[Window.around(place[1], place[0], 2, change.shape).slices])
        tiles = (
            tile for band in np.array_split(change[::2, ::2], 4) for tile in np.array_split(band, 4, axis=1)
        )
        coolest = 0.0 if self._flooded else min(map(finite_median, tiles))
        return max(spot - coolest, 0.0) * self._scale * self._dose.gain
