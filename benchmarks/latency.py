"""Dropped frames and frame-to-estimate latency of the whole daemon, at 256 x 192 and 50 Hz."""

import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from tests.rigs import Process, write_rig
from thermorig.daemon import Estimate

SHOTS = 10
PERIOD = 0.02


def main() -> None:
    estimates: list[Estimate] = []
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Process(write_rig(Path(folder), camera={"driver": "simulated"}))) as rig,
    ):
        rig.client.arm()
        for _ in range(SHOTS):
            rig.client.measure({"method": "spot"}, estimates.append)
        dropped = rig.client.status().details["dropped_frames"]
    latency = np.array([estimate.latency for estimate in estimates])
    print(f"{len(latency)} frames in {SHOTS} measurements; {dropped} dropped\n")
    print("| Latency | ms | Of a frame period |\n|---|---|---|")
    for name, percentile in (("median", 50), ("99th percentile", 99), ("worst", 100)):
        seconds = np.percentile(latency, percentile)
        print(f"| {name} | {seconds * 1e3:.2f} | {seconds / PERIOD:.3f} |")


if __name__ == "__main__":
    main()
