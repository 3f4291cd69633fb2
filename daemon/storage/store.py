"""The folder of all runs."""

import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from thermorig.config.errors import StorageError
from thermorig.config.rig import StorageSettings
from thermorig.daemon.result import Result
from thermorig.daemon.storage.durable import writing
from thermorig.daemon.storage.run_folder import RunFolder

_RUN_NAME = re.compile(r"(\d{6,12})-\d{8}T\d{6}Z")


class Store:
    def __init__(self, settings: StorageSettings) -> None:
        self._settings = settings
        self._folder = settings.folder
        with writing(self._folder):
            self._folder.mkdir(parents=True, exist_ok=True)
        self._count = max((int(run.id.partition("-")[0]) for run in self._runs()), default=0)

    def free_bytes(self) -> int:
        with suppress(OSError):
            return shutil.disk_usage(self._folder).free
        return 0

    def begin(self, description: Mapping[str, Any], expected_bytes: float) -> RunFolder:
        """A new run's folder. Runs are numbered, so their order does not hang on the wall clock."""
        if self.free_bytes() < expected_bytes + self._settings.min_free:
            raise StorageError(f"The disk under {self._folder} is too full for this measurement.")
        self._count += 1
        run = RunFolder(self._folder / f"{self._count:06d}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}")
        with writing(self._folder):
            run.create(description)
        return run

    def finish(self, run: RunFolder, result: Result) -> None:
        run.save(result)

    def results(self, run: str | None, limit: int) -> list[dict[str, Any]]:
        ended = [
            folder for folder in self._runs() if folder.result_file.exists() and run in (None, folder.id)
        ]
        return [folder.result().to_dict() for folder in ended[-limit:]]

    def _runs(self) -> list[RunFolder]:
        return [RunFolder(path) for path in sorted(self._folder.iterdir()) if _RUN_NAME.fullmatch(path.name)]
