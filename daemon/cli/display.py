"""Showing measurements and their results on a terminal."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import typer

from thermorig.analysis.readable import has_no_direction, item_columns, printable, readable, shown_values
from thermorig.analysis.result import Result, Value, values_from_dict
from thermorig.daemon.network.client import Estimate

_COLOURS = {"ok": "green", "warning": "yellow", "failed": "red"}
_NOT_LEADING = ("rise", "centre_x", "centre_y")
_LINE_EVERY = 0.5


def print_json(document: Mapping[str, Any]) -> None:
    print(json.dumps(document, allow_nan=False), flush=True)


def print_rows(rows: list[tuple[str, ...]], indent: str = "") -> None:
    """Aligned columns. They are never wrapped or cut, so that grep finds them."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print(indent + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def print_result(result: Result, truth: Mapping[str, float] | None = None) -> None:
    from thermorig.analysis.report import wording

    status = typer.style(result.status, fg=_COLOURS[result.status], bold=True)
    typer.echo(
        f"{printable(result.method)}: {status}" + (f" (run {printable(result.run)})" if result.run else "")
    )
    values = shown_values(result.values)
    rows = [(name, readable(value, name), *_beside(value, truth, name)) for name, value in values.items()]
    print_rows([("", "measured", "true", ""), *rows] if truth and rows else rows, indent="  ")
    print_rows(_rod_rows(result) if result.method == "fin" else _item_rows(result, truth or {}), indent="  ")
    if exact := wording.taken_as_exact(result):
        print(printable(f"  {exact}"))
    for note in result.diagnostics.get("notes", ()):
        print(printable(f"  note: {note}"))
    for warning in result.warnings:
        print(printable(f"  {warning.code}: {warning.message}"))
    sys.stdout.flush()


def _item_rows(result: Result, truth: Mapping[str, float]) -> list[tuple[str, ...]]:
    """A row for each defect or point, with its chief values. Under it go its true ones, if they are known."""
    items = [values_from_dict(item["values"]) for item in result.items]
    names = item_columns(items)
    rows = [("item", *names, "")] if items else []
    for number, (item, values) in enumerate(zip(result.items, items, strict=True), 1):
        cells = (readable(values[name], name) if name in values else "-" for name in names)
        rows.append((str(number), *cells, " ".join(w["code"] for w in item.get("warnings", ()))))
        true = [
            readable(Value(truth[key], 0.0, values[name].unit), name)
            if (key := f"item{number}_{name}") in truth and name in values
            else ""
            for name in names
        ]
        if any(true):
            rows.append(("true", *true, ""))
    return rows


def _rod_rows(result: Result) -> list[tuple[str, ...]]:
    """A column for each rod, since rods are few and their values many."""
    items = [values_from_dict(item["values"]) for item in result.items]
    words = ("rod", "likely_metal", "model") if items else ()
    rows = [(key, *(item[key] or "-" for item in result.items)) for key in words]
    for name in dict.fromkeys(name for values in items for name in values):
        rows.append((name, *(readable(values[name], name) if name in values else "-" for values in items)))
    return rows


def _beside(value: Value, truth: Mapping[str, float] | None, name: str) -> tuple[str, ...]:
    if not truth:
        return ()
    if name not in truth or has_no_direction(value, name):
        return "", ""
    gap = f"{abs(value.value - truth[name]) / value.sigma:.1f} sigma apart" if value.sigma else ""
    return readable(Value(truth[name], 0.0, value.unit), name), gap


def check_plot(plot: Path | None, force: bool, data: Path | None = None) -> None:
    if plot:
        from thermorig.analysis.plot import check_path

        check_path(plot, force=force, data=data)


def finish(
    result: Result,
    as_json: bool,
    plot: Path | None,
    truth: Mapping[str, float] | None = None,
    supporting: bool = False,
) -> NoReturn:
    """Show a result, draw it, and leave with the exit status that goes with it."""
    if as_json:
        print_json({**result.to_dict(), **({"truth": truth} if truth else {})})
    else:
        print_result(result, truth)
    if plot:
        from thermorig.analysis.plot import save

        save(result, plot, supporting)
    raise typer.Exit(int(result.failed))


def describe(estimate: Estimate) -> str:
    leading = [name for name in estimate.values if name not in _NOT_LEADING][:1]
    leading = ["diffusivity"] if "diffusivity" in estimate.values else leading
    shown = [
        f"{name} {readable(estimate.values[name], name)}"
        for name in ("rise", *leading)
        if name in estimate.values
    ]
    return printable("   ".join([f"{estimate.elapsed:5.1f} s  {estimate.phase:8}", *shown]).rstrip())


@contextmanager
def progress(quiet: bool) -> Iterator[Callable[[Estimate], None] | None]:
    """Running estimates on standard error: one changing line on a terminal, else two lines a second."""
    if quiet:
        yield None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True, highlight=False).status("starting") as line:
            yield lambda estimate: line.update(Text(describe(estimate)))
    else:
        due = Throttle()
        yield lambda estimate: print(describe(estimate), file=sys.stderr) if due() else None


class Throttle:
    """Called often, it says yes twice a second."""

    def __init__(self) -> None:
        self._last = -math.inf

    def __call__(self) -> bool:
        if time.monotonic() - self._last < _LINE_EVERY:
            return False
        self._last = time.monotonic()
        return True
