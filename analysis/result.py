"""The result of a measurement, as it is published, stored and printed."""

import math
from collections.abc import Callable, Mapping, Sequence, ValuesView
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from typing import TYPE_CHECKING, Any, Literal

from thermorig.analysis.maps import Maps
from thermorig.analysis.views import View
from thermorig.config.errors import Notice

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCHEMA = 1
PAGE = 1000
"""The most results in one reply."""
CALIBRATION = "calibration"
"""The method of a run that measured the instrument, and says nothing about the object."""

Status = Literal["ok", "warning", "failed"]


@dataclass(frozen=True)
class Value:
    """An estimate in SI, with one standard uncertainty."""

    value: float
    sigma: float
    unit: str


class Item(dict[str, Any]):
    """A defect, or a point of a scan. `item.depth` and `item.values["depth"]` are the same `Value`.

    It is also the dict that the result's JSON has for it.
    """

    @property
    def values(self) -> "_ItemValues":  # type: ignore[override]
        return _ItemValues(self)

    def __getattr__(self, name: str) -> Value:
        if name not in (values := self.values):
            raise AttributeError(f"This item has no {name!r}. It has {', '.join(values) or 'no values'}.")
        return values[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.values]


class _ItemValues(dict[str, Value]):
    """An item's values by name. Called, it is the `values` method that the item has as a dict."""

    def __init__(self, item: Item) -> None:
        super().__init__(values_from_dict(item.get("values", {})))
        self._item = item

    def __call__(self) -> ValuesView[Any]:
        return dict.values(self._item)


class _Items:
    """The field of a result that takes any mappings, and holds them as `Item`s."""

    def __get__(self, result: object, owner: type | None = None) -> Sequence[Item]:
        items: Sequence[Item] = () if result is None else vars(result)["items"]
        return items

    def __set__(self, result: object, items: Sequence[Mapping[str, Any]]) -> None:
        if items:
            _let_yaml_write_items()
        vars(result)["items"] = (list if isinstance(items, list) else tuple)(map(Item, items))


@cache
def _let_yaml_write_items() -> None:
    """PyYAML writes a plain dict as a mapping, but not a subclass."""
    import yaml

    for dumper in (yaml.representer.SafeRepresenter, yaml.representer.Representer):
        dumper.add_representer(Item, yaml.representer.SafeRepresenter.represent_dict)


@dataclass(frozen=True)
class Result:
    """What a measurement found. A failed result holds its reasons in `warnings`, and no values."""

    method: str
    values: Mapping[str, Value] = field(default_factory=dict)
    warnings: Sequence[Notice] = ()
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    items: _Items = _Items()
    """The defects found, or the points of a scan: each is an `Item`."""
    failed: bool = False
    views: Sequence[View] = field(default=(), compare=False, repr=False)
    """Internal: what to draw. They are stored beside the result, and are no part of its JSON."""
    run: str | None = None
    """For a live measurement: the id of the stored run, when it began (UTC), and the user's labels."""
    started: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    source: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """For a file: its `name`, `bytes` and `date`, and `sha256` once it is stored as a run."""
    settings: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """For a file or an array: the measurement's settings, in SI. A live run keeps them in its folder."""
    maps: Maps = field(default_factory=Maps, compare=False, repr=False)
    """Quantities for each pixel, at full resolution. They are no part of the JSON."""

    @property
    def status(self) -> Status:
        return "failed" if self.failed else "warning" if self.warnings else "ok"

    def plot(self, supporting: bool = False) -> "Figure":
        """The finding as a matplotlib figure. `supporting` adds the views for an expert's second look."""
        from thermorig.analysis.notebook import as_figure

        return as_figure(self, supporting)

    def __str__(self) -> str:
        from thermorig.analysis.notebook import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from thermorig.analysis.notebook import as_html

        return as_html(self)

    def warned(self, *notices: Notice) -> "Result":
        """This result with more warnings."""
        return replace(self, warnings=(*self.warnings, *notices))

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        document: dict[str, Any] = plain(
            {
                "schema": SCHEMA,
                "method": self.method,
                "status": self.status,
                "values": {} if self.failed else values_to_dict(self.values),
                "items": self.items,
                "warnings": [asdict(notice) for notice in self.warnings],
                "diagnostics": self.diagnostics,
            }
        )
        stored = {"run": self.run, "started": self.started, "labels": dict(self.labels)}
        given = plain({"labels": self.labels, "source": self.source, "settings": self.settings})
        return document | {key: each for key, each in given.items() if each} | (stored if self.run else {})

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Result":
        """The inverse of `to_dict`. Keys that it does not know are passed over."""
        result = cls(
            method=document["method"],
            values=values_from_dict(document["values"]),
            warnings=tuple(Notice(w["code"], w["message"]) for w in document["warnings"]),
            diagnostics=document["diagnostics"],
            items=tuple(document["items"]),
            failed=document["status"] == "failed",
            run=document.get("run"),
            started=document.get("started"),
            labels=document.get("labels", {}),
            source=document.get("source", {}),
            settings=document.get("settings", {}),
        )
        return _as_calibration(result) if _has_made_up_scale(result) else result


def _has_made_up_scale(result: Result) -> bool:
    """Stores may hold calibrations as spot runs, with a note and a pixel size of 1 ± 1 mm."""
    found = result.values.get("diffusivity")
    noted = result.labels.get("note") in ("calibration: reference", "calibration: timing")
    return noted and found is not None and found.sigma > found.value


def _as_calibration(result: Result) -> Result:
    rises = {name: value for name, value in result.values.items() if name == "peak_rise"}
    return replace(result, method=CALIBRATION, values=rises)


def run_number(run: str) -> int:
    """Runs are numbered in the order in which they began."""
    return int(run.partition("-")[0])


def in_pages(fetch: Callable[..., list[dict[str, Any]]], limit: int | None) -> list[Result]:
    """All the results that a query matches, or the last `limit`. `fetch` takes `after` or `limit`."""
    if limit is not None and limit <= PAGE:
        return [Result.from_dict(row) for row in fetch(limit=limit)]
    rows = fetch(after=0)
    while rows and not len(rows) % PAGE and (more := fetch(after=run_number(rows[-1]["run"]))):
        rows += more
    return [Result.from_dict(row) for row in rows[-(limit or 0) :]]


def values_to_dict(values: Mapping[str, Value]) -> dict[str, dict[str, Any]]:
    """The JSON form of some values, without those that are not finite."""
    return {
        name: {"value": float(v.value), "sigma": float(v.sigma), "unit": v.unit}
        for name, v in values.items()
        if math.isfinite(v.value) and math.isfinite(v.sigma)
    }


def values_from_dict(document: Mapping[str, Any]) -> dict[str, Value]:
    """The inverse of `values_to_dict`."""
    return {name: Value(v["value"], v["sigma"], v["unit"]) for name, v in document.items()}


def plain(data: Any) -> Any:
    """`data` as strict JSON allows it: built-in types only, and null for NaN and infinity."""
    if hasattr(data, "tolist"):
        data = data.tolist()
    if isinstance(data, Mapping):
        return {str(key): plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [plain(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
