"""`thermorig analyse` on many files. Each result is written out and then forgotten."""

import json
import os
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from thermorig.analysis.analyse import Task, method_in, settings_for
from thermorig.analysis.batch import is_run, recordings
from thermorig.analysis.data import inputs_of
from thermorig.analysis.methods.base import Method
from thermorig.analysis.outputs import has_mark
from thermorig.analysis.readable import printable, readable
from thermorig.analysis.result import Result
from thermorig.analysis.spreadsheet import A_BATCH, BatchSheet
from thermorig.config.document import Document
from thermorig.config.errors import (
    InputError,
    Notice,
    RefusedError,
    SettingsError,
    StorageError,
    ThermorigError,
)
from thermorig.config.plurals import counted
from thermorig.config.reading import Reading
from thermorig.daemon.cli.destinations import Destinations, check_all
from thermorig.daemon.cli.stores import is_stores_own
from thermorig.hal.files.base import head_of, naming

_INTERRUPTED = 130  # as a shell has it


@dataclass(frozen=True)
class Batch:
    data: Sequence[Path]
    destinations: Sequence[Destinations]
    csv: Path | None
    document: Document | None
    """The settings file, read once for all."""
    overrides: Sequence[str]

    def run(self, as_json: bool) -> int:
        """Gives the exit status."""
        tally, whole = Counter[str](), True
        with ExitStack() as stack:
            sheet = self.csv and stack.enter_context(closing(BatchSheet(self.csv)))
            listed = stack.enter_context(tempfile.TemporaryFile("w+")) if as_json else None
            try:
                with _progress(len(self.data)) as show:
                    for path, where in zip(self.data, self.destinations, strict=True):
                        show(path, tally.total())
                        result, written = self._analyse(path, where)
                        if sheet:
                            sheet.add(path, result)
                        if listed:
                            entry = json.dumps({"file": str(path), **result.to_dict()}, allow_nan=False)
                            listed.write(", " * bool(tally) + entry)
                        elif not sheet:
                            print(printable(_line(path, result)), flush=True)
                        tally[result.status] += 1
                        whole = whole and written
            except KeyboardInterrupt:
                pass
            left = len(self.data) - tally.total()
            if listed:
                listed.seek(0)
                sys.stdout.write(f'{{"ok": true, "failed": {tally["failed"]}, "left": {left}, "results": [')
                shutil.copyfileobj(listed, sys.stdout)
                print("]}")
            elif not (sheet and sheet.is_stream):
                print(printable(self._summary(tally, left)))
        return _INTERRUPTED if left else int(bool(tally["failed"]) or not whole)

    def _analyse(self, path: Path, where: Destinations) -> tuple[Result, bool]:
        """The result, and whether its files were written. Only the loss of `--into` ends the batch."""
        method = "unknown"
        try:
            task = Task.of(path, self.document, self.overrides)
            method = task.method.settings.method
            result = where.result_of(task)
        except (RefusedError, StorageError):
            raise
        except Exception as error:  # noqa: BLE001 (one file must not cost the others their results)
            return Result(method, warnings=(_reason(error),), failed=True), True
        try:
            if where.plot:
                from thermorig.analysis.plot import save

                save(result, where.plot, where.supporting)
            missing = where.write_maps(result)
        except Exception as error:  # noqa: BLE001 (nor must a plot cost a file its row)
            missing = Notice("not_written", _reason(error).message)
        return (result.warned(missing), False) if missing else (result, True)

    def _summary(self, tally: Counter[str], left: int) -> str:
        words = f"{tally['ok']} ok, {tally['warning']} with warnings, {tally['failed']} failed."
        words = f"Analysed {counted(tally.total(), 'file')}: {words}"
        words += f" Interrupted, with {left} left." if left else ""
        return words + (f" Wrote {self.csv}" if self.csv else "")


def plan(
    data: Sequence[Path],
    measurement: Path | None,
    overrides: Sequence[str],
    where: Destinations,
    csv: Path | None,
    *,
    each: bool,
) -> Batch:
    """Raises `InputError` for settings and outputs that could serve none of the files."""
    data = [path for path in data if not is_stores_own(path)] or data
    document = settings_for(None, measurement, ()) if measurement else None
    runs = (
        [] if document else list(filter(is_run, recordings(data, Reading(), pictures=True) if each else data))
    )
    if runs:
        _check_runs(runs, overrides)
        reading, pictures, named = Reading(), False, []
    else:
        method = method_in(settings_for(None, document, overrides))
        reading, pictures, named = method.settings, method.takes_picture, _named_files(method)
    named += filter(None, [measurement])
    # A pattern such as *.csv also finds the pulse's file, and the sheet of the last time.
    beside = {path.resolve() for path in (*named, *([csv] if csv and has_mark(csv, A_BATCH) else []))}
    found = list(recordings(data, reading, pictures=pictures) if each else data)
    data = [path for path in found if Path(os.path.realpath(path)) not in beside] or found
    destinations = where.for_each(data)
    inputs = [*named, *(file for path in data for file in inputs_of(path))]
    check_all(data, destinations, inputs, csv)
    return Batch(data, destinations, csv, document, overrides)


def _named_files(method: Method[Any]) -> list[Path]:
    """A pulse's file, which is refused here if it cannot be read."""
    file = getattr(method.settings.pulse, "file", None)
    if file:
        with naming(file):
            head_of(file)
    return [file] if file else []


def _check_runs(runs: Sequence[Path], overrides: Sequence[str]) -> None:
    """Each run has its own settings, so the overrides are refused only if they suit none."""
    refusal = None
    for run in runs:
        try:
            Task.of(run, None, overrides)
            return
        except SettingsError as error:
            refusal = refusal or error
        except InputError:
            continue  # a damaged run gets its row
    if refusal:
        raise refusal


def _reason(error: Exception) -> Notice:
    if isinstance(error, ThermorigError):
        return error.notice
    return Notice("internal", f"thermorig met an error of its own ({error!r}). Report it, with this file.")


def _line(path: Path, result: Result) -> str:
    outcome = [f"{name} {readable(value, name)}" for name, value in list(result.values.items())[:1]]
    outcome += [counted(len(result.items), "item")] if result.items else []
    outcome += [notice.message if result.failed else notice.code for notice in result.warnings]
    run = f" (run {result.run})" if result.run else ""
    return f"{path}: {result.status}{run}  {', '.join(outcome)}".rstrip()


@contextmanager
def _progress(total: int) -> Iterator[Callable[[Path, int], None]]:
    """It is told the file in hand and how many are done. Only a terminal is shown the bar."""
    if not sys.stderr.isatty():
        yield lambda path, done: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        TextColumn("{task.description}", markup=False),
    )
    console = Console(stderr=True, soft_wrap=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task("", total=total)
        yield lambda path, done: bar.update(
            task, description=printable(path.name), completed=done, refresh=True
        )
