"""The table of the rods, and what must be said about it."""

import math
from operator import itemgetter
from typing import Any

import numpy as np

from thermorig.analysis.methods.fin.estimate import JointFit, misfit
from thermorig.analysis.methods.fin.settings import FinSettings
from thermorig.analysis.methods.fin.views import views_of
from thermorig.analysis.result import Result, Value, values_to_dict
from thermorig.config.errors import Notice
from thermorig.config.metals import METALS, likely_metal
from thermorig.kernels.fin.fits import Readings, RodFit, fit_long

STEADY = 0.01
"""A rod is steady once no height lacks more than this share of the base's rise."""

_LONG_ENOUGH = 0.01  # in m, so twice this in a conductivity
_CAPACITY_SPREAD = 0.08
_COMMON_EXCHANGE = (
    "One exchange coefficient h is assumed for all rods, wherever they have the same rise. The sigmas do not "
    "cover that: a rod whose h is 10 % above the reference's shows a conductivity 9 % too low."
)


def report(joint: JointFit, settings: FinSettings, reference: str) -> Result:
    if reference not in joint.fits or joint.air is None:
        message = f"The reference rod, {reference}, gave no fit. Mend that, or choose another reference."
        return Result("fin", warnings=(*joint.notices, Notice("no_reference", message)), failed=True)
    longs = {
        name: fit_long(_settled(found), joint.geometry, joint.air.ambient)
        for name, found in joint.fits.items()
    }
    known = settings.reference.conductivity
    items = []
    values: dict[str, Value] = {}
    for name in sorted(joint.fits, key=lambda name: name == reference):
        row = _row(joint.fits[name], longs[name], joint.fits[reference], longs[reference], settings)
        metal = likely_metal(row["conductivity"].value, row["conductivity"].sigma)
        row |= _timing(joint.fits[name], row["conductivity"], metal)
        enough = abs(row["long_rod_gap"].value) < _LONG_ENOUGH
        items.append(_item(name, metal, joint.fits[name], enough, row))
        values |= {f"{name}_{key}": row[key] for key in ("conductivity", "decay_length", "base_temperature")}
    m, diameter = _mean_m(joint.fits[reference]), settings.diameter
    exchange = known.value * m.value**2 * diameter.value / 4
    share = math.hypot(known.sigma / known.value, 2 * m.sigma / m.value, diameter.sigma / diameter.value)
    values = dict(sorted(values.items(), key=lambda entry: not entry[0].endswith("_conductivity")))
    values |= {
        "exchange": Value(exchange, exchange * share, "W/m2/K"),
        "ambient": Value(*joint.air.ambient, "K"),
    }
    notes = [_COMMON_EXCHANGE]
    if short := [item["rod"] for item in items if not item["long_enough"]]:
        notes.append(
            f"The long-rod form is over 1 % off in m for {', '.join(short)}. The values are the exact form's."
        )
    diagnostics = {
        "notes": notes,
        "reference": reference,
        "ambient": joint.source,
        "exchange_growth": joint.air.growth[0],
        "exchange_growth_sigma": joint.air.growth_sigma,
        "residual_rms": {name: found.fit.residuals.rms for name, found in joint.fits.items()},
    }
    warnings = (*joint.notices, *_unsteady(joint), *_misfits(joint), *_implausible(exchange))
    return Result("fin", values, warnings, diagnostics, tuple(items), views=views_of(joint.fits, longs))


def _item(name: str, metal: str | None, found: RodFit, enough: bool, row: dict[str, Value]) -> dict[str, Any]:
    fitted = found.fit.values
    model = "transient" if "time_constant" in fitted else "warming" if "age" in fitted else "steady"
    return {
        "rod": name,
        "likely_metal": metal,
        "model": model,
        "long_enough": enough,
        "values": values_to_dict(row),
    }


def _value(found: RodFit, name: str, unit: str) -> Value:
    return Value(found.fit.values[name], found.sigma(name), unit)


def _mean_m(found: RodFit) -> Value:
    m = found.mean_m(found.fit.values)
    own = m * found.own("m") / found.fit.values["m"]
    return Value(m, math.hypot(own, *found.shared(found.mean_m)), "1/m")


def _settled(found: RodFit) -> Readings:
    """The last profile, with what it still lacks of the steady one added."""
    values, heights = found.fit.values, found.readings.heights
    steady = values["ambient"] + found.rod(values).steady(heights * values["stretch"], values["base"])
    left = np.nan_to_num(found.readings.temperatures - found.curves)[-1:]
    return Readings(heights, steady + left, np.zeros(1))


def _ratio(found: RodFit, reference: RodFit) -> Value:
    """(m_ref/m)² at one exchange. The errors that both rods share cancel in part."""
    if found is reference:
        return Value(1.0, 0.0, "")
    m, m_ref = found.fit.values["m"], reference.fit.values["m"]
    shared = reference.shared(itemgetter("m")) / m_ref - found.shared(itemgetter("m")) / m
    ratio = (m_ref / m) ** 2
    return Value(ratio, 2 * ratio * math.hypot(found.own("m") / m, reference.own("m") / m_ref, *shared), "")


def _row(
    found: RodFit, long: RodFit, reference: RodFit, long_reference: RodFit, settings: FinSettings
) -> dict[str, Value]:
    known = settings.reference.conductivity

    def conductivity(ratio: Value) -> Value:
        sigma = math.hypot(known.value * ratio.sigma, known.sigma * ratio.value)
        return Value(known.value * ratio.value, sigma, "W/m/K")

    m, slope, start = _mean_m(found), _value(long, "m", "1/m"), _value(long, "base", "K")
    base = found.derive(lambda values: values["base"] + values["ambient"])
    ratio = _ratio(found, reference)
    return {
        "conductivity": conductivity(ratio),
        "m": m,
        "decay_length": Value(1 / m.value, m.sigma / m.value**2, "m"),
        "ratio": ratio,
        "base_temperature": Value(base.value, base.sigma, "K"),
        "intercept": Value(math.log(abs(start.value)), start.sigma / abs(start.value), ""),
        "slope": Value(-slope.value, slope.sigma, "1/m"),
        "long_rod_conductivity": conductivity(_ratio(long, long_reference)),
        "long_rod_gap": Value(slope.value / m.value - 1, long.own("m") / m.value, ""),
    }


def _timing(found: RodFit, conductivity: Value, metal: str | None) -> dict[str, Value]:
    """From the series if there is one, else from the likely metal's heat capacity."""
    fitted = found.fit.values
    if "time_constant" in fitted:
        settling = found.derive(lambda values: found.rod(values).settling_time(STEADY, values["base"]))
        diffusivity = found.derive(lambda values: found.rod(values).rod.diffusivity)
        return {
            "steady_time": Value(settling.value, settling.sigma, "s"),
            "diffusivity": Value(diffusivity.value, diffusivity.sigma, "m2/s"),
        }
    if metal is None:
        return {}
    lag = METALS[metal].heat_capacity / (conductivity.value * fitted["m"] ** 2)
    time = found.rod(fitted | {"time_constant": lag}).settling_time(STEADY, fitted["base"])
    share = math.hypot(_CAPACITY_SPREAD, conductivity.sigma / conductivity.value)
    return {"steady_time": Value(time, time * share, "s")}


def _unsteady(joint: JointFit) -> list[Notice]:
    followed, caught = {}, []
    for name, found in joint.fits.items():
        values, times = found.fit.values, found.readings.times
        if "age" not in values:
            caught += [name] * (name in joint.moving)
        elif "time_constant" not in values:
            caught.append(name)
        else:
            age = values["age"] + times[-1] - times[0]
            if (wait := found.rod(values).settling_time(STEADY, values["base"]) - age) > 0:
                followed[name] = wait
    notices = []
    if followed:
        notices.append(
            f"Not yet steady: {', '.join(followed)}. The values are the transient fit's, which allows for "
            f"that; another {math.ceil(max(followed.values()) / 60)} min would settle them."
        )
    if caught:
        notices.append(
            f"Not steady, and not followed through time: {', '.join(caught)}. The values are doubtful. Wait "
            "longer, choose steadier rows, or give a series with its times."
        )
    return [Notice("not_steady", message) for message in notices]


def _misfits(joint: JointFit) -> list[Notice]:
    return [Notice("poor_fit", f"{name} {misfit(found)}") for name, found in joint.fits.items() if found.miss]


def _implausible(exchange: float) -> list[Notice]:
    if 2 < exchange < 200:
        return []
    message = (
        f"h comes out as {exchange:.3g} W/(m²·K), where still air gives 5 to 25. "
        "Check the scale, the diameter and the reference."
    )
    return [Notice("implausible_exchange", message)]
