"""Judging a fit: its misfit, its precision, its bounds, and the warnings that say so in every method.

Each method sets its own `Limits`, since what a sound instrument leaves differs from one to the next.
A warning's first sentence gives the cause in a client's words, and reports show no more than that.
"""

from typing import TYPE_CHECKING, NamedTuple

from thermorig.analysis.result import Result, Value
from thermorig.config.errors import Notice

if TYPE_CHECKING:
    from thermorig.kernels.fitting import Parameter

_AT_BOUND = 1e-3  # of a parameter's range


class NoEstimate(Exception):
    """The data allows no estimate. It ends as a failed result, and never leaves the method."""

    def __init__(self, *reasons: Notice) -> None:
        super().__init__(*reasons)
        self.reasons = reasons

    def result(self, method: str) -> Result:
        return Result(method, warnings=self.reasons, failed=True)


class Limits(NamedTuple):
    """For a misfit as a share of the signal, or for a sigma as a share of its value."""

    warning: float
    failure: float

    def warns(self, share: float) -> bool:
        return share > self.warning

    def fails(self, share: float) -> bool:
        return share > self.failure


def misfit(size: float, signal: float, *, beyond_noise: bool) -> float:
    """The residuals' size as a share of the signal. It is zero where noise can account for them."""
    return size / (abs(signal) or 1.0) if beyond_noise else 0.0


def is_precise(value: Value, limit: float) -> bool:
    """Whether its sigma is under this share of it. A NaN is not."""
    return value.sigma < limit * value.value


def at_bound(parameter: "Parameter", value: float) -> bool:
    """Whether the search ended at a limit of the parameter's range, so that the value means nothing."""
    return not _AT_BOUND < parameter.place(value) < 1 - _AT_BOUND


def poor_fit(share: float, remedy: str, *, signal: str = "the signal") -> Notice:
    return Notice(
        "poor_fit",
        f"The model leaves {share:.1%} of {signal} unexplained, which is more than noise. {remedy}",
    )


def imprecise(share: float, remedy: str) -> Notice:
    size = f"{share:.0%}" if share < 1 else "more than its own size"
    return Notice("imprecise", f"The diffusivity is uncertain by {size}. {remedy}")


def undetermined(quantity: str, remedy: str, *, because: str = "") -> Notice:
    why = f", because {because}" if because else ""
    return Notice("undetermined", f"The readings cannot determine {quantity}{why}. {remedy}")


def no_fit(error: Exception, remedy: str) -> Notice:
    return Notice("no_fit", f"The model could not be fitted to the readings. {error}. {remedy}")
