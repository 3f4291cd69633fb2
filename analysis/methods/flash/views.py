"""The pictures of a `flash` result. Each face has its own, since the front's peak dwarfs the rear's rise."""

from thermorig.analysis.methods.flash.settings import FACES
from thermorig.analysis.views import Chart, Series, View
from thermorig.kernels.flash.estimate import Estimate
from thermorig.kernels.flash.slab import is_front

_TITLES = {False: "How the heat reached the rear face", True: "How the front face cooled after the flash"}


def views_of(found: Estimate, unit: str) -> list[View]:
    design, faces = found.design, dict[bool, list[Series]]()
    for n, (term, kept, part) in enumerate(zip(design.terms, design.kept, design.parts, strict=True)):
        (role, minus, source), offset = term.recipe, found.fit.values[f"offset {n}"]
        name = (
            FACES[role]
            + ", less the sound place" * bool(minus)
            + (f", from the {FACES[source]}" if source else "")
        )
        ages, rise, fit = term.times[kept] - term.setup.start, design.data[part], found.fit.curve[part]
        faces.setdefault(is_front(role), []).append(Series(name, ages, rise - offset, fit - offset))
    return [
        Chart(_TITLES[k], "time after the flash (s)", f"warming ({unit})", faces[k]) for k in sorted(faces)
    ]
