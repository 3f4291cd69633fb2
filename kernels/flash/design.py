"""One least-squares problem: some terms, the samples of them that count, and the artefacts that are fitted.

An artefact is a way in which real curves leave the ideal. Each that is fitted costs precision, so it is
fitted only if the residuals call for it. One that could hide in the noise still widens the sigmas.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from thermorig.kernels.fitting import Fit, Parameter, Values, fit, scan
from thermorig.kernels.flash.features import Floats
from thermorig.kernels.flash.terms import Recipe, Term

Artefact = tuple[str, int]
"""Its kind, and the number of its term."""
DELAY: Artefact = ("delay", 0)
TIMING: tuple[Artefact, ...] = (DELAY, ("spread", 0))
"""These two belong to the pulse, and are not linear."""

_OF_ENERGY = {"gain": 0.2, "leak": 0.02, "probes": 0.2}
_OF_RISE = {"jump": 0.03, "slope": 0.03, "bend": 0.01, "glow": 0.01, "afterglow": 0.01}
"""How large an unnoticed artefact might be, as a share of the energy or of the rise."""
_BLOCKS = 25
_STEP = 1e-5
_WAVES = 60  # cosines that make up a random walk
_WANDERS = 4.0  # the fall of -2 ln likelihood for which the offset is held to wander


class ScoreTest(NamedTuple):
    """What fitting one more artefact would do."""

    gain: float
    """The fall of χ²."""
    biases: dict[str, float]
    """The error that leaving it out may cause in each parameter."""


@dataclass(frozen=True)
class Design:
    terms: Sequence[Term]
    ranges: Mapping[str, Parameter]
    """Of every nonlinear parameter, the pulse's included."""
    loss_floor: float
    """Added to the loss, so that its logarithm can be fitted down to no loss at all."""
    artefacts: frozenset[Artefact]
    blanked: frozenset[int]
    """The terms whose samples near the flash are left out."""

    @cached_property
    def kept(self) -> list[slice | np.typing.NDArray[np.bool_]]:
        return [~term.blanked if n in self.blanked else slice(None) for n, term in enumerate(self.terms)]

    @cached_property
    def data(self) -> Floats:
        return np.concatenate([term.data[kept] for term, kept in zip(self.terms, self.kept, strict=True)])

    @cached_property
    def parts(self) -> list[slice]:
        """Where each term lies in `data`."""
        ends = np.cumsum([0, *(len(t.data[kept]) for t, kept in zip(self.terms, self.kept, strict=True))])
        return [slice(*pair) for pair in pairwise(ends)]

    @cached_property
    def noise(self) -> Floats:
        return np.repeat([term.noise for term in self.terms], [p.stop - p.start for p in self.parts])

    @cached_property
    def linear(self) -> list[Artefact]:
        return [("offset", n) for n in range(len(self.terms))] + sorted(self.artefacts.difference(TIMING))

    @property
    def free(self) -> list[str]:
        return [name for name in self.ranges if (name, 0) not in TIMING or (name, 0) in self.artefacts]

    @property
    def moves_pulse(self) -> bool:
        """Whether it departs from a pulse that was stated."""
        return self.terms[0].setup.stated and DELAY in self.artefacts

    def rows(self, values: Values, artefacts: Sequence[Artefact] | None = None) -> Floats:
        """The signal, then each linear artefact: (1 + artefacts, points)."""
        artefacts = self.linear if artefacts is None else artefacts
        signals = [term.signal(values) for term in self.terms]
        rows = np.zeros((1 + len(artefacts), len(self.data)))
        rows[0] = np.concatenate([signal[kept] for signal, kept in zip(signals, self.kept, strict=True)])
        for row, (kind, n) in zip(rows[1:], artefacts, strict=True):
            # Heat that was there before is the same in every zone.
            for m in range(len(self.terms)) if kind in self.terms[n].setup.before else (n,):
                row[self.parts[m]] = self.terms[m].artefact(kind, values, signals[m])[self.kept[m]]
        return rows

    def misfit(self, found: Fit) -> tuple[float, Recipe]:
        """The worst term's smooth residuals, less white noise's part, over its rise; and its recipe."""
        misfits = []
        for term, part in zip(self.terms, self.parts, strict=True):
            left = (self.data - found.curve)[part]
            blocks = np.array_split(left, min(_BLOCKS, len(left)))
            power = float(np.mean([block.mean() ** 2 for block in blocks]))
            chance = 2.5 * term.noise**2 / len(blocks[-1])
            misfits.append((math.sqrt(max(power - chance, 0.0)) / term.level, term.recipe))
        return max(misfits)

    def scanned(self, starts: Values) -> dict[str, float]:
        """`starts`, and a coarse guess for every other parameter."""
        found = scan(self.rows, self.data, self._parameters(starts), **self._options)  # type: ignore[arg-type]
        return {each.name: each.start for each in found if each.start is not None}

    def solved(self, starts: Values) -> Fit:
        return fit(self.rows, self.data, self._parameters(starts), **self._options)  # type: ignore[arg-type]

    def score_tests(self, found: Fit) -> dict[Artefact, ScoreTest]:
        """Of each artefact that is not fitted, with the shift that it would cause to first order."""
        columns = self._unfitted(found)
        if not columns:
            return {}
        free, shifts, new = self._absorb(found, np.array(list(columns.values())))
        left = (self.data - found.curve) / self.noise
        variance = scatter(found) ** 2
        score_tests = {}
        for artefact, column, moves in zip(columns, new, shifts, strict=True):
            information, pull = float(column @ column), float(column @ left)
            amount, spread = pull / (information + variance), math.sqrt(variance / (information + variance))
            biases = np.abs(moves) * math.hypot(amount, spread / 2)
            gain = pull**2 / (information + 1e-2 * variance)
            score_tests[artefact] = ScoreTest(gain, dict(zip(free, biases.tolist(), strict=True)))
        return score_tests

    def wander_sigmas(self, found: Fit) -> dict[str, float]:
        """The error in each parameter from a random walk of the detector's offset, which all zones share.

        A fit hides most of a walk, so its size is the likeliest one given the part that cannot be hidden.
        """
        times = np.concatenate([term.times[kept] for term, kept in zip(self.terms, self.kept, strict=True)])
        felt = np.repeat(
            [not term.recipe.minus for term in self.terms], [p.stop - p.start for p in self.parts]
        )
        orders = np.arange(1, _WAVES + 1)[:, None]
        waves = felt * np.cos(np.pi * orders * (times - times.min()) / np.ptp(times)) / orders
        free, shifts, new = self._absorb(found, waves)
        directions, sizes, _ = np.linalg.svd(new.T, full_matrices=False)
        seen = (directions.T @ ((self.data - found.curve) / self.noise) / max(found.residuals.rms, 1.0)) ** 2
        walks = np.geomspace(0.1, 1e4, 60) / sizes[0]
        variances = 1 + (walks[:, None] * sizes) ** 2
        gains = (seen - seen / variances - np.log(variances)).sum(axis=1)
        if gains.max() < _WANDERS:
            return {}
        walk = walks[gains.argmax()] * max(found.residuals.rms, 1.0)
        return dict(zip(free, (walk * np.linalg.norm(shifts, axis=0)).tolist(), strict=True))

    def _absorb(self, found: Fit, added: Floats) -> tuple[list[str], Floats, Floats]:
        """The parameters that can move, how each added curve moves them, and its rest, in units of noise."""
        # A loss that has run down to nothing cannot stand in for an artefact.
        lossless = found.values["loss"] < 1.02 * self.loss_floor
        free = [name for name in self.free if not (lossless and name == "loss")]
        slopes = np.array([*(self._slope(found, name) for name in free), *self.rows(found.values)])
        slopes /= self.noise
        sizes = np.maximum(np.linalg.norm(slopes, axis=1), 1e-100)
        slopes /= sizes[:, None]
        targets = added / self.noise
        taken = np.linalg.lstsq(slopes.T, targets.T, rcond=1e-8)[0].T
        return free, (taken / sizes)[:, : len(free)], targets - taken @ slopes

    @property
    def _options(self) -> dict[str, object]:
        linear = ["energy", *(f"{kind} {n}" for kind, n in self.linear)]
        return {"linear": linear, "known": {"loss_floor": (self.loss_floor, 0.0)}, "noise": self.noise}

    def _parameters(self, starts: Values) -> list[Parameter]:
        return [replace(self.ranges[n], start=starts.get(n, self.ranges[n].start)) for n in self.free]

    def _curve(self, found: Fit, changes: Values) -> Floats:
        amounts = [found.values["energy"], *(found.values[f"{kind} {n}"] for kind, n in self.linear)]
        return np.asarray(amounts @ self.rows({**found.values, **changes}))

    def _slope(self, found: Fit, name: str) -> Floats:
        value = found.values[name]
        step = _STEP * self.ranges[name].unit(value)
        step = -step if value + step > self.ranges[name].high else step
        return (self._curve(found, {name: value + step}) - found.curve) / step

    def _unfitted(self, found: Fit) -> dict[Artefact, Floats]:
        """The change of the curve for a plausible amount of each artefact that is not fitted."""
        artefacts = [
            (kind, n) for n, term in enumerate(self.terms) for kind in term.artefacts + ("gain",) * (n > 0)
        ]
        if "probes" in self.terms[0].setup.before:
            artefacts.append(("probes", 0))
        artefacts = [artefact for artefact in artefacts if artefact not in self.artefacts]
        columns = {}
        for (kind, n), row in zip(artefacts, self.rows(found.values, artefacts)[1:], strict=True):
            term = self.terms[n]
            if kind == "source_offset":  # doubled, as it is surely there
                columns[kind, n] = row * 2 * term.noise / math.sqrt(term.baseline_count)
            elif kind.startswith("source"):
                columns[kind, n] = row * term.peak_error * found.values["energy"]
            elif kind in _OF_ENERGY:
                columns[kind, n] = row * _OF_ENERGY[kind] * found.values["energy"]
            else:
                columns[kind, n] = row * _OF_RISE[kind] * term.level
        for name, _ in TIMING:
            if name in self.ranges and name not in self.free:
                plausible = self.ranges[name].high / 30
                columns[name, 0] = 100 * (self._curve(found, {name: plausible / 100}) - found.curve)
        return columns


def scatter(found: Fit) -> float:
    """The noise that a change of χ² is judged against. A misfit may raise it only so far."""
    return max(found.residuals.rms, 1.0) * min(found.residuals.inflation, 2.0)
