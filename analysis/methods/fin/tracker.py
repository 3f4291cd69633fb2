"""Running estimates of the rods while they warm."""

from collections.abc import Callable, Mapping

import numpy as np

from thermorig.analysis.methods.base import RefittingTracker
from thermorig.analysis.methods.fin.pictures import Lines, Sample
from thermorig.analysis.methods.fin.profiles import Profiles
from thermorig.analysis.result import Result, Value
from thermorig.hal.frames import Pixels, Pulse


class FinTracker(RefittingTracker):
    """Keeps a picture's profiles at each step, and refits them."""

    def __init__(
        self, estimate: Callable[[list[Profiles], float], Result], lines: Lines, step: float
    ) -> None:
        super().__init__()
        self._estimate, self._lines, self._step = estimate, lines, step
        self._pictures: list[Sample] = []
        self._times: list[float] = []

    def update(self, pixels: Pixels, time: float, pulse: Pulse | None) -> Mapping[str, Value]:
        if not self._times or time - self._times[-1] >= self._step:
            self._pictures.append(self._lines.sample(pixels))
            self._times.append(time)
        return self.refit(len(self._times), self._fit)

    def _fit(self, count: int) -> Mapping[str, Value]:
        rods = self._lines.profiles(self._pictures[:count], np.array(self._times[:count]))
        return self._estimate(rods, self._lines.scale_sigma).values
