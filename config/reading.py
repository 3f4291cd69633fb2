"""How to read a data file. Each of these is needed only where the file itself does not say."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator
from pydantic_core import PydanticCustomError

from thermorig.config.celsius import ZERO_CELSIUS
from thermorig.config.errors import Notice
from thermorig.config.section import Section
from thermorig.config.time_zones import TimeZone
from thermorig.config.units import Fraction, Frequency, Temperature, quantity

SETTING_UNUSED = "setting_unused"


class Radiometry(Section):
    """Each replaces the value that the file or the camera assumed."""

    emissivity: Fraction | None = None
    reflected_temperature: Temperature | None = None
    distance: Annotated[float, Field(ge=0), quantity("length")] | None = None
    air_temperature: Temperature | None = None
    humidity: Annotated[float, Field(ge=0, le=1), quantity("fraction")] | None = None
    window_transmission: Fraction | None = None
    """Of a window or a filter before the lens; 1 for none."""
    window_temperature: Temperature | None = None


class Reading(Section):
    frame_rate: Frequency | None = None
    radiometry: Radiometry = Radiometry()
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal["point", "comma"] | None = None
    time_unit: str | None = None
    time_zone: TimeZone | None = None
    """That of a local clock: an IANA name, or a fixed offset."""
    temperature_unit: Literal["K", "degC", "degF", "counts"] | None = None
    temperature_scale: Annotated[float, Field(gt=0), quantity("temperature difference")] | None = None
    """Kelvin = count x scale + offset."""
    temperature_offset: Annotated[float, quantity("temperature")] | None = None
    """The temperature that a count of 0 stands for."""
    # Films
    dataset: str | None = None
    """The array that holds the film, in an HDF5 or MATLAB file."""
    time_axis: Literal["first", "last"] | None = None
    """Where time is among that array's three axes."""
    matrix: Literal["picture", "curves"] | None = None
    """What a bare block of numbers is, in text or on a sheet."""
    # Tables
    columns: dict[str, str] = Field(default={})
    """For each role, a header or a position from 1."""
    sheet: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None

    @property
    def counts_to_kelvin(self) -> tuple[float, float] | None:
        """The scale and the offset, if either is set. `temperature_unit: degC` puts the zero at 0 °C."""
        if self.temperature_scale is None and self.temperature_offset is None:
            return None
        usual = ZERO_CELSIUS if self.temperature_unit == "degC" else 0.0
        return self.temperature_scale or 1.0, self.temperature_offset or usual

    @property
    def scale_keys(self) -> list[str]:
        """Which of the scale and the offset are set."""
        return [key for key in ("temperature_scale", "temperature_offset") if getattr(self, key) is not None]

    @model_validator(mode="after")
    def _one_meaning_for_counts(self) -> Self:
        if self.temperature_unit == "degF" and self.counts_to_kelvin:
            problem = (
                "temperature_scale and temperature_offset give kelvin, not degF. Remove this setting. "
                "Tenths of a °F have a scale of 0.055556 K and an offset of 255.372 K."
            )
        elif self.temperature_unit == "degC" and self.temperature_offset is not None:
            problem = "degC and temperature_offset both say what a count of 0 stands for. Remove one of them."
        else:
            return self
        raise PydanticCustomError("keyed", "{problem}", {"key": "temperature_unit", "problem": problem})


def unused_setting(cause: str, setting: str) -> Notice:
    """The warning that the data overrules a setting. `setting` is its key, or `key=value`."""
    return Notice(SETTING_UNUSED, f"{cause}, so {setting} was not used. Remove that setting.")
