"""A thousand measurements in one daemon, with a stalled subscriber attached: nothing may grow."""

import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

from tests.rigs import QUICK, Process, write_rig

SETTLED = 50
MEASUREMENT = {**QUICK, "baseline": 0.1, "pulse": {"duration": 0.04}, "observe": 0.3}


def footprint(pid: int) -> dict[str, float]:
    process = Path(f"/proc/{pid}")
    status = dict(line.split(":", 1) for line in (process / "status").read_text().splitlines())
    return {
        "Resident memory, MB": int(status["VmRSS"].split()[0]) / 1000,
        "Threads": int(status["Threads"]),
        "Open files": len(list((process / "fd").iterdir())),
    }


def main() -> None:
    total = int(sys.argv[1]) if sys.argv[1:] else 1000
    statuses: Counter[str] = Counter()
    marks = []
    camera = {"frame_rate": 100, "width": 48, "height": 48, "laser": {"power": 1.5}}
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(
            Process(write_rig(Path(folder), camera=camera, storage={"keep_frames": {"runs": 20}}))
        ) as rig,
        rig.client.subscribe("frame", "estimate", "status", "result"),  # and never read
    ):
        rig.client.arm()
        for count in range(1, total + 1):
            statuses[rig.client.measure(MEASUREMENT).status] += 1
            if count in (SETTLED, total):
                time.sleep(0.2)  # for the last thread and connection to close
                marks.append(footprint(rig.daemon.pid))
        stored = len(rig.client.results())
    print(f"{total} measurements: {dict(statuses)}; {stored} stored\n")
    print(f"| | After {SETTLED} | After {total} | Ratio |\n|---|---|---|---|")
    for name, before in marks[0].items():
        print(f"| {name} | {before:.0f} | {marks[1][name]:.0f} | {marks[1][name] / before:.3f} |")


if __name__ == "__main__":
    main()
