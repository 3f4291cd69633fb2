"""A result in words that a client can read."""

import math
import re
from collections.abc import Mapping

from thermorig.analysis.methods import METHODS
from thermorig.analysis.readable import readable
from thermorig.analysis.result import CALIBRATION, Result, Value
from thermorig.config.plurals import counted

_INTRODUCTIONS = {
    "spot": (
        "Laser spot",
        "A laser warmed a small spot while a thermal camera filmed it. How fast the warmth spread gives "
        "the thermal diffusivity, which differs between materials and with their condition.",
    ),
    "scan": (
        "Laser scan",
        "A laser warmed a series of small spots while a thermal camera filmed them. Each gives the thermal "
        "diffusivity there. A spot that spreads to one side suggests a crack, or another material.",
    ),
    "flash": (
        "Flash",
        "One face of the sample was heated briefly. How its faces then warmed and cooled gives the thermal "
        "diffusivity through its thickness.",
    ),
    "defects": (
        "Search for hidden defects",
        "The surface was warmed and filmed as it cooled. Where a gap lies beneath, it stays warm for longer.",
    ),
    "wall": (
        "Wall insulation",
        "Lamps warmed the wall gently. How its surface temperature rose gives its resistance to heat: "
        "the higher the resistance, and the lower the U-value, the better it insulates.",
    ),
    "fin": (
        "Rods on a hot bath",
        "Rods were heated at one end. How far the warmth reaches along each, beside a known rod, gives its "
        "thermal conductivity.",
    ),
}
ITEMS = {"scan": "Point", "defects": "Defect", "fin": "Rod"}
STATUSES = {"ok": "Measured", "warning": "Measured, with reservations", "failed": "No result"}

_NAMES = {
    "diffusivity": "thermal diffusivity",
    "diffusivity_x": "diffusivity across (x)",
    "diffusivity_y": "diffusivity down (y)",
    "diffusivity_major": "diffusivity in the fastest direction",
    "diffusivity_minor": "diffusivity in the slowest direction",
    "diffusivity_lowest": "lowest diffusivity",
    "diffusivity_highest": "highest diffusivity",
    "major_axis_angle": "angle of the fastest direction",
    "peak_rise": "peak warming of the face, which the camera sees late and blurred",
    "coating_time": "time that heat takes to cross the coat",
    "coating_thickness": "thickness of the coat",
    "cool_places": "places that cool too fast, as over damp or metal",
    "u_value": "U-value",
    "biot": "Biot number",
    "exchange": "heat exchange with the air",
    "front_exchange": "heat exchange at the front",
    "rear_exchange": "heat exchange at the rear",
}
_CAUSES = {
    "noise": "the camera's noise",
    "coat": "the coat's material, or a coat too thin to be seen",
    "scale": "the size of a pixel on the wall",
    "emissivity": "pigments of differing emissivity",
    "surface_loss": "heat lost to the air",
    "timing": "the pulse's times and the detector's lag",
    "beam_power": "drift in the laser's power",
    "camera_filter": "the camera's own filter",
    "movement": "sway",
    "grains": "grains, brush marks or a crack",
    "body": "what lies beneath the face",
    "earlier_heat": "heat from other shots",
    "frames": "faults in the frames",
    "misfit": "what the model does not explain",
    "linearity": "the camera's response",
    "estimator": "the published estimator's bias",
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


def name_of(key: str) -> str:
    words = _NAMES.get(key) or re.sub(r"^layer(\d)", r"layer \1", key).replace("_", " ")
    return words[:1].upper() + words[1:]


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
    values, count = result.values, len(result.items)
    if result.method == "defects":
        if count:
            return f"{counted(count, 'hidden defect was', 'hidden defects were')} found."
        return "No hidden defect was seen. One that is too deep or too small for this test is not ruled out."
    if result.method == "scan" and "diffusivity" in values:
        measured = sum(bool(item["values"]) for item in result.items)
        cracks = ", ".join(str(item["point"]) for item in result.items if item.get("crack"))
        return (
            f"Points measured: {measured} of {count}. Their median thermal diffusivity is "
            f"{_unbroken(values['diffusivity'])}."
        ) + (f" A crack or an edge is suspected at point {cracks}." if cracks else "")
    return " ".join([*(_sentence(key, values[key]) for key in _leading(result)), *_coat(values)])


def _coat(values: Mapping[str, Value]) -> list[str]:
    if (time := values.get("coating_time")) is None:
        return []
    if time.sigma > _FAINT_COAT * time.value:
        return ["The face may have a thin coat, which this value allows for."]
    sentences = ["That is the value of what lies under the face's coat."]
    if thickness := values.get("coating_thickness"):
        shown = _unbroken(thickness, "coating_thickness")
        sentences.append(f"If the coat is of the stated material, it is {shown} thick.")
    return sentences


def _leading(result: Result) -> list[str]:
    values = result.values
    if result.method == "fin":
        given = f"{result.diagnostics.get('reference')}_conductivity"
        return [key for key in values if key.endswith("_conductivity") and key != given] or ["exchange"]
    chief = ("thermal_resistance", "u_value", "diffusivity", "defect_depth")
    return [key for key in chief if key in values] or list(values)[:1]


def _sentence(key: str, value: Value) -> str:
    rod, found, _ = key.rpartition("_conductivity")
    subject = f"conductivity of {rod}" if found else _NAMES.get(key, key.replace("_", " "))
    return f"The {subject} is {_unbroken(value, key)}."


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
    rows = [(_CAUSES.get(cause, cause), share) for cause, share in shares.items() if share >= _LEAST_SHARE]
    rows.append(("together, as the root of the sum of squares", math.hypot(*shares.values())))
    return [(cause[:1].upper() + cause[1:], f"{100 * share:.1f} %") for cause, share in rows]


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
