"""The table of commands. Each imports what is heavy only when it runs."""

import json
import sys
from dataclasses import asdict
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from thermorig.config.errors import InputError, ThermorigError
from thermorig.daemon.cli import (
    bridge,
    calibrate,
    clients,
    documents,
    files,
    info,
    results,
    service,
    setting_up,
    upkeep,
    watch,
    web,
)
from thermorig.daemon.safety.last_wiring import note_rig_file


@wraps(service.run)
def _run(rig_file: Path, **options: Any) -> None:
    note_rig_file(rig_file)
    try:
        service.run(rig_file, **options)
    finally:
        note_rig_file(None)


app = typer.Typer(
    help="Active infrared thermography. Start with 'thermorig demo'.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

for panel, commands in {
    "Set up a rig": (setting_up.init, setting_up.doctor, setting_up.snapshot),
    "Run a rig": (service.demo, _run, upkeep.off, upkeep.keys),
    "Talk to a running rig": (
        clients.status,
        clients.arm,
        clients.disarm,
        clients.measure,
        clients.abort,
        clients.reset,
        watch.watch,
        results.results,
        web.web,
    ),
    "Work on files": (files.analyse, info.info, files.convert, documents.report, documents.schema),
}.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)
app.add_typer(calibrate.app, name="calibrate", rich_help_panel="Set up a rig")
app.add_typer(bridge.app, name="bridge", rich_help_panel="Talk to a running rig")
app.command("compile", rich_help_panel="Set up a rig")(upkeep.compile_kernels)
app.command("analyze", hidden=True)(files.analyse)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"thermorig {version('thermorig')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    pass


def dispatch() -> None:
    try:
        app(prog_name="thermorig")
    except ThermorigError as error:
        _tell_programs(error)
        raise
    except SystemExit as leaving:
        # Typer exits while handling a usage error, whose class is private and differs between its releases.
        if words := getattr(leaving.__context__, "format_message", None):
            _tell_programs(InputError(words()))
        raise


def _tell_programs(error: ThermorigError) -> None:
    if "--json" in sys.argv:
        print(json.dumps({"ok": False, "error": asdict(error.notice)}))
