"""`thermorig watch`: a thread listens to each rig, and the main one prints."""

import io
import threading
from collections.abc import Generator
from contextlib import closing, redirect_stdout, suppress
from pathlib import Path
from queue import Queue
from typing import Annotated

import typer

from thermorig.analysis.readable import printable, readable
from thermorig.analysis.result import Result, values_from_dict
from thermorig.config.addresses import DEFAULT_CONTROL, complete
from thermorig.config.errors import MALFORMED, InputError, ThermorigError, UnreachableError
from thermorig.daemon.cli import display
from thermorig.daemon.cli.clients import state_in_words
from thermorig.daemon.network.client import Client, Estimate, Message
from thermorig.daemon.network.follower import Follower

_News = tuple[str, Message | ThermorigError]
_QUEUED = 1000


def watch(
    rig: Annotated[
        list[str] | None,
        typer.Option(metavar="ADDRESS", envvar="THERMORIG_RIG", help="A control endpoint. Repeat for more."),
    ] = None,
    keys: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FOLDER", envvar="THERMORIG_KEYS", help="Once for all rigs, or once for each; - for none."
        ),
    ] = None,
    count: Annotated[int | None, typer.Option(min=1, help="Leave after this many messages.")] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print every message, as one line of JSON.")
    ] = False,
) -> None:
    """Follow the states, estimates, results and faults of one rig or several, until Ctrl-C."""
    rigs = _paired([complete(address) for address in rig or [DEFAULT_CONTROL]], keys or [])
    narrators = {address: _Narrator(address, len(rigs) > 1, as_json) for address in rigs}
    told = 0
    with closing(_news(rigs)) as news, suppress(KeyboardInterrupt):
        for address, event in news:
            if isinstance(event, Message):
                told += narrators[address].tell(event)
            else:
                narrators[address].lose(event)
            if told == count:
                return


def _paired(addresses: list[str], keys: list[Path]) -> dict[str, Path | None]:
    folders = [None if str(folder) == "-" else folder for folder in keys] or [None]
    if len(folders) == 1:
        return dict.fromkeys(addresses, folders[0])
    if len(keys) != len(addresses):
        raise InputError("Give --keys once for all the rigs, or once for each --rig, in the same order.")
    return dict(zip(addresses, folders, strict=True))


def _news(rigs: dict[str, Path | None]) -> Generator[_News, None, None]:
    news, done = Queue[_News](_QUEUED), threading.Event()

    def listen(address: str, keys: Path | None) -> None:
        try:
            with Client(address, keys=keys) as client, closing(Follower(client)) as follower:
                while not done.is_set():
                    if event := follower.receive(0.2) or follower.problem:
                        news.put((address, event))
        except ThermorigError as error:
            news.put((address, error))

    for rig in rigs.items():
        threading.Thread(target=listen, args=rig, name="watch", daemon=True).start()
    try:
        while True:
            yield news.get()
    finally:
        done.set()


class _Narrator:
    """Prints what is news of one rig: changes of state, a few estimates a second, every result and fault."""

    def __init__(self, address: str, among_others: bool, as_json: bool) -> None:
        self._address = address
        self._among_others = among_others
        self._as_json = as_json
        self._title = address.removeprefix("tcp://")
        self._heard = self._lost = False
        self._state: tuple[str, str] | None = None
        self._due = display.Throttle()

    def lose(self, error: ThermorigError) -> None:
        if not (isinstance(error, UnreachableError) and (self._heard or self._among_others)):
            raise error
        if not self._lost:
            self._remark("out of reach; still trying")
        self._lost, self._state = True, None

    def tell(self, message: Message) -> bool:
        """False for a message that cannot be understood."""
        self._title = printable(f"{message.header['rig']} ({self._address.removeprefix('tcp://')})")
        if self._lost:
            self._remark("in reach")
        self._heard, self._lost = True, False
        try:
            self._show(message)
        except MALFORMED:
            self._remark(f"passed over a malformed {message.topic:.20} message")
            return False
        return True

    def _remark(self, words: str) -> None:
        typer.echo(printable(f"{self._title}: {words}"), err=True)

    def _show(self, message: Message) -> None:
        if self._as_json:
            origin = {"address": self._address} if self._among_others else {}
            display.print_json({"topic": message.topic, **message.header, **origin})
        elif self._among_others:
            with redirect_stdout(io.StringIO()) as lines:
                self._narrate(message)
            for line in lines.getvalue().splitlines():
                typer.echo(f"{self._title}  {line}")
        else:
            self._narrate(message)

    def _narrate(self, message: Message) -> None:
        header = message.header
        if message.topic == "status" and (state := (header["boot"], state_in_words(header))) != self._state:
            self._state = state
            name = "" if self._among_others else f"{header['rig']}: "
            typer.echo(printable(f"{header['time']}  {name}{state[1]}"))
        elif message.topic == "estimate" and self._due():
            typer.echo(display.describe(Estimate.from_header(header)))
        elif message.topic == "point":
            value = values_from_dict(header["values"]).get("diffusivity")
            words = [readable(value) if value else "failed", *(w["code"] for w in header["warnings"])]
            typer.echo(printable(f"point {header['point']} of {header['points']}: {' '.join(words)}"))
        elif message.topic == "result":
            display.print_result(Result.from_dict(header))
        elif message.topic == "fault":
            typer.secho(printable(f"{header['time']}  FAULT {header['code']}: {header['message']}"), fg="red")
