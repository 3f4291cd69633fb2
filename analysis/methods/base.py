"""The contract that every method keeps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Literal, TypeVar

import numpy as np

from thermorig.analysis.methods.geometry import check_plane, plane_notices, plane_of, plane_through
from thermorig.analysis.result import Result, Value, values_from_dict
from thermorig.analysis.runs.folder import RunFolder
from thermorig.config.errors import InputError, Notice
from thermorig.config.measurement import MeasurementSettings
from thermorig.hal.frames import Film, FrameFormat, Pixels, Pulse
from thermorig.kernels.plane import Plane

if TYPE_CHECKING:
    from thermorig.hal.tables import Table

S = TypeVar("S", bound=MeasurementSettings)


@dataclass(frozen=True)
class Timeline:
    """The seconds that one live shot spends in each phase, and the rest before the next shot."""

    baseline: float
    heat: float
    observe: float
    cooling: float
    source: Literal["spot", "flash", "lamps", "none"] = "spot"
    """A flash and lamps flood the picture.

    Lamps heat slowly, and for long. With none, the rig only watches.
    """
    step: float = 0.0
    """For curves too long to keep frame by frame: the seconds of frames that are averaged to one sample."""

    @property
    def length(self) -> float:
        return self.baseline + self.heat + self.observe


class Tracker(ABC):
    """Running estimates for one shot. It works on every frame, so it must be quick and keep little."""

    samples: Sequence[Mapping[str, float]] = ()
    """The rows of its curves so far, if it makes any: `time`, and a value for each role."""
    readings: Mapping[str, float] = MappingProxyType({})
    """It is told here what other sensors read at present, by role."""

    @abstractmethod
    def update(self, pixels: Pixels, time: float, pulse: Pulse | None) -> Mapping[str, Value]:
        """Take in the next frame, and give what is known so far. `pulse` is None until the heat is on."""

    def close(self) -> None:  # noqa: B027
        """The shot is over."""


Fit = Callable[[int], Mapping[str, Value]]
"""Fits the first so many samples."""


class RefittingTracker(Tracker):
    """Its running values come from a whole fit, which is too slow for every frame."""

    def __init__(self) -> None:
        import_module("scipy.optimize")  # the first fit would otherwise load it while the heat is on
        self.refit: Callable[[int, Fit], Mapping[str, Value]] = lambda count, fit: fit(count)
        """Gives the latest fit's values. A live rig puts in its place one that does not wait for the fit."""


class Method(ABC, Generic[S]):
    """One measurement's settings, and what follows from them. Live and offline both end in `estimate`.

    A method's own docstring explains it in reports, unless analysis/report/wording.py has other words.
    """

    Settings: ClassVar[type[MeasurementSettings]]
    headline: str = "diffusivity"
    """The value that `precision` is about, and that is shown where there is room for one."""
    heat_setting: ClassVar[str] = "pulse.duration"
    """The setting that gives the timeline's `heat`."""
    run_settings: ClassVar[tuple[str, ...]] = ()
    """The settings that may be a stored run's path. A rig also takes the id of one of its own runs."""
    takes_untimed: ClassVar[bool] = False
    """`estimate` may be given a film whose `timed` is false."""
    takes_picture: ClassVar[bool] = False
    """`estimate` may be given a film of one frame, timed or not."""
    takes_plane: ClassVar[bool] = True
    """Its lengths follow the settings' `plane`, so that is checked against the picture."""

    def __init__(self, settings: S) -> None:
        """Raises `SettingsError` if something that the method needs is absent."""
        self.settings = settings

    @property
    def automatic(self) -> bool:
        """Whether a live rig picks the length of the pulses."""
        settings = self.settings
        return (
            self.timeline().source == "spot" and bool(settings.precision) and settings.pulse.duration is None
        )

    @property
    def shot_count(self) -> int:
        """The most that a live rig films."""
        return self.settings.repeats

    @property
    def fires(self) -> bool:
        """Whether it uses the heat source, and so needs an armed rig."""
        return self.timeline().source != "none"

    def check_rig(self, *, replays: bool, has_scanner: bool) -> None:
        """Raises `SettingsError` if these settings cannot be carried out on such a rig."""

    def check_picture(self, shape: Sequence[int]) -> None:
        """Raises `SettingsError` if the plane cannot serve a picture of (rows, columns)."""
        if self.takes_plane and self.settings.plane:
            check_plane(self.settings.plane, shape)

    def with_plane_warnings(self, result: Result, shape: Sequence[int]) -> Result:
        """`result`, warned of what is doubtful in the plane where its centres lie."""
        rectangle = self.settings.plane
        if not (self.takes_plane and rectangle):
            return result
        found = [result.values, *(values_from_dict(item["values"]) for item in result.items)]
        centres = [(each["centre_x"].value, each["centre_y"].value) for each in found if "centre_x" in each]
        places = plane_through(rectangle).to_pixels(np.reshape(centres, (-1, 2)))
        given = {notice.code for notice in result.warnings}
        return result.warned(*(n for n in plane_notices(rectangle, shape, places) if n.code not in given))

    @classmethod
    @abstractmethod
    def compile(cls) -> None:
        """Compile or load every kernel that a measurement can call, for both pixel types."""

    @abstractmethod
    def timeline(self) -> Timeline:
        """How to run a shot on a live rig."""

    @abstractmethod
    def tracker(self, frames: FrameFormat) -> Tracker:
        """A fresh tracker for one shot."""

    @abstractmethod
    def find_pulses(self, film: Film) -> Sequence[Pulse]:
        """The pulses in a film that no guard timed: from the settings where given, else from the data."""

    @abstractmethod
    def estimate(self, film: Film, pulses: Sequence[Pulse] | None) -> Result:
        """The final result. `pulses` are the real edges, or None to have them found as in `find_pulses`.

        Data that allows no estimate gives a failed result, never an exception.
        """

    def anticipate(self, run: RunFolder) -> None:
        """A live rig is resting between shots. A method may fit those so far, to have its result sooner."""

    def estimate_run(self, run: RunFolder) -> Result:
        """The final result of a stored run. A method that keeps more than frames and pulses extends this."""
        pulses = run.heating()
        fired = not run.description["replayed"] and self.fires
        if fired and all(pulse.probe for pulse in pulses):
            reason = Notice("no_pulse", "The run ended before a whole pulse was fired. Measure again.")
            return Result(self.settings.method, warnings=(reason,), failed=True)
        return self.estimate(run.corrected_film(self.settings.radiometry), pulses if fired else None)

    def estimate_table(self, table: "Table", pulse: Pulse | None) -> Result:
        """The final result from curves or profiles.

        `pulse` holds the real edges, where a guard timed them.
        """
        raise InputError(
            f"{table.path} is a table, but the {self.settings.method} method needs a film. "
            "Give the camera's recording; 'thermorig info' shows how a file is read."
        )


class SteeredMethod(Method[S]):
    """On a live rig it moves the beam with a scanner, and fires one shot at each of its places."""

    pixel_size: float
    """With a plane, the side of the square that covers as much wall as a pixel amid its corners."""

    @property
    def plane(self) -> Plane:
        return plane_of(self.settings) or Plane.square_on(self.pixel_size)

    @property
    @abstractmethod
    def places(self) -> Sequence[tuple[float, float]]:
        """(x, y) in metres, from the plane's first corner, or else the centre of pixel (0, 0)."""

    @abstractmethod
    def live_item(self, run: RunFolder, visit: Mapping[str, Any]) -> dict[str, Any]:
        """The result's item for the place that has just been visited. `visit` is its entry in the journal."""
