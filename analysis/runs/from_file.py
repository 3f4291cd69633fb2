"""A run that was made by analysing a file. It holds the result, and names its source without copying it."""

import os
import shutil
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from thermorig.analysis.map_files import write_npz
from thermorig.analysis.result import Result
from thermorig.analysis.runs.durable import sync_file, sync_folder, write_json
from thermorig.analysis.runs.folder import FROM_FILE, RunFolder
from thermorig.analysis.source import checksum, name_of
from thermorig.analysis.views import view_to_dict
from thermorig.config.document import Document
from thermorig.config.errors import InputError

INPUTS = "inputs"
_OF_A_RIG = ("rig", "replayed", "settings", "camera", "calibration")


@dataclass(frozen=True)
class Analysed:
    """All that such a run is made of. The result's `source` has its checksum."""

    result: Result
    source: Path
    pulse_file: Path | None

    def write(self, draft: Path, place: Path, now: str) -> Result:
        """Fill the new folder `draft`, which is to be renamed `place`, and put it on the disk."""
        run, started = RunFolder(draft), self.result.source.get("date", now)
        result = replace(self.result, run=place.name, started=started)
        description = {"format": FROM_FILE, "run": place.name, "software": version("thermorig")}
        description |= {"started": started, "analysed": now}
        write_json(run.description_file, description | self._origin(draft, place))
        write_json(run.result_file, result.to_dict())
        write_json(run.views_file, {"views": [view_to_dict(view) for view in result.views]}, indent=None)
        if result.maps:
            write_npz(result.maps, run.maps_file)
            sync_file(run.maps_file)
        sync_folder(draft)
        return result

    def _origin(self, draft: Path, place: Path) -> dict[str, Any]:
        """The settings and the source. A pulse's file is small, and the run keeps a copy."""
        measurement = deepcopy(dict(self.result.settings))
        if self.pulse_file:
            measurement["pulse"]["file"] = f"{INPUTS}/{self.pulse_file.name}"
            (draft / INPUTS).mkdir()
            sync_file(shutil.copyfile(self.pulse_file, draft / INPUTS / self.pulse_file.name))
            sync_folder(draft / INPUTS)
        path = self.source.resolve()
        places = {"path": str(path), "relative_path": os.path.relpath(path, place.resolve())}
        live = RunFolder(path)
        filmed = live.description if live.description_file.exists() else {}
        rig = {key: filmed[key] for key in _OF_A_RIG if key in filmed}
        return {"measurement": measurement, "source": {**self.result.source, **places}, **rig}


def stored_settings(run: RunFolder) -> Document:
    """A path that is set afresh starts from the working folder, as it would for the file itself."""
    measurement = deepcopy(run.description["measurement"])
    pulse = measurement.get("pulse")
    if isinstance(pulse, dict) and pulse.get("file"):
        pulse["file"] = str(run.path / str(pulse["file"]))
    return Document(measurement, str(run.description_file))


def stored_source(run: RunFolder) -> Mapping[str, Any]:
    """As a result has it, with no folder of this machine."""
    return {key: each for key, each in run.description["source"].items() if not key.endswith("path")}


def source_places(run: RunFolder) -> list[Path]:
    """What exists where the source may be: as it lay from the run, where it was, or in or near the run."""
    source = run.description["source"]
    near = (folder / source["name"] for folder in (run.path, run.path.parent, run.path.parent.parent))
    places = (run.path / source["relative_path"], Path(source["path"]), *near)
    return list(dict.fromkeys(place.resolve() for place in places if os.path.exists(place)))  # noqa: PTH110


def find_source(run: RunFolder) -> Path:
    """The first of those places that has the stored checksum."""
    source, places, unreadable = run.description["source"], source_places(run), None
    for place in places:
        try:
            if checksum(place) == source["sha256"]:
                return place
        except InputError as error:
            unreadable = unreadable or error
    if unreadable:
        raise InputError(f"{run.path}: its source cannot be checked. {unreadable}", code="source_missing")
    if places:
        raise InputError(
            f"{run.path}: its source, {places[0]}, has changed since it was analysed: the checksum differs. "
            f"Restore it, or analyse {name_of(places[0])} afresh. The stored result stands.",
            code="source_changed",
        )
    raise InputError(
        f"{run.path}: its source, {source['path']}, is gone. Put it back, or put {source['name']} beside "
        "the run's folder. The stored result can still be listed and reported.",
        code="source_missing",
    )
