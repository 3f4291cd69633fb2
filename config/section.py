"""The base of every group of settings, and how a mistake in one is worded."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, ValidationInfo, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from thermorig.config.errors import SettingsError
from thermorig.config.registry import suggest


class Section(BaseModel):
    """Settings that cannot change once read, and that refuse unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        for key, value in data.items():
            if isinstance(value, str) and value != value.encode(errors="replace").decode():
                raise PydanticCustomError("keyed", "this is not valid text. Type it in UTF-8.", {"key": key})
            if key not in cls.model_fields:
                remedy = suggest(str(key), cls.model_fields)
                if value is None and str(key)[:1].isdigit():
                    remedy = 'Between braces a comma ends the value, so put quotes round one like "1,5 mm".'
                raise PydanticCustomError("keyed", "unknown key. {remedy}", {"key": key, "remedy": remedy})
        return {key: value for key, value in data.items() if value is not None}  # empty means the default

    @classmethod
    def parse(cls, data: Any, folder: Path = Path()) -> Self:
        """Check `data`. A mistake is a `SettingsError` that starts with its key: `pulse.duration: ...`."""
        try:
            return cls.model_validate(data, context={"folder": folder})
        except ValidationError as error:
            raise SettingsError(_word(error.errors()[0], data)) from None


def _word(error: ErrorDetails, data: Any) -> str:
    keys = []
    for part in error["loc"]:  # it also holds the names of a union's branches, which mean nothing to users
        if (isinstance(data, Mapping) and part in data) or (isinstance(data, list) and isinstance(part, int)):
            keys.append(part)
            data = data[part]  # type: ignore[index]
    given = repr(error["input"])[:60]
    match error["type"]:
        case "keyed":
            keys.append(error["ctx"]["key"])
            problem = error["msg"]
        case "missing":
            keys.append(error["loc"][-1])
            problem = "this setting is required. Add it"
        case "value_error":
            problem = str(error["ctx"]["error"])
        case "model_type" | "dict_type":
            problem = f"expected a group of 'key: value' lines, not {given}"
        case _:
            problem = f"{error['msg'].replace('Input should', 'it should')}, not {given}"
    problem += "" if problem.endswith((".", "?")) else "."
    return f"{'.'.join(map(str, keys))}: {problem}" if keys else problem


def _beside_the_settings(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


FilePath = Annotated[Path, AfterValidator(_beside_the_settings)]
"""A path that, if relative, starts from the folder of the settings file."""
