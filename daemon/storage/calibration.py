"""What has been measured about each camera. It is kept beside the runs, and read for every measurement."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from thermorig.analysis.runs.durable import write_json, writing
from thermorig.config.errors import InputError
from thermorig.config.plane import PlaneSettings, check_one_scale, overlaid
from thermorig.config.section import Section

FORMAT = 1
PLANE_FORMAT = 2
"""Only a file that holds a plane has this format, so that releases which know of none can read the rest."""
_PLAUSIBLE = {"pixel_size": (1e-7, 1.0), "detector_lag": (0.0, 1.0), "latency": (-0.5, 0.5)}


class Measured(Section):
    """In SI, with one standard uncertainty."""

    value: float
    sigma: Annotated[float, Field(ge=0)]
    unit: Annotated[str, Field(max_length=10)]
    how: Annotated[str, Field(max_length=300)]
    made: Annotated[str, Field(max_length=40)]


class MeasuredPlane(Measured):
    """Its value is only a record: the side of the square that covers as much wall as the middle pixel."""

    rectangle: PlaneSettings


class Calibration(Section):
    pixel_size: Measured | None = None
    plane: MeasuredPlane | None = None
    detector_lag: Measured | None = None
    latency: Measured | None = None
    """How much later a frame's time is than the moment that it shows."""
    noise: Measured | None = None
    bad_pixels: list[tuple[int, int]] | None = None
    """Each as (x, y)."""

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        check_one_scale(self)
        for key, (low, high) in _PLAUSIBLE.items():
            if (found := getattr(self, key)) and not low <= found.value <= high:
                raise ValueError(
                    f"a {key} of {found.value:.3g} {found.unit} cannot be right. Check the units"
                )
        return self

    def optics(self) -> dict[str, Any]:
        """As a measurement's settings."""
        size, lag = self.pixel_size, self.detector_lag
        optics = {
            "pixel_size": size and f"{size.value!r} +- {size.sigma!r}",
            "detector_lag": lag and lag.value,
        }
        return optics | ({"plane": self.plane.rectangle.model_dump(mode="json")} if self.plane else {})

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)


class CalibrationFile:
    """One camera's part of the file. Those of other cameras and picture sizes are kept, and not used."""

    def __init__(self, folder: Path, model: str, shape: tuple[int, int]) -> None:
        self.path = folder / "calibration.json"
        self.camera = f"{model} {shape[1]}x{shape[0]}"

    def load(self) -> Calibration:
        try:
            return Calibration.parse(self._cameras().get(self.camera, {}))
        except InputError as error:
            raise InputError(f"{self.path}: {error} Restore it, or delete it and calibrate again.") from None

    def update(self, changes: Mapping[str, Any]) -> None:
        """Replace these entries. One that is None is forgotten, and so is a new scale's rival."""
        merged = Calibration.parse(overlaid(self.load().to_dict(), changes))
        cameras = {**self._cameras(), self.camera: merged.to_dict()}
        planes = any(isinstance(entries, dict) and "plane" in entries for entries in cameras.values())
        with writing(self.path):
            write_json(self.path, {"format": PLANE_FORMAT if planes else FORMAT, "cameras": cameras})

    def _cameras(self) -> dict[str, Any]:
        try:
            document = json.loads(self.path.read_bytes())
            if document["format"] not in (FORMAT, PLANE_FORMAT):
                raise InputError(
                    f"it is in format {document['format']!r:.20}, and this thermorig reads {FORMAT} and "
                    f"{PLANE_FORMAT}."
                )
            return {**document["cameras"]}
        except FileNotFoundError:
            return {}
        except OSError as error:
            raise InputError(f"{error.strerror}.") from None
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError("the file is damaged.") from None
