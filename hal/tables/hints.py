"""The setting to propose where a table's headers do not tell which column plays a role."""

from collections.abc import Mapping, Sequence

import numpy as np

from thermorig.hal.tables.column import Column


def listed(columns: Sequence[Column]) -> str:
    shown = [
        f"{column.position} ({f'{column.header} {column.label}'.strip() or 'no header'})"
        for column in columns
        if column.position
    ]
    return ", ".join(shown[:24]) + (f" and {len(shown) - 24} more" if len(shown) > 24 else "")


def proposal(role: str, free: Sequence[Column], lacking: Sequence[str], kept: Mapping[str, int]) -> str:
    """A value for `columns`, or nothing if none of the `free` columns can play the role.

    It also fills the roles among `lacking` that the same table needs, so that it works when pasted.
    """
    free = [column for column in free if not column.counts_rows or role == "position"]
    chosen: dict[str, Column] = {}
    if role == "time" or "time" in lacking:
        times = [column for column in free if column.unit in (None, "s") and column.is_axis]
        chosen = {"time": times[0]} if times else {}
    # An alarm's flag has one or two values, and a dead channel none.
    free = [c for c in free if c not in chosen.values() and (_levels(c) > 2 or 0 < len(c.values) < 4)]
    if role != "time" and free:
        chosen[role] = max(free, key=_range) if role == "temperature" else free[0]
    if role not in chosen:
        return ""
    others = [column for column in free if column is not chosen[role]]
    airy = role == "temperature" and "air" in lacking and len(others) == 1
    if airy and others[0].unit == chosen[role].unit and _range(others[0]) < _range(chosen[role]) / 2:
        chosen["air"] = others[0]
    positions = {**kept, **{name: column.position for name, column in chosen.items()}}
    setting = ", ".join(f"{name}: {position}" for name, position in positions.items())
    return f"columns: {{{setting}}}" + " if the steadier one is the air" * (role != "air" and "air" in chosen)


def _levels(column: Column) -> int:
    return np.unique(column.values[np.isfinite(column.values)]).size


def _range(column: Column) -> float:
    known = column.values[np.isfinite(column.values)]
    return float(np.ptp(np.percentile(known / 2, [2, 98], method="nearest"))) * 2 if known.size else 0.0
