"""The settings that every method's measurement has."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from thermorig.config.plane import PlaneSettings, check_one_scale
from thermorig.config.reading import Reading
from thermorig.config.section import Section
from thermorig.config.units import Delay, Duration, Fraction, Instant, KnownLength


class PulseSettings(Section):
    start: Instant | None = None
    """On a file's own time axis, and found from the data when absent. A live rig times its own pulse."""
    duration: Duration | None = None
    """Found from the data when absent; a live rig then takes the method's default."""


Label = Annotated[str, Field(max_length=2000)]


class Labels(Section):
    """The user's own words for a run."""

    site: Label = ""
    position: Label = ""
    note: Label = ""


class MeasurementSettings(Reading):
    """A method's settings extend these."""

    method: str
    pixel_size: KnownLength | None = None
    """The side of one pixel on the sample."""
    plane: PlaneSettings | None = None
    """In place of `pixel_size`, for a wall that is not seen square on."""
    detector_lag: Delay | None = None
    """The time constant of the camera's pixels; absent means not known."""
    pulse: PulseSettings = PulseSettings()
    repeats: Annotated[int, Field(ge=1, le=100)] = 1
    labels: Labels = Labels()
    precision: Annotated[Fraction, Field(le=0.25)] | None = None
    """A live rig stops once `sigma` is down to this share of the value.

    With no `pulse.duration`, it picks one.
    """

    @model_validator(mode="before")
    @classmethod
    def _automatic_pulse(cls, data: Any) -> Any:
        """`pulse.duration: auto` is no duration, with a precision and room for several shots."""
        pulse = data.get("pulse") if isinstance(data, dict) else None
        if not isinstance(pulse, dict) or str(pulse.get("duration")).lower() != "auto":
            return data
        unset = {
            key: value for key, value in {"precision": 0.02, "repeats": 5}.items() if data.get(key) is None
        }
        return {**data, **unset, "pulse": {**pulse, "duration": None}}

    @model_validator(mode="after")
    def _one_scale(self) -> Self:
        check_one_scale(self)
        return self
