"""Why a search of the stored results found nothing."""

import difflib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from thermorig.analysis.result import PAGE, Result
from thermorig.config.registry import suggest

Find = Callable[..., list[Result]]
"""Like `Client.results`."""

_LISTED = 8


def why_none(find: Find, filters: Mapping[str, str | None], folder: Path | None) -> str:
    from thermorig.analysis.methods import METHODS
    from thermorig.daemon.storage.index import Query

    given = {key: value for key, value in filters.items() if value is not None}
    query = Query.parse(given)
    if query.since and query.until and query.since >= query.until:
        return (
            f"--until means before {query.until[:16].replace('T', ' ')} UTC, which leaves no time after "
            "--since. For one whole day, give the next day as --until."
        )
    if not (latest := find(limit=PAGE)):
        return _no_runs_in(folder) if folder else "The rig has stored no run yet."
    unmet = {key: value for key, value in given.items() if not find(limit=1, **{key: value})}
    if query.method in METHODS.names or "method" not in unmet:
        reasons = [_unmet(key, value, latest) for key, value in unmet.items()]
        return " ".join(reasons) or f"Some run meets each of --{', --'.join(given)}, but none meets them all."
    return f"There is no method called {query.method!r}. {suggest(unmet['method'], METHODS.names)}"


def _no_runs_in(folder: Path) -> str:
    from thermorig.analysis.runs.folder import RUN_NAME, runs_in

    whole = folder.resolve()
    if RUN_NAME.fullmatch(whole.name):
        return f"{folder} is a single run. Give the folder that holds it: --folder {whole.parent}"
    if (usual := folder / "runs").is_dir() and runs_in(usual):
        return f"{whole} holds no runs, but {usual} does. Give --folder {usual}"
    return f"{whole} holds no runs. Give the rig's storage.folder."


def _unmet(key: str, wanted: str, latest: Sequence[Result]) -> str:
    if key == "since":
        return f"No run began that late: the last was at {max(run.started or '' for run in latest)[:16]} UTC."
    if key == "until":
        return f"No run began before {wanted} (UTC). A date alone means the start of that day."
    words = (
        run.labels.get(key) if key in ("site", "position") else getattr(run, key) for run in latest[::-1]
    )
    stored = {word.casefold(): word for word in words if word}
    if near := difflib.get_close_matches(wanted.casefold(), stored, n=1):
        return f"No run has exactly the {key} {wanted!r}. Did you mean {stored[near[0]]!r}?"
    others = ", ".join(map(repr, list(stored.values())[:_LISTED]))
    return f"No run has the {key} {wanted!r}. The latest runs have {others or 'none'}."
