"""A result's maps as numbers: one array for each quantity, with its unit and its place on the wall."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from thermorig.config.registry import suggest

if TYPE_CHECKING:
    from numpy.typing import NDArray

_NONE = (
    "This result has no maps. A table gives none, and a result from a Client or from JSON does not carry "
    "them: for those, call analyse on the run's folder."
)


@dataclass(frozen=True, eq=False, repr=False)
class Maps(Mapping[str, "NDArray[Any]"]):
    """Arrays of the picture's shape (row, column), by name. They are in SI, and NaN where unknown."""

    arrays: Mapping[str, "NDArray[Any]"] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    """Of each map, spelt as in a result's JSON. `1` is a pure number."""
    descriptions: Mapping[str, str] = field(default_factory=dict)
    """Of each map, in a few words."""
    pixel_size: float | None = None
    """In metres; None where no scale was given. Off square, that of the pixel in the picture's middle."""
    homography: "NDArray[Any] | None" = None
    """(3, 3). It takes (column, row, 1) to (x, y, 1) in metres on the wall, but for a factor."""

    def __getitem__(self, name: str) -> "NDArray[Any]":
        if name not in self.arrays:
            hint = suggest(str(name), self.arrays) if self.arrays else _NONE
            raise KeyError(f"There is no map {name!r}. {hint}")
        return self.arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrays)

    def __len__(self) -> int:
        return len(self.arrays)

    def __repr__(self) -> str:
        return f"Maps({', '.join(f'{name} [{self.units[name]}]' for name in self)})"
