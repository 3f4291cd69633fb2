"""Which recordings a folder holds, when each is to be analysed alone."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from thermorig.analysis import map_files
from thermorig.analysis.data import film_or_table
from thermorig.analysis.outputs import has_mark
from thermorig.analysis.runs.folder import RUN_NAME, RunFolder
from thermorig.analysis.source import is_film_file, members, visible
from thermorig.analysis.spreadsheet import A_BATCH
from thermorig.config.errors import InputError
from thermorig.config.reading import Reading
from thermorig.hal.files.folder import natural_order
from thermorig.hal.frames import Film

# Any other file that cannot be read may be a damaged recording, and is reported.
_NEVER_DATA = {".yaml", ".yml", ".json", ".toml", ".ini", ".md", ".html", ".htm", ".pdf", ".docx", ".odt"}
_NEVER_DATA |= {".svg", ".py", ".ipynb", ".lock", ".sqlite", ".db"}


def recordings(data: Iterable[Path], reading: Reading, *, pictures: bool) -> Iterator[Path]:
    """`data`, with each folder of recordings replaced by them.

    A stored run is one recording. So is a folder of frames, unless the method takes single `pictures`.
    A folder in which nothing is found stays too, so that its analysis says what is wrong with it.
    """
    for path in data:
        if not path.is_dir() or is_run(path):
            yield path
            continue
        try:
            found = [each for each in visible(path) if _is_recording(each, reading)]
        except InputError:
            found = []
        if not (pictures or any(map(Path.is_dir, found))) and _holds_frames(found, reading):
            found = []
        yield from sorted(found, key=natural_order) or [path]


def is_run(folder: Path) -> bool:
    return bool(RUN_NAME.fullmatch(folder.name)) or RunFolder(folder).description_file.exists()


def _is_recording(path: Path, reading: Reading) -> bool:
    if not path.is_dir():
        ours = has_mark(path, A_BATCH) or has_mark(path, map_files.MARK.encode())
        if path.suffix.lower() == ".png":  # most are plots
            return is_film_file(path)
        return not ours and path.suffix.lower() not in _NEVER_DATA
    try:
        return is_run(path) or _holds_frames(members(path), reading)
    except (InputError, OSError):
        return True


def _holds_frames(files: Iterable[Path], reading: Reading) -> bool:
    """Whether several of them are single pictures, and none is a film or a table."""
    count = 0
    for path in files:
        with suppress(Exception):  # a bad file tells nothing here, and is reported when it is analysed
            found = film_or_table(path, reading)
            if not isinstance(found, Film) or len(found) > 1:
                return False
            count += 1
    return count > 1
