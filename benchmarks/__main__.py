"""Run the speed benchmarks or, with the argument `studies`, all the others. Each has a process of its own."""

import os
import re
import subprocess
import sys
from pathlib import Path

SPEED = (
    "kernels",
    "daemon",
    "startup",
    "scaling",
    "streaming",
    "subscribers",
    "inversion",
    "simulation",
    "workbook",
)

if sys.argv[1:] not in ([], ["studies"]):
    sys.exit("Give no argument, or 'studies'. To run one benchmark: python -m benchmarks.NAME")
studies = [
    script.stem
    for script in sorted(Path(__file__).parent.glob("[!_]*.py"))
    if script.stem not in SPEED and re.search(r"^def main\(", script.read_text("utf-8"), re.MULTILINE)
]
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
failed = []
for name in studies if sys.argv[1:] else SPEED:
    print(f"\n## {name}\n", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
        failed.append(name)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
