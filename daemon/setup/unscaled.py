"""A calibrating run is fitted with a made-up pixel size, so its lengths and diffusivities are not shown."""

from dataclasses import replace
from typing import TypeVar

from thermorig.daemon.network.client import Estimate
from thermorig.daemon.result import Result

NOTES = {purpose: f"calibration: {purpose}" for purpose in ("reference", "timing")}

Valued = TypeVar("Valued", Estimate, Result)


def is_calibration(result: Result) -> bool:
    return result.labels.get("note") in NOTES.values()


def only_rises(found: Valued) -> Valued:
    return replace(found, values={name: value for name, value in found.values.items() if value.unit == "K"})


def meaningful(result: Result) -> Result:
    """A calibration's result with only its rises; any other as it is."""
    return only_rises(result) if is_calibration(result) else result
