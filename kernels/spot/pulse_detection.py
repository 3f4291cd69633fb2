"""Pulses in the temperature trace of a spot's middle."""

import math
from typing import NamedTuple

import numpy as np

from thermorig.kernels.spot.exposure import Array

_SPREADING = np.geomspace(0.003, 30, 8)  # the time in which a spot doubles its area, over `scale`
_GRID = 9
_SWING = 0.4  # of the largest rise: what counts as a pulse, and as its passing
_MOST_SAMPLES = 120


class Match(NamedTuple):
    """How well a pulse explains a trace, beside a straight line."""

    start: float
    end: float
    height: float
    explained: float
    """The share of the variance."""
    significance: float
    """The height over its uncertainty, were the rest white noise."""


def match_pulse(times: Array, trace: Array, counts: Array, starts: Array, ends: Array, scale: float) -> Match:
    """The best of all `starts` and `ends`, for a `trace` whose samples are means of `counts` frames.

    A step of heat raises the middle of a Gaussian spot as atan √(t/τ) on a thick body, and as ln(1 + t/τ)
    on a thin one. Both are tried, with τ round `scale`.
    """
    roots = np.sqrt(counts)
    line = np.linalg.qr(np.column_stack([roots, roots * (times - times[0])]))[0]
    rest = trace * roots - line @ (line.T @ (trace * roots))
    steps = []
    for edges in (starts, ends):
        ages = np.maximum(times - edges[:, None], 0) / (scale * _SPREADING[:, None, None])
        steps.append(np.concatenate([np.arctan(np.sqrt(ages)), np.log1p(ages)]))
    on, off = (step * roots - (step * roots) @ line @ line.T for step in steps)
    overlaps = (on @ rest)[:, :, None] - (off @ rest)[:, None]
    norms = (on**2).sum(axis=2)[:, :, None] + (off**2).sum(axis=2)[:, None] - 2 * on @ off.transpose(0, 2, 1)
    usable = (overlaps > 0) & (norms > 1e-12) & (ends > starts[:, None])
    gains = np.where(usable, overlaps**2 / np.maximum(norms, 1e-12), 0.0)
    kind, i, j = np.unravel_index(gains.argmax(), gains.shape)
    explained = min(float(gains[kind, i, j] / (rest @ rest + 1e-300)), 1 - 1e-9)
    height = (
        overlaps[kind, i, j] / max(norms[kind, i, j], 1e-12) * (steps[0][kind, i] - steps[1][kind, j]).max()
    )
    significance = math.sqrt(explained / (1 - explained) * max(len(times) - 4, 0))
    return Match(float(starts[i]), float(ends[j]), float(height), explained, significance)


def find_pulses(times: Array, trace: Array) -> list[Match]:
    """Every rise and fall of `trace` that is near the largest in size, in order, with its edges."""
    smooth = _smoothed(trace)
    swings = _swings(smooth, _SWING * float((smooth - np.minimum.accumulate(smooth)).max()))
    matches = []
    for index, (trough, peak) in enumerate(swings):
        stop = swings[index + 1][0] + 1 if index + 1 < len(swings) else len(trace)
        first = (swings[index - 1][1] + trough) // 2 if index else 0
        first = min(max(first, trough - (peak - trough)), trough) if index else 0
        low = np.flatnonzero(smooth[first:stop] < (smooth[peak] + smooth[trough]) / 2) + first
        up, down = low[low < peak].max(initial=first), low[low > peak].min(initial=stop - 1)
        width = down - up + 2
        near = slice(max(up - 3 * width - 5, first), min(down + 2 * width + 5, stop))
        matches.append(_refine(times[near], trace[near], times[up], times[down]))
    return matches


def _smoothed(trace: Array) -> Array:
    """Averaged over as few samples as bring its noise well below its range."""
    noise = float(np.median(np.abs(np.diff(trace))))
    reach = int(min((25 * noise / (np.ptp(trace) + 1e-300)) ** 2, len(trace) / 20))
    return np.convolve(np.pad(trace, reach, "edge"), np.full(2 * reach + 1, 1 / (2 * reach + 1)), "valid")


def _swings(trace: Array, least: float) -> list[tuple[int, int]]:
    """The (trough, peak) of each rise by more than `least`, where a fall by as much parts two rises."""
    swings: list[tuple[int, int]] = []
    trough, rising = 0, False
    for index, value in enumerate(trace.tolist()):
        if rising:
            top = trace[swings[-1][1]]
            if value > top:
                swings[-1] = (trough, index)
            elif value < top - least:
                trough, rising = index, False
        elif value <= trace[trough]:
            trough = index
        elif value > trace[trough] + least:
            swings.append((trough, index))
            rising = True
    return swings


def _refine(times: Array, trace: Array, up: float, down: float) -> Match:
    """Narrow down the edges of the pulse that crosses half its height after `up` and before `down`."""
    firsts = np.arange(0, len(times), math.ceil(len(times) / _MOST_SAMPLES))
    counts = np.diff(firsts, append=len(times)).astype(np.float64)
    interval = (times[-1] - times[0]) / max(len(firsts) - 1, 1)
    times, trace = (np.add.reduceat(values, firsts) / counts for values in (times, trace))
    width = down - up + interval
    if len(times) < 5:
        return Match(up, down, 0.0, 0.0, 0.0)
    start, end, reach = up - width / 3, (up + down) / 2, 0.7 * width
    while True:
        grid = np.linspace(-reach, reach, 2 * _GRID + 1)
        match = match_pulse(times, trace, counts, start + grid, end + grid + reach / (2 * _GRID), width)
        start, end, reach = match.start, match.end, reach / 4
        if reach < interval / 4:
            return match
