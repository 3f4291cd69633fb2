"""The settings of a `spot` measurement."""

from typing import Annotated, Literal

from pydantic import Field

from thermorig.config.measurement import MeasurementSettings
from thermorig.config.units import Delay, Duration

COARSEST_PIXEL = 0.02
"""No laser spot can be seen with pixels this wide."""
LIVE_PULSE = 0.5
"""The duration of a live pulse when the settings give none."""


class SpotSettings(MeasurementSettings):
    method: Literal["spot"] = "spot"
    estimator: Literal["joint", "fourier", "log-parabola"] = "joint"
    body: Literal["thick", "thin", "unknown"] | None = None
    """When absent, the data decides."""
    baseline: Annotated[Duration, Field(le=600)] = 1.5
    """How long a live rig films before the pulse."""
    observe: Annotated[Duration, Field(le=3600)] = 2.0
    """How long it films after the pulse."""
    cooling: Annotated[Delay, Field(le=86400)] = 10.0
    """How long it rests between shots."""
