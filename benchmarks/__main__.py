"""Run every benchmark, each in a process of its own."""

import re
import subprocess
import sys
from pathlib import Path

failed = []
for script in sorted(Path(__file__).parent.glob("[!_]*.py")):
    if re.search(r"^def main\(", script.read_text(encoding="utf-8"), re.MULTILINE):
        print(f"\n## {script.stem}\n", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{script.stem}"], check=False).returncode:
            failed.append(script.stem)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
