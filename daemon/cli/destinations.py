"""Where `thermorig analyse` puts what it finds: a folder of runs, a plot and a file of maps."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from thermorig.analysis import map_files
from thermorig.analysis.analyse import Task
from thermorig.analysis.outputs import check_not_inputs, check_output
from thermorig.analysis.result import Result
from thermorig.analysis.source import is_film_file, name_of
from thermorig.analysis.spreadsheet import A_BATCH
from thermorig.config.errors import InputError, Notice
from thermorig.daemon.cli import display
from thermorig.daemon.storage import intake

NAME = "{name}"


@dataclass(frozen=True)
class Destinations:
    into: Path | None
    plot: Path | None
    supporting: bool
    maps: Path | None
    force: bool

    def for_each(self, data: Sequence[Path]) -> list["Destinations"]:
        """With `{name}` filled in and its folder made. Of data with one name, the second gets `-2`."""
        for flag, path in (("--plot", self.plot), ("--maps", self.maps)):
            if path and len(data) > 1 and NAME not in str(path):
                raise InputError(
                    f"{flag} {path}: each file needs its own. Put {NAME} in it, as in "
                    f"'{path.parent / f'{NAME}-{path.name}'}'."
                )
        each, taken = [], set()
        for path in data:
            name = stem = name_of(path) if path.is_dir() else path.stem
            number = 1
            while name.casefold() in taken:
                name = f"{stem}-{(number := number + 1)}"
            taken.add(name.casefold())
            plot, maps = (out and _place_for(name, out) for out in (self.plot, self.maps))
            each.append(replace(self, plot=plot, maps=maps))
        return each

    def check_files(self, data: Path) -> None:
        display.check_plot(self.plot, self.force, data)
        if self.maps:
            if data.is_dir() and self.maps.parent.resolve() == data.resolve():
                raise InputError(
                    f"--maps {self.maps}: it would become a part of {data}. Choose another folder."
                )
            map_files.check_path(self.maps, force=self.force)

    def result_of(self, task: Task) -> Result:
        """The result, stored as a run if that was asked for."""
        return intake.add_run(self.into, task.to_store()) if self.into else task.result()

    def write_maps(self, result: Result) -> Notice | None:
        """Gives the reason if there are none to write."""
        if self.maps and not result.maps:
            why = (
                "the analysis failed"
                if result.failed
                else f"the {result.method} method makes no maps of this data"
            )
            return Notice("no_maps", f"{self.maps} was not written: {why}.")
        if self.maps:
            map_files.check_path(self.maps, force=self.force)  # the analysis may have taken minutes
            map_files.save(result.maps, self.maps)
        return None


def _place_for(name: str, pattern: Path) -> Path:
    out = Path(str(pattern).replace(NAME, name))
    if out != pattern:
        try:
            out.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{pattern}: the folder {out.parent} cannot be made ({error.strerror}). Choose another."
            ) from None
    return out


def check_all(
    data: Sequence[Path], each: Sequence[Destinations], inputs: Iterable[Path], csv: Path | None
) -> None:
    """Refuse whatever cannot be written, before the work. `inputs` are all the files that will be read."""
    outputs = [csv, *(out for where in each for out in (where.plot, where.maps))]
    check_not_inputs(filter(None, outputs), inputs)
    for path, where in zip(data, each, strict=True):
        where.check_files(path)
    if each[0].maps and all(path.is_file() and not is_film_file(path) for path in data):
        raise InputError(
            f"--maps: {data[0]} is not a film, and only pictures give maps. Use --plot for curves."
        )
    if csv:
        if not csv.parent.is_dir():
            raise InputError(f"--csv {csv}: there is no folder {csv.parent}. Make it first.")
        check_output(csv, A_BATCH, force=each[0].force)
    if into := each[0].into:
        intake.check_folder(into)
