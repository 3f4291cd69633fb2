"""The forward model of a layered wall, for planning a test."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass
from typing import Any, Literal

from numpy.typing import ArrayLike

from thermorig.analysis.algorithms.arguments import Array, Quantity, quantities, quantity
from thermorig.analysis.methods.wall import settings
from thermorig.config.errors import InputError
from thermorig.config.units import Known
from thermorig.kernels import quadrupole


@dataclass(frozen=True)
class Layer:
    """A slab, a contact or an air gap, with the keys that a layer has in the wall method's settings.

        Layer("10 mm", "plasterboard")
        Layer(math.inf, conductivity=0.8, density=1600, specific_heat=1000)
        Layer(resistance="0.01 m2K/W")
        Layer(air_gap="20 mm")

    Numbers are in SI, and text may have a unit.
    """

    thickness: Quantity | None = None
    """`math.inf` makes the last layer semi-infinite."""
    material: str | None = None
    """It supplies typical values for the three properties that are not given."""
    _: KW_ONLY
    conductivity: Quantity | None = None
    density: Quantity | None = None
    specific_heat: Quantity | None = None
    resistance: Quantity | None = None
    """Of a contact or a thin defect, which stores no heat."""
    air_gap: Quantity | None = None
    """The width of a closed cavity, which heat crosses by conduction, convection and radiation."""

    def __post_init__(self) -> None:
        _part(asdict(self))


def layered_response(
    layers: Sequence[Layer | Mapping[str, Any]],
    times: ArrayLike,
    *,
    flux: Quantity | None = None,
    energy: Quantity | None = None,
    start: Quantity = 0.0,
    duration: Quantity | None = None,
    face: Literal["front", "rear"] = "front",
    front_exchange: Quantity = 0.0,
    rear_exchange: Quantity = 0.0,
) -> Array:
    """The rise of a face of a layered wall whose front is heated evenly, by thermal quadrupoles.

    In the Laplace domain, [θ, φ] at the front is [[A, B], [C, D]] times that at the rear. The matrix is the
    product of [[cosh γe, sinh γe/(kγ)], [kγ sinh γe, cosh γe]] for each slab, with γ = √(p/a); of
    [[1, R], [0, 1]] for each contact; and of [[1, 0], [h, 1]] for each face. An absorbed flux Φ gives

        θ_front = Φ A/C,    θ_rear = Φ/C

    which are inverted on Talbot's contour. The wall starts at the air's temperature, its properties and
    exchanges are constant, and no heat flows sideways.

    Args:
        layers: From the heated face inwards. Each is a `Layer`, or a dict of the same keys.
        times: In seconds, of any shape and in any order.
        flux: The absorbed W/m². Alone it is a step, and with `duration` a pulse.
        energy: The absorbed J/m², in place of `flux`. Alone it is a flash, and with `duration` a pulse.
        start: When the heat comes on, on the clock of `times`.
        duration: How long it stays on.
        face: The one whose rise is wanted.
        front_exchange: The loss to the air in W/m²/K: about 10 indoors. The default is none.
        rear_exchange: The same for the rear.

    Returns:
        The rise in kelvin, in the shape of `times`. It is 0 up to and at `start`.

    Raises:
        InputError: An argument cannot be used.
    """
    parts = _parts(layers)
    if face not in ("front", "rear"):
        raise InputError(f"face: {face!r} is not a face. Give 'front' or 'rear'.")
    if face == "rear" and math.isinf(parts[-1][0]):
        raise InputError("face: a semi-infinite wall has no rear. Give its last layer a thickness.")
    stack = quadrupole.Stack(
        parts,
        quantity("front_exchange", front_exchange, "exchange coefficient", least=0),
        quantity("rear_exchange", rear_exchange, "exchange coefficient", least=0),
    )
    size, shape = _heating(flux, energy, duration)
    ages = quantities("times", times, "time") - quantity("start", start, "time")
    drive = quadrupole.Drive(shape, ages.ravel())
    return (size * drive.response(stack.front() if face == "front" else stack.rear())).reshape(ages.shape)


def _heating(
    flux: Quantity | None, energy: Quantity | None, duration: Quantity | None
) -> tuple[float, quadrupole.Excitation]:
    if (flux is None) == (energy is None):
        raise InputError("Give either flux, in W/m2, for a step or a pulse; or energy, in J/m2, for a flash.")
    length = None if duration is None else quantity("duration", duration, "time", least=0)
    if energy is not None:
        shape = quadrupole.Excitation.rectangle(length or 0.0).normalised()
        return quantity("energy", energy, "fluence", least=0), shape
    if length == 0:
        raise InputError("duration: a flux for no time brings no heat. For a flash, give energy instead.")
    return quantity("flux", flux, "flux", least=0), quadrupole.Excitation.rectangle(length or math.inf)


def _parts(layers: Sequence[Layer | Mapping[str, Any]]) -> list[quadrupole.Layer | quadrupole.Contact]:
    if isinstance(layers, str) or not isinstance(layers, Sequence) or not layers:
        raise InputError("layers: give a list of one or more, such as [Layer('10 mm', 'plaster')].")
    parts = []
    for index, layer in enumerate(layers):
        if not isinstance(layer, Layer | Mapping):
            raise InputError(f"layers[{index}]: {layer!r} is no layer. Write Layer('10 mm', 'plaster').")
        try:
            parts.append(_part(asdict(layer) if isinstance(layer, Layer) else dict(layer)))
        except InputError as error:
            raise InputError(f"layers[{index}]: {error}") from None
    if isinstance(parts[0], quadrupole.Contact):
        raise InputError(
            "layers: the first is the heated face. Begin with a slab, not a resistance or a gap."
        )
    if any(math.isinf(part[0]) for part in parts[:-1]):
        raise InputError("layers: heat never crosses an infinite layer. Make it the last, or make it finite.")
    return parts


def _part(keys: dict[str, Any]) -> quadrupole.Layer | quadrupole.Contact:
    """The wall method reads the keys. It knows no infinite thickness, and a forward model no `fit`."""
    endless = str(keys.get("thickness")) == "inf"
    try:
        given = settings.Layer.parse(keys | {"thickness": 1.0} if endless else keys).quantities()
    except InputError as error:
        raise InputError(str(error).replace(" or 'fit'", "")) from None
    values = {key: each.value for key, each in given.items() if isinstance(each, Known)}
    if unknown := [key for key in given if key not in values]:
        raise InputError(f"{unknown[0]}: a forward model fits nothing. Give a value in place of 'fit'.")
    if "resistance" in values:
        return quadrupole.Contact(values["resistance"])
    thickness = math.inf if endless else values["thickness"]
    return quadrupole.Layer(thickness, values["conductivity"], values["density"] * values["specific_heat"])
