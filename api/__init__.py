"""Active infrared thermography: from a film or a table to diffusivities, depths and U-values.

    import thermorig

    film = thermorig.open_film("wall.seq")  # film.frames in kelvin, film.times in seconds
    result = thermorig.analyse(film, {"method": "defects", "pixel_size": "2 mm"})
    result.items[0].depth, result.maps["depth"], result.plot()

`analyse` also takes a path, an array with its times, or a dict of columns. `Client` drives a running rig.
Whatever is wrong with a file or a setting raises an `InputError` that names the remedy.

The names in `__all__` are stable. The subpackages are internal, but for their own `__all__` in `daemon`
and `config`. The manual's page is docs/python.md.
"""

# The guard and the emergency `thermorig off` come this way, so nothing is imported here, not even `typing`.
TYPE_CHECKING = False

_HOMES = {
    "analysis.algorithms.diffusivity": (
        "AxisDiffusivities",
        "fourier_diffusivity",
        "log_parabola_diffusivity",
    ),
    "analysis.algorithms.layers": ("Layer", "layered_response"),
    "analysis.algorithms.pictures": (
        "PrincipalComponents",
        "PulsedPhase",
        "SignalReconstruction",
        "pct",
        "ppt",
        "tsr",
    ),
    "analysis.analyse": ("analyse",),
    "analysis.maps": ("Maps",),
    "analysis.opened": ("Film", "Table", "open_film", "open_table"),
    "analysis.result": ("Item", "Result", "Value"),
    "config.errors": (
        "DeviceError",
        "InputError",
        "Notice",
        "RefusedError",
        "SettingsError",
        "StorageError",
        "ThermorigError",
        "UnreachableError",
    ),
    "daemon.network.client": ("Client", "Estimate", "Message", "Status", "Subscription"),
}
_SUBPACKAGES = ("analysis", "config", "daemon", "hal", "kernels")

__all__ = [
    "AxisDiffusivities",
    "Client",
    "DeviceError",
    "Estimate",
    "Film",
    "InputError",
    "Item",
    "Layer",
    "Maps",
    "Message",
    "Notice",
    "PrincipalComponents",
    "PulsedPhase",
    "RefusedError",
    "Result",
    "SettingsError",
    "SignalReconstruction",
    "Status",
    "StorageError",
    "Subscription",
    "Table",
    "ThermorigError",
    "UnreachableError",
    "Value",
    "analyse",
    "analyze",
    "fourier_diffusivity",
    "layered_response",
    "log_parabola_diffusivity",
    "open_film",
    "open_table",
    "pct",
    "ppt",
    "tsr",
]

if TYPE_CHECKING:
    from thermorig.analysis.algorithms.diffusivity import (
        AxisDiffusivities,
        fourier_diffusivity,
        log_parabola_diffusivity,
    )
    from thermorig.analysis.algorithms.layers import Layer, layered_response
    from thermorig.analysis.algorithms.pictures import (
        PrincipalComponents,
        PulsedPhase,
        SignalReconstruction,
        pct,
        ppt,
        tsr,
    )
    from thermorig.analysis.analyse import analyse
    from thermorig.analysis.maps import Maps
    from thermorig.analysis.opened import Film, Table, open_film, open_table
    from thermorig.analysis.result import Item, Result, Value
    from thermorig.config.errors import (
        DeviceError,
        InputError,
        Notice,
        RefusedError,
        SettingsError,
        StorageError,
        ThermorigError,
        UnreachableError,
    )
    from thermorig.daemon.network.client import Client, Estimate, Message, Status, Subscription

    analyze = analyse
    __version__: str
else:  # hidden from type checkers, so that they report a misspelt name

    def __getattr__(name: str) -> object:
        """Import a name when it is first used."""
        from importlib import import_module

        if name in _SUBPACKAGES:
            return import_module(f"{__name__}.{name}")
        if name == "__version__":
            return import_module("importlib.metadata").version(__name__)
        spelt = "analyse" if name == "analyze" else name
        for home, names in _HOMES.items():
            if spelt in names:
                return getattr(import_module(f"{__name__}.{home}"), spelt)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
