"""A 90-minute test on a simulated camera of full size, sped up: its memory and its storage."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.endurance import footprint
from tests.rigs import Process
from tests.walls import write_wall_rig

CAMERA = ("camera.width=256", "camera.height=192", "camera.frame_rate=0.5", "camera.speed=300")


def main() -> None:
    memory = []
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Process(write_wall_rig(Path(folder), *CAMERA))) as rig,
        ThreadPoolExecutor(1) as pool,
    ):
        rig.client.arm()
        measuring = pool.submit(rig.client.measure)
        while not measuring.done():
            memory.append(footprint(rig.daemon.pid)["Resident memory, MB"])
            time.sleep(0.2)
        stored = sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file())
    _, second, _, last = (float(np.median(part)) for part in np.array_split(memory, 4))
    print("| Status | Memory in the second quarter, MB | In the last, MB | Ratio | Stored, MB |")
    print("|---|---|---|---|---|")
    status = measuring.result().status
    print(f"| {status} | {second:.0f} | {last:.0f} | {last / second:.3f} | {stored / 1e6:.0f} |")


if __name__ == "__main__":
    main()
