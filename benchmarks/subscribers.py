"""What 50 subscribers, 5 of them stalled, and 3 open pages cost the daemon, at 256 x 192 and 50 Hz.

Unloaded and loaded measurements take turns; the argument is how many turns. A page is a WebSocket that asks
`thermorig web` for updates at the real page's pace. Nothing is rendered, as that is the phone's work.
"""

import asyncio
import multiprocessing
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from multiprocessing.connection import Connection
from pathlib import Path

import aiohttp
import numpy as np
import zmq

from tests.pages import Server
from tests.rigs import Process, write_rig
from thermorig.daemon import Client, Estimate

SUBSCRIBERS, STALLED, PAGES = 50, 5, 3
TURNS = 5
SHOTS = 2
PAGE_PACE = 0.12
SETTLING = 2.0


def subscribe(endpoints: dict[str, str], parent: Connection) -> None:
    """Each takes every topic and the frames. The stalled have small buffers, which are soon full."""
    context, poller, sockets = zmq.Context(), zmq.Poller(), []
    for number in range(SUBSCRIBERS):
        for name in ("events", "frames"):
            sockets.append(socket := context.socket(zmq.SUB))
            if number < STALLED:
                socket.rcvhwm, socket.rcvbuf = 1, 4096
            else:
                poller.register(socket, zmq.POLLIN)
            socket.subscribe("")
            socket.connect(endpoints[name])
    heard: Counter[str] = Counter()
    parent.send("ready")
    while not parent.poll():
        for socket, _ in poller.poll(100):
            heard[socket.recv_multipart()[0].decode()] += 1
    parent.send(heard)
    context.destroy(linger=0)


def browse(url: str, parent: Connection) -> None:
    heard: Counter[str] = Counter()

    async def page() -> None:
        async with aiohttp.ClientSession(url) as session, session.ws_connect("/live", origin=url) as socket:
            await socket.send_str("")
            while not parent.poll():
                await socket.send_str("next")
                heard["picture"] += bool((await socket.receive_json()).get("picture"))
                await asyncio.sleep(PAGE_PACE)

    async def pages() -> None:
        await asyncio.gather(*(page() for _ in range(PAGES)))

    parent.send("ready")
    asyncio.run(pages())
    parent.send(heard)


@contextmanager
def load(client: Client, folder: Path, heard: Counter[str]) -> Iterator[None]:
    """`heard` counts what the load received, to show that it was one."""
    spawn, children = multiprocessing.get_context("spawn"), []
    with closing(Server(folder / "web.log", "web", "--rig", client.address, "--port", 0)) as server:
        for work, where in ((subscribe, client.status().details["endpoints"]), (browse, server.url)):
            ours, theirs = spawn.Pipe()
            child = spawn.Process(target=work, args=(where, theirs), daemon=True)
            child.start()
            theirs.close()
            ours.recv()
            children.append((child, ours))
        time.sleep(SETTLING)
        yield
        for child, pipe in children:
            pipe.send("stop")
            heard.update(pipe.recv())
            child.join()


def shoot(client: Client, estimates: list[Estimate]) -> int:
    """Returns the number of frames dropped meanwhile."""
    before = client.status().details["dropped_frames"]
    for _ in range(SHOTS):
        client.measure({"method": "spot"}, estimates.append)
    return int(client.status().details["dropped_frames"] - before)


def main() -> None:
    estimates: dict[str, list[Estimate]] = {"unloaded": [], "loaded": []}
    dropped: Counter[str] = Counter()
    heard: Counter[str] = Counter()
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Process(write_rig(Path(folder), camera={"driver": "simulated"}))) as rig,
    ):
        rig.client.arm()
        rig.client.measure({"method": "spot"})  # whatever a first run costs is charged to neither
        for _ in range(int(sys.argv[1]) if sys.argv[1:] else TURNS):
            dropped["unloaded"] += shoot(rig.client, estimates["unloaded"])
            with load(rig.client, Path(folder), heard):
                dropped["loaded"] += shoot(rig.client, estimates["loaded"])
    share = heard["estimate"] / (SUBSCRIBERS - STALLED) / len(estimates["loaded"])
    print(
        f"Reading subscribers got {share:.1%} of the estimates, and the pages {heard['picture']} pictures\n"
    )
    print("| | Unloaded | Loaded | Ratio |\n|---|---|---|---|")
    print(f"| frames | {len(estimates['unloaded'])} | {len(estimates['loaded'])} | |")
    print(f"| dropped | {dropped['unloaded']} | {dropped['loaded']} | |")
    for name, percentile in (("median", 50), ("99th percentile", 99)):
        alone, loaded = (np.percentile([e.latency for e in kind], percentile) for kind in estimates.values())
        print(f"| latency, {name} (ms) | {alone * 1e3:.2f} | {loaded * 1e3:.2f} | {loaded / alone:.2f} |")


if __name__ == "__main__":
    main()
