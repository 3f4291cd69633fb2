"""The whole daemon on one core, with the dose limit, recording and publishing.

The guard process and the simulator are included.
"""

import os
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import yaml

from tests.rigs import Process, write_rig
from thermorig.config.plurals import counted
from thermorig.config.presets import PRESETS
from thermorig.daemon import Estimate
from thermorig.daemon.service.daemon import compile_kernels

CAMERAS = ((256, 192, 25), (256, 192, 50), (640, 512, 60), (640, 512, 150), (640, 512, 300))
SHOTS = 3
REST = 5.0  # what the next run would wait anyway, which must not count as part of it


def with_children(pid: int) -> list[int]:
    return [pid, *map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())]


def processor_seconds(pids: list[int]) -> np.ndarray:
    stats = (Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids)
    return np.array([int(fields[11]) + int(fields[12]) for fields in stats]) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(pid: int) -> float:
    (line,) = (line for line in Path(f"/proc/{pid}/status").read_text().splitlines() if "VmHWM" in line)
    return int(line.split()[1]) * 1024 / 1e6


def row(width: int, height: int, rate: int, cores: set[int], mural_shots: int = 0) -> str:
    """With `mural_shots`, it films the `mural` preset's wall, that many times in each measurement."""
    camera = {"driver": "simulated", "width": width, "height": height, "frame_rate": rate}
    measurement, name = {"method": "spot"}, f"{width} x {height}, {rate} Hz"
    if mural_shots:
        camera |= yaml.safe_load(PRESETS["mural"].read_text("utf-8"))["camera"]
        measurement |= {"repeats": mural_shots}
        name += f", mural, {counted(mural_shots, 'shot')}"
    sections = {"camera": camera, "safety": {"max_rise": 10}, "storage": {"keep_frames": {"runs": 1}}}
    heard: list[tuple[float, Estimate]] = []
    waits, busy, spent, idle, dropped = [], np.zeros(2), 0.0, 0.0, 0
    with tempfile.TemporaryDirectory() as folder:
        os.sched_setaffinity(0, {min(cores)})  # which the daemon inherits
        with closing(Process(write_rig(Path(folder), **sections))) as rig:
            os.sched_setaffinity(0, cores - {min(cores)} or cores)
            pids = with_children(rig.daemon.pid)
            rig.client.arm()
            for _ in range(SHOTS):
                first, began, used = len(heard), time.monotonic(), processor_seconds(pids)
                result = rig.client.measure(measurement, lambda e: heard.append((time.monotonic(), e)))
                if result.failed:
                    return f"| {name} | {result.warnings[0].message} |"
                ended = time.monotonic()
                filmed = [when for when, e in heard[first:] if e.phase in ("baseline", "heat", "observe")]
                waits.append(
                    (ended - filmed[-1]) / np.array([1e-3, filmed[-1] - began, filmed[-1] - filmed[0]])
                )
                busy, spent = busy + processor_seconds(pids) - used, spent + ended - began
                dropped += result.diagnostics["dropped_frames"]
                used = processor_seconds(pids)
                time.sleep(REST)
                idle += (processor_seconds(pids) - used).sum() / (SHOTS * REST)
            memory = sum(map(peak_megabytes, pids))
    median, worst = np.percentile([estimate.latency * 1e3 for _, estimate in heard], [50, 99])
    wait, of_all, of_shot = np.max(waits, axis=0)
    return (
        f"| {name} | {dropped} of {len(heard)} | {median:.1f}, {worst:.1f} "
        f"| {busy[0] / spent:.1%} + {busy[1] / spent:.1%} | {idle:.1%} "
        f"| {memory:.0f} | {wait:.0f} | {of_all:.1%} | {of_shot:.1%} |"
    )


def main() -> None:
    print(
        "| Camera | Dropped | Latency, ms: median, 99 % | Of a core, "
        "measuring: daemon + guard | Idle | Peak MB "
        "| Last frame to result, worst, ms | Of the measurement | Of its shot alone |"
    )
    print("|---" * 9 + "|")
    cores = os.sched_getaffinity(0)
    compile_kernels()  # a start that had to compile them would hold on to the compiler's memory
    for camera in CAMERAS:
        print(row(*camera, cores), flush=True)
    for shots in (1, 3):
        print(row(*CAMERAS[0], cores, shots), flush=True)


if __name__ == "__main__":
    main()
