"""The quadrupole engine: its error against mpmath, its speed beside other inversions, and whole fits."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import mpmath
import numpy as np
from threadpoolctl import threadpool_limits

from thermorig.kernels.fitting import Fit, Parameter, Values, fit
from thermorig.kernels.quadrupole import (
    Contact,
    Drive,
    Excitation,
    Layer,
    Modes,
    Stack,
    Transform,
    disc_modes,
    invert,
)
from thermorig.kernels.quadrupole.inversion import Array, Complex
from thermorig.kernels.quadrupole.lateral import UNIFORM

TARGET = 1e-8
PLASTER, FOAM, MASONRY = Layer(0.01, 0.35, 872e3), Layer(0.1, 0.038, 29e3), Layer(0.5, 1.0, 2e6)


class Case(NamedTuple):
    parts: Sequence[Layer | Contact]
    loss: float
    rear: bool
    span: tuple[float, float]

    def transform(self) -> Transform:
        stack = Stack(self.parts, self.loss, self.loss)
        return stack.rear() if self.rear else stack.front()


CASES = {
    "10 µm foil, rear": Case([Layer(1e-5, 400, 3.4e6)], 10, True, (1e-8, 10)),
    "2 mm with a defect, rear": Case(
        [Layer(5e-4, 150, 1e6), Contact(1e-5), Layer(1.5e-3, 150, 1e6)], 10, True, (2.5e-4, 0.05)
    ),
    "Lined 0.5 m wall, front": Case([PLASTER, FOAM, MASONRY], 10, False, (27, 5400)),
}


def matrix(parts: Sequence[Layer | Contact], front: float, rear: float, p: Any, wavenumber: float = 0) -> Any:
    """The textbook product of quadrupoles, in mpmath, which cannot overflow."""
    product = mpmath.matrix([[1, 0], [front, 1]])
    for part in parts:
        if isinstance(part, Contact):
            product *= mpmath.matrix([[1, part.resistance], [0, 1]])
        else:
            gamma = mpmath.sqrt(p * part.capacity / part.conductivity + mpmath.mpf(wavenumber) ** 2)
            cosh, sinh = mpmath.cosh(gamma * part.thickness), mpmath.sinh(gamma * part.thickness)
            own = part.conductivity * gamma
            product *= mpmath.matrix([[cosh, sinh / own], [own * sinh, cosh]])
    return product * mpmath.matrix([[1, 0], [rear, 1]])


def exact(case: Case, times: Array) -> Array:
    def image(p: Any) -> Any:
        product = matrix(case.parts, case.loss, case.loss, p)
        return (1 if case.rear else product[0, 0]) / product[1, 0]

    return np.array([float(mpmath.invertlaplace(image, each, method="talbot")) for each in times])


def worst_error(found: Array, truth: Array) -> float:
    """As a share of the curve's peak."""
    return float(np.abs(found - truth).max() / np.abs(truth).max())


def numpy_transform(case: Case, p: Complex) -> Complex:
    """The engine's recursion, on whole arrays."""
    admittance: Any = case.loss
    share: Any = 1.0
    root = np.sqrt(p)
    for part in reversed(case.parts):
        if isinstance(part, Contact):
            passed = 1 / (1 + part.resistance * admittance)
            admittance = admittance * passed
        else:
            own = root * (part.conductivity * part.capacity) ** 0.5
            decay = np.exp(own * (-part.thickness / part.conductivity))
            square = decay * decay
            odd, even = 1 - square, 1 + square
            drop = own / (own * even + odd * admittance)
            admittance, passed = (own * odd + admittance * even) * drop, 2 * decay * drop
        if case.rear:
            share = share * passed
    return np.asarray(share / (admittance + case.loss))


def numpy_talbot(transform: Transform, count: int) -> Callable[[Array], Array]:
    """Weideman's contour, scaled to each time. Its nodes and weights are made beforehand."""
    angle = (np.arange(count) + 0.5) * np.pi / count
    bent = 0.6407 * angle
    nodes = 2 * count * (0.5017 * angle / np.tan(bent) - 0.6122 + 0.2645j * angle)
    weights = np.exp(nodes) * (0.529 - 1.0034j * (1 / np.tan(bent) - bent / np.sin(bent) ** 2))
    return lambda times: (
        (transform(np.outer(1 / times, nodes).ravel()).reshape(-1, count) @ weights).real / times
    )


def seconds(calls: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """The median processor time of each call. They take turns."""
    spent: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(rounds):
        for name, call in calls.items():
            call()
            start = time.process_time()
            call()
            spent[name].append(time.process_time() - start)
    return {name: float(np.median(each)) for name, each in spent.items()}


def inversion_rows(name: str, case: Case) -> Iterable[list[str]]:
    """Each rival gets the fewest nodes that reach the target, or else its most accurate number."""
    import nilt

    times = np.geomspace(*case.span, 200)
    truth, compiled, plain = exact(case, times), case.transform(), partial(numpy_transform, case)
    calls: dict[str, Callable[[], Array]] = {
        "Talbot": partial(invert, compiled, times),
        "de Hoog": partial(invert, compiled, times, "dehoog"),
        "Stehfest": partial(invert, compiled, times, "stehfest"),
    }
    rivals: dict[str, Callable[[int], Callable[[], Array]]] = {
        "NumPy Talbot": lambda count: partial(numpy_talbot(plain, count), times),
        "NumPy Talbot on our transform": lambda count: partial(numpy_talbot(compiled, count), times),
        "nilt Talbot": lambda count: partial(nilt.Talbot(N=count), plain, times),
        "nilt de Hoog": lambda count: partial(nilt.DeHoog(M=count), plain, times),
    }
    for rival, make in rivals.items():
        with np.errstate(all="ignore"):
            errors = {count: worst_error(make(count)(), truth) for count in range(4, 65)}
        count = min(errors, key=lambda each: max(np.nan_to_num(errors[each], nan=np.inf), TARGET))
        calls[f"{rival} ({count})"] = make(count)
    spent = seconds(calls, 60)
    for label, call in calls.items():
        error, ratio = worst_error(call(), truth), spent[label] / spent["Talbot"]
        yield [name, label, f"{error:.0e}", f"{spent[label] * 1e6:.0f} µs", f"{ratio:.1f}"]


def flash_fit(transfer: bool) -> Callable[[], Fit]:
    times = np.linspace(0, 0.027, 1000)
    pulse, random = Excitation.triangle(1e-3).normalised(), np.random.default_rng(0)

    def slab(values: Values) -> Stack:
        return Stack([Layer(values["e"], values["k"], 1e6)], values["h"], values["h"])

    truth = slab({"e": 2e-3, "k": 150, "h": 3000})
    front, rear = (
        Drive(pulse, times).response(face) + random.normal(0, 1e-5, 1000)
        for face in (truth.front(), truth.rear())
    )

    def run() -> Fit:
        drive = Drive(Excitation.measured(times, front) if transfer else pulse, times)
        return fit(
            lambda values: drive.response(slab(values).transfer() if transfer else slab(values).rear()),
            rear,
            [Parameter("k", 0.1, 1e4), Parameter("h", 0.1, 1e5)],
            linear=[] if transfer else ["energy"],
            known={"e": (2e-3, 2e-5)},
        )

    return run


def wall_fit(modes: Modes, starts: Sequence[float | None] = (None, None)) -> Callable[[], Fit]:
    times = np.linspace(0, 5400, 1000)
    lamps, air = Excitation.rectangle(3600), Excitation.measured(times, np.sqrt(times) / 50)

    def rows(values: Values, heating: Drive, warming: Drive) -> list[Array]:
        lining = Layer(0.01, values["k"], values["capacity"])
        stack = Stack([lining, FOAM._replace(thickness=values["e"]), MASONRY], values["h"], 8)
        return [heating.response(stack.front(modes)), values["h"] * warming.response(stack.front())]

    known = {"k": (0.35, 0.02), "capacity": (872e3, 4e4)}
    lit, warmed = rows(
        {"k": 0.35, "capacity": 872e3, "e": 0.06, "h": 10}, Drive(lamps, times), Drive(air, times)
    )
    data = 300 * lit + warmed + np.random.default_rng(0).normal(0, 0.05, 1000)

    def run() -> Fit:
        model = partial(rows, heating=Drive(lamps, times), warming=Drive(air, times))
        parameters = [Parameter("e", 1e-3, 1, starts[0]), Parameter("h", 1, 100, starts[1])]
        return fit(model, data, parameters, linear=["flux"], known=known)

    return run


def fit_rows() -> Iterable[list[str]]:
    fits = {
        "Flash, rear": flash_fit(False),
        "Flash, transfer from a measured front": flash_fit(True),
        "Three-layer wall, measured air": wall_fit(UNIFORM),
        "The same under a 50 cm heated disc": wall_fit(disc_modes(0.25, 0.1)),
        "The same, from starts 30 % off": wall_fit(disc_modes(0.25, 0.1), (0.078, 7)),
    }
    for name, spent in seconds(fits, 5).items():
        yield [name, f"{spent * 1e3:.0f} ms", f"{fits[name]().residuals.misfit:.2f}"]


def show(heads: list[str], rows: Iterable[list[str]]) -> None:
    print("\n".join(f"| {' | '.join(cells)} |" for cells in (heads, ["---"] * len(heads), *rows)), end="\n\n")


def main() -> None:
    with threadpool_limits(1):
        rows = [row for name, case in CASES.items() for row in inversion_rows(name, case)]
        show(["Stack", "Inversion (nodes)", "Error", "200 times", "Over our Talbot"], rows)
        show(["Fit of 1,000 points", "Time", "Misfit"], fit_rows())


if __name__ == "__main__":
    main()
