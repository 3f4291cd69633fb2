"""The air's warming as a broken line, with the uncertainty that its sensor leaves."""

from dataclasses import dataclass

import numpy as np

from thermorig.analysis.methods.wall.noise import Array, scatter

FEWEST_READINGS = 5
_SEGMENTS = 40
_SPIKE = 1.5  # K from the neighbours' median
_LEAST_NOISE = 0.005
_SETTLING = np.array([0.1, 0.3, 3.0])  # time constants of a room, as shares of the test


@dataclass(frozen=True)
class Air:
    """The rise since the heating began, at `knots`. Each column of `errors` (knot, error) is one sigma."""

    knots: Array
    rise: Array
    errors: Array
    missing: float
    """The share of the test that is far from any reading."""


def follow_air(times: Array, readings: Array, start: float) -> Air:
    """Only changes count, so the sensor's offset drops out. Gaps are bridged as by a random walk."""
    knots = _knots(start, times[-1])
    times, readings = times[np.isfinite(readings)], readings[np.isfinite(readings)]
    around = np.lib.stride_tricks.sliding_window_view(np.pad(readings, 3, "reflect"), 7)
    sound = np.abs(readings - np.median(around, axis=1)) <= max(_SPIKE, 6 * scatter(readings))
    times, readings = times[sound], readings[sound] - readings[sound][0]

    hats = np.column_stack([np.interp(times, knots, corner) for corner in np.eye(knots.size)])
    noise = max(scatter(readings), _LEAST_NOISE)
    strides = max(float(np.ptp(readings)), 1.0) * np.sqrt(np.diff(knots) / np.ptp(knots))
    walk = np.diff(np.eye(knots.size), axis=0) / strides[:, None]
    covariance = np.linalg.inv(hats.T @ hats / noise**2 + walk.T @ walk)
    levels = covariance @ (hats.T @ readings) / noise**2
    covariance += _rounding(levels, readings)

    from_first = np.eye(knots.size) - np.eye(knots.size)[0]
    variances, directions = np.linalg.eigh(from_first @ covariance @ from_first.T)
    unseen = np.diff(np.concatenate([knots[:1], times[times > start], knots[-1:]]))
    missing = float(unseen[unseen > 0.05 * np.ptp(knots)].sum() / np.ptp(knots))
    return Air(knots, levels - levels[0], directions * np.sqrt(variances.clip(0)), missing)


def possible_air(start: float, end: float) -> Air:
    """Steady, but it may have warmed or cooled, quickly or slowly, by one kelvin in all."""
    knots = _knots(start, end)
    shapes = np.expm1(-(knots[:, None] - start) / (end - start) / _SETTLING)
    return Air(knots, np.zeros(knots.size), shapes / shapes[-1] / np.sqrt(_SETTLING.size), 1.0)


def _knots(start: float, end: float) -> Array:
    return start + (end - start) * np.linspace(0, 1, _SEGMENTS + 1) ** 1.3


def _rounding(levels: Array, readings: Array) -> Array:
    """The covariance of a coarse sensor's rounding, which does not average out while the reading sticks."""
    values, counts = np.unique(readings.round(6), return_counts=True)
    sticky = values[counts > max(2, 0.02 * readings.size)]
    if sticky.size < 2 or np.mean(np.diff(readings) == 0) < 0.6:
        return np.zeros((levels.size, levels.size))
    step = np.diff(sticky).min()
    shared: Array = step**2 / 12 * np.exp(-4 * np.abs(levels[:, None] - levels) / step)
    return shared
