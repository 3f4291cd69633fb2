"""How to read a data file. Each of these is needed only where the file itself does not say."""

from typing import Annotated, Literal

from pydantic import Field

from thermorig.config.section import Section
from thermorig.config.units import Fraction, Frequency, Temperature, quantity


class Radiometry(Section):
    """Each replaces the value that the file or the camera assumed."""

    emissivity: Fraction | None = None
    reflected_temperature: Temperature | None = None
    distance: Annotated[float, Field(ge=0), quantity("length")] | None = None


class Reading(Section):
    frame_rate: Frequency | None = None
    radiometry: Radiometry = Radiometry()
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal["point", "comma"] | None = None
    time_unit: str | None = None
    temperature_unit: Literal["K", "degC", "degF", "counts"] | None = None
    # Films
    dataset: str | None = None
    """The array that holds the film, in an HDF5 or MATLAB file."""
    time_axis: Literal["first", "last"] | None = None
    """Where time is among that array's three axes."""
    # Tables
    columns: dict[str, str] = Field(default={})
    """For each role, a header or a position from 1."""
    sheet: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
