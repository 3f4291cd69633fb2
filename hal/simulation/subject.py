"""The contract that everything in front of the simulated camera keeps."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from thermorig.hal.frames import Pulse


class Subject(ABC):
    """Noise-free pictures of something heated. Times are the sample's own; pulses may lie ahead, or be on."""

    @abstractmethod
    def rise(self, pulses: Sequence[Pulse], time: float) -> NDArray[np.float32]:
        """A new array of the mean rise over each pixel (row, column), in K, with the detector's lag."""

    def air_rise(self, pulses: Sequence[Pulse], time: float) -> float:
        """How far the air in front of the sample has warmed, in K."""
        return 0.0
