"""How kernels are compiled, decided in one place."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, which is what lets them vectorise. NaN and infinity keep their meaning.
_FASTMATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    """Compile on first call and cache on disk. The kernel runs without the GIL, and x/0 does not raise."""
    return cast(
        Function, numba.njit(cache=True, nogil=True, fastmath=_FASTMATH, error_model="numpy")(function)
    )
