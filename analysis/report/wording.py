"""A result in words that a client can read."""

import math
from collections.abc import Iterable, Mapping

from thermorig.analysis.methods import METHODS
from thermorig.analysis.readable import readable, shown_values
from thermorig.analysis.report.glossary import capitalised, name_of, words_for
from thermorig.analysis.report.messages import for_client, without_paths
from thermorig.analysis.result import CALIBRATION, Result, Value, values_from_dict
from thermorig.config.plurals import counted

# They say how a method works, and never what was done: the data may come from anyone's file.
_INTRODUCTIONS = {
    "spot": (
        "Heated spot",
        "This method follows a small warm spot in a thermal film. How fast the warmth spreads gives "
        "the thermal diffusivity, which differs between materials and with their condition.",
    ),
    "scan": (
        "Scan of heated spots",
        "This method follows a series of small warm spots in a thermal film. Each gives the thermal "
        "diffusivity there. A spot that spreads to one side suggests a crack, or another material.",
    ),
    "flash": (
        "Flash",
        "This method follows a sample's temperature after one face is heated briefly. How fast it evens out "
        "gives the thermal diffusivity through the thickness.",
    ),
    "defects": (
        "Search for hidden defects",
        "This method compares how the parts of a heated surface warm and cool. Over a gap the surface stays "
        "warmer, and the deeper the gap lies, the later that shows.",
    ),
    "wall": (
        "Wall insulation",
        "This method follows the temperature of a wall's heated face, which gives its resistance to heat: "
        "the higher the resistance, and the lower the U-value, the better it insulates.",
    ),
    "fin": (
        "Conductivity of rods",
        "This method compares rods that are heated at one end. How far the warmth reaches along each, beside "
        "a known rod, gives its thermal conductivity.",
    ),
}
ITEMS = {"scan": "Point", "defects": "Defect", "fin": "Rod"}
STATUSES = {"ok": "Measured", "warning": "Measured, with reservations", "failed": "No result"}

_CAUSES = {
    "noise": "the camera's noise",
    "coat": "the coat's material, or a coat too thin to be seen",
    "scale": "the size of a pixel on the wall",
    "emissivity": "differences in how the surface radiates",
    "surface_loss": "heat lost to the air",
    "timing": "the heating's times and the camera's response time",
    "beam_power": "any drift in the heating power",
    "camera_filter": "any smoothing in the camera",
    "movement": "any movement of the camera or the sample",
    "grains": "any grains, brush marks or a crack",
    "body": "what lies beneath the face",
    "earlier_heat": "any heat left from other pulses",
    "frames": "any faults in the pictures",
    "misfit": "what the model does not explain",
    "linearity": "the camera's response",
    "estimator": "the bias of the published kind of fit",
    "model": "the model's approximations",
}
_FAINT_COAT = 0.45  # the relative uncertainty of its time constant
_LEAST_SHARE = 5e-4
_RESCALED = {"K/s": (3600.0, "K/h")}
_CUT_SHORT = {"interrupted", "aborted", "stopped"}


def introduction(method: str) -> tuple[str, str]:
    """A method's title and explanation. One that has none here gives its name and its docstring."""
    if method in _INTRODUCTIONS:
        return _INTRODUCTIONS[method]
    if method in METHODS.names:
        return name_of(method), " ".join((METHODS[method].__doc__ or "").split())
    return "Measurement", ""


def shown(value: Value, key: str = "") -> str:
    factor, unit = _RESCALED.get(value.unit, (1.0, value.unit))
    if unit == "s" and 0 < value.value < 0.1:
        factor, unit = 1e3, "ms"
    elif unit == "s" and value.value >= 600:
        factor, unit = 1 / 60, "min"
    return readable(Value(value.value * factor, value.sigma * factor, unit), key)


def _unbroken(value: Value, key: str = "") -> str:
    return shown(value, key).replace(" ", "\xa0")


def verdict(result: Result) -> str:
    if result.failed:
        codes = {warning.code for warning in result.warnings}
        if "damaged" in codes:
            return "The record of this measurement is damaged, so no value can be given."
        how = "was cut short" if codes & _CUT_SHORT else "did not succeed"
        return f"This measurement {how}, so it gives no value and says nothing about the object."
    if result.method == CALIBRATION:
        return "This run calibrated the instrument, and says nothing about the object."
    return _finding(result)


def _finding(result: Result) -> str:
    values = shown_values(result.values)
    if result.method == "defects":
        return _defects([values_from_dict(item["values"]) for item in result.items])
    if result.method == "scan" and "diffusivity" in values:
        return _scan(result)
    rods = [item["rod"] for item in result.items if "rod" in item]
    names = {f"{rod}_conductivity": f"conductivity of {rod_name(result, rod)}" for rod in rods}
    sentences = [
        f"The {names.get(key) or words_for(key)} is {_unbroken(values[key], key)}."
        for key in _leading(result)
    ]
    return " ".join([*sentences, *_directions(values), *_coat(values)])


def _defects(items: list[dict[str, Value]]) -> str:
    if not items:
        return "No hidden defect was seen. One that is too deep or too small for this test is not ruled out."
    found = f"{counted(len(items), 'hidden defect was', 'hidden defects were')} found"
    depths = sorted((values["depth"] for values in items if "depth" in values), key=lambda each: each.value)
    if not depths:
        return f"{found}. How deep is not known."
    shallowest, deepest = _unbroken(depths[0]), _unbroken(depths[-1])
    where = f"at a depth of {deepest}" if len(depths) == 1 else f"at depths from {shallowest} to {deepest}"
    if unknown := len(items) - len(depths):
        return f"{found}: {len(depths)} {where}, and {unknown} at a depth that is not known."
    return f"{found}, {where}."


def _scan(result: Result) -> str:
    measured = [item for item in result.items if item["values"]]
    cracks = [str(item["point"]) for item in result.items if item.get("crack")]
    median = "Their median" if len(cracks) in (0, len(measured)) else "Away from cracks, their median"
    words = f"{len(measured)} of {counted(len(result.items), 'point')} gave a value. "
    words += f"{median} thermal diffusivity is {_unbroken(result.values['diffusivity'])}."
    if cracks:
        words += f" A crack or an edge is suspected at point{'s' * (len(cracks) > 1)} {_listed(cracks)}."
    return words


def _listed(things: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(things[:-1]), things[-1]]))


def _directions(values: Mapping[str, Value]) -> list[str]:
    """From the values that are shown, which hold axes only where they clearly differ."""
    for ways in (
        {"diffusivity_major": "in the fastest direction", "diffusivity_minor": "in the slowest"},
        {"diffusivity_x": "across the picture", "diffusivity_y": "down it"},
    ):
        if ways.keys() <= values.keys():
            axes = _listed([f"{_unbroken(values[key])} {way}" for key, way in ways.items()])
            return [f"That is the mean of {axes}."]
    return []


def _coat(values: Mapping[str, Value]) -> list[str]:
    if (time := values.get("coating_time")) is None:
        return []
    if time.sigma > _FAINT_COAT * time.value:
        return ["The face may have a thin coat, which this value allows for."]
    sentences = ["This is for the material under the face's coat."]
    if thickness := values.get("coating_thickness"):
        shown = _unbroken(thickness, "coating_thickness")
        sentences.append(f"If the coat is of the stated material, it is {shown} thick.")
    return sentences


def _leading(result: Result) -> list[str]:
    values = result.values
    chief = ["thermal_resistance", "u_value", "diffusivity", "defect_depth"]
    if result.method == "fin":
        given = f"{result.diagnostics.get('reference')}_conductivity"
        chief = [key for key in values if key.endswith("_conductivity") and key != given] or ["exchange"]
    return [key for key in chief if key in values] or list(values)[:1]


def rod_name(result: Result, rod: str) -> str:
    """As the settings have it. A key that was made of a table's heading gets its spaces back."""
    return rod if rod in result.settings.get("rods", ()) else rod.replace("_", " ")


def told(result: Result, message: str, folders: Iterable[str] = ()) -> str:
    """One of the result's warnings or notes, as a client reads it."""
    rods = [item["rod"] for item in result.items if "rod" in item]
    own = [result.source.get("name", ""), *rods, *result.settings.get("rods", ())]
    return for_client(without_paths(message, folders), own)


def taken_as_exact(result: Result) -> str:
    """A sentence on the inputs that were given no uncertainty, if there are any."""
    keys = () if result.failed else result.diagnostics.get("exact_inputs", ())
    if not keys:
        return ""
    by_owner: dict[str, list[str]] = {}
    for key in keys:
        quantity, of, owner = words_for(key).partition(" of ")
        by_owner.setdefault(of + owner, []).append(quantity)
    inputs = "; ".join(f"the {_listed(quantities)}{owner}" for owner, quantities in by_owner.items())
    return f"Taken as exact, so no ± allows for an error in {'it' if len(keys) == 1 else 'them'}: {inputs}."


def budget(result: Result) -> list[tuple[str, str]]:
    """Rows of what the diffusivity's uncertainty is made of. A scan gives those of its median point."""
    sources = [result.diagnostics]
    if median := result.values.get("diffusivity"):
        sources += [
            item["diagnostics"]
            for item in result.items
            if item["values"].get("diffusivity", {}).get("value") == median.value
        ]
    shares = next((each["budget"] for each in sources if "budget" in each), None)
    if result.failed or not shares:
        return []
    rows = [
        (_CAUSES.get(cause) or words_for(cause), share)
        for cause, share in shares.items()
        if share >= _LEAST_SHARE
    ]
    rows.append(("together, as the root of the sum of squares", math.hypot(*shares.values())))
    return [(capitalised(cause), f"{100 * share:.1f} %") for cause, share in rows]


def dose(result: Result, replayed: bool) -> list[tuple[str, str]]:
    """Rows about the heat. What was not recorded is never shown as zero."""
    record = result.diagnostics
    if replayed:
        return [("Heat applied", "none: a recording was replayed")]
    if "on_time" not in record:
        return [("Heat applied", "not recorded")]
    on_time, measured, limit = record["on_time"], record.get("measured_rise"), record.get("max_rise")
    if on_time == 0:
        return [("Heat applied", "none was recorded" if result.failed else "none by this instrument")]
    whole = on_time is not None and not result.failed
    rows = [
        (
            "Source on, with test pulses",
            "not known: the end of a pulse was not recorded"
            if on_time is None
            else shown(Value(on_time, 0.0, "s")),
        ),
        ("Warming expected", _rise(record.get("predicted_rise"))),
        ("Greatest warming " + ("seen" if whole else "recorded before the end"), _rise(measured)),
        ("Limit on warming", "none was set" if limit is None else _rise(limit)),
    ]
    if measured is not None and limit is not None and (whole or measured > limit):
        rows.append(("Warming seen was within the limit", "yes" if measured <= limit else "NO"))
    return rows


def _rise(kelvin: float | None) -> str:
    return "not recorded" if kelvin is None else f"{kelvin:.3g} K"
