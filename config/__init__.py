"""Settings, units, materials and presets. The errors named here are public; the rest is internal."""

from thermorig.config.errors import (
    DeviceError,
    InputError,
    RefusedError,
    SettingsError,
    StorageError,
    ThermorigError,
    UnreachableError,
)

__all__ = [
    "DeviceError",
    "InputError",
    "RefusedError",
    "SettingsError",
    "StorageError",
    "ThermorigError",
    "UnreachableError",
]
