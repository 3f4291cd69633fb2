"""The `thermorig` command. It imports next to nothing here, so that `off` reaches the pin at once."""

import os
import sys

from thermorig.config.errors import ThermorigError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from thermorig.daemon.cli.commands import app as app
else:

    def __getattr__(name: str) -> object:
        if name != "app":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from thermorig.daemon.cli.commands import app

        return app


def main() -> None:
    # Our matrices are small, and idle BLAS threads spin on the cores that capture needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]  # a terminal may lack µ and ±
    try:
        match sys.argv[1:]:
            case ["off"]:
                force_off(None)
            case ["off", rig_file] if not rig_file.startswith("-"):
                force_off(rig_file)
            case _:
                from thermorig.daemon.cli.commands import dispatch

                dispatch()
    except ThermorigError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    sys.exit(0)


def force_off(rig_file: str | None) -> None:
    """Drive the recorded sources of this rig off, or those of every rig, and only then load the rest."""
    from thermorig.daemon.safety.first_pass import first_pass
    from thermorig.daemon.safety.last_wiring import read_records

    known, complaints = read_records()
    meant = [record for record in known if rig_file is None or record.came_from(rig_file)]
    first_pass(meant)

    from thermorig.daemon.cli.shutoff import Shutoff

    Shutoff(known, complaints).finish(rig_file, meant)
