"""The whole daemon on one core, with the dose limit, recording and publishing.

The simulator's cost is included.
"""

import os
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from tests.rigs import Process, write_rig
from thermorig.daemon import Estimate

CAMERAS = ((256, 192, 25), (256, 192, 50), (640, 512, 60), (640, 512, 150), (640, 512, 300))
SHOTS = 3


def processor_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(pid: int) -> float:
    (line,) = (line for line in Path(f"/proc/{pid}/status").read_text().splitlines() if "VmHWM" in line)
    return int(line.split()[1]) / 1000


def row(width: int, height: int, rate: int, cores: set[int]) -> str:
    camera = {"driver": "simulated", "width": width, "height": height, "frame_rate": rate}
    sections = {"camera": camera, "safety": {"max_rise": 10}, "storage": {"keep_frames": {"runs": 1}}}
    heard: list[tuple[float, Estimate]] = []
    waits, busy, spent, dropped = [], 0.0, 0.0, 0
    with tempfile.TemporaryDirectory() as folder:
        os.sched_setaffinity(0, {min(cores)})  # which the daemon inherits
        with closing(Process(write_rig(Path(folder), **sections))) as rig:
            os.sched_setaffinity(0, cores - {min(cores)} or cores)
            rig.client.arm()
            for _ in range(SHOTS):
                first, began, used = len(heard), time.monotonic(), processor_seconds(rig.daemon.pid)
                result = rig.client.measure({"method": "spot"}, lambda e: heard.append((time.monotonic(), e)))
                if result.failed:
                    return f"| {width} x {height}, {rate} Hz | {result.warnings[0].message} | | | | |"
                ended = time.monotonic()
                filmed = [when for when, e in heard[first:] if e.phase in ("baseline", "heat", "observe")]
                waits.append((ended - filmed[-1]) / (filmed[-1] - filmed[0]))
                busy, spent = busy + processor_seconds(rig.daemon.pid) - used, spent + ended - began
                dropped += result.diagnostics["dropped_frames"]
                time.sleep(5)  # the rest that the next run would take anyway, which must not count as work
            memory = peak_megabytes(rig.daemon.pid)
    median, worst = np.percentile([estimate.latency * 1e3 for _, estimate in heard], [50, 99])
    return (
        f"| {width} x {height}, {rate} Hz | {dropped} of {len(heard)} | {median:.1f}, {worst:.1f} "
        f"| {busy / spent:.1%} | {memory:.0f} | {waits[0]:.1%}, {np.median(waits[1:]):.1%} |"
    )


def main() -> None:
    print(
        "| Camera | Dropped | Latency, ms: median, 99 % | Of a core | Peak MB | Last frame to result, "
        "of the shot: first, later |"
    )
    print("|---" * 6 + "|")
    cores = os.sched_getaffinity(0)
    for camera in CAMERAS:
        print(row(*camera, cores), flush=True)


if __name__ == "__main__":
    main()
