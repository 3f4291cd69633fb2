"""Finding what is known of a run: in its folder, on a rig, or in a saved result."""

import json
import os.path
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from thermorig.analysis.report.page import Record
from thermorig.analysis.result import Result
from thermorig.analysis.runs.folder import RUN_NAME, RunFolder, runs_in
from thermorig.analysis.views import view_from_dict
from thermorig.config.errors import MALFORMED, InputError
from thermorig.daemon.network.client import Client, description_of, with_views
from thermorig.daemon.storage.store import in_use

_LARGEST_RESULT = 20e6


def fetch(run: str, client: Client) -> Record:
    path = Path(run)
    if os.path.lexists(run):
        folder = RunFolder((path if path.is_dir() else path.parent).resolve())
        stored = folder.description_file.exists() or RUN_NAME.fullmatch(folder.id)
        if stored and (path.is_dir() or path.name in (folder.description_file.name, folder.result_file.name)):
            return _from_folder(run, folder)
        return _from_file(run, path)
    if not RUN_NAME.fullmatch(run):
        raise InputError(f"{run}: there is no such run. Give its folder, or an id from 'thermorig results'.")
    for result in client.results(run=run):
        return Record(run, with_views(client, result), description_of(client, run))
    raise InputError(f"The rig at {client.address} has no ended run {run}. See 'thermorig results'.")


def _from_folder(source: str, run: RunFolder) -> Record:
    store = run.path.parent
    if not run.result_file.exists() and in_use(store) and run.id == max(r.id for r in [run, *runs_in(store)]):
        raise InputError(f"{source}: this run is still in progress. Wait for its result.")
    result, description = run.listed_result(), {}
    with suppress(InputError):
        description = run.description
    with suppress(*MALFORMED):
        result = replace(result, views=[view_from_dict(view) for view in run.views()])
    return Record(source, result, description)


def _from_file(source: str, path: Path) -> Record:
    with suppress(OSError, *MALFORMED):
        if path.is_file() and path.stat().st_size <= _LARGEST_RESULT:
            document = json.loads(path.read_bytes())
            result = Result.from_dict(document)
            description = {"measurement": result.settings} if result.settings else {}
            return Record(source, result, description, demo="truth" in document)
    raise InputError(
        f"{path} is not a run. Give a run's folder, a folder that holds runs, "
        "or a result saved from 'thermorig analyse --json'."
    )
