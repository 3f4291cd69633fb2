"""What a million empty rows in an xlsx cost `thermorig info`, over the same table without them."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from tests.hal.files.sheets import workbook
from tests.rigs import THERMORIG

ROUNDS = 3
EMPTY = 1_000_000
TABLE = [["time (s)", "surface (K)", "air (K)"], *[[t, 290 + t / 100, 290] for t in range(1000)]]
STYLED = "".join(f'<c r="{column}#" s="0"/>' for column in "ABC")
PLAIN_READ = """
import sys, openpyxl
sheet = openpyxl.load_workbook(sys.argv[1], read_only=True).worksheets[0]
sheet.reset_dimensions()
for row in sheet.values: pass
"""


def seconds(command: list[str], expected: str = "") -> float:
    began = time.perf_counter()
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    if expected not in printed:
        sys.exit(f"Rows were lost: {printed}")
    return time.perf_counter() - began


def main() -> None:
    sheets = {
        "1000 rows, and a false dimension": TABLE,
        "and a million empty rows": TABLE + [""] * EMPTY,
        "and a million rows of 3 styled cells": TABLE + [STYLED] * EMPTY,
        "the same, with the last reading below them": TABLE[:-1] + [STYLED] * EMPTY + TABLE[-1:],
    }
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder, f"{index}.xlsx")) for index in range(len(sheets))]
        for path, rows in zip(paths, sheets.values(), strict=True):
            Path(path).write_bytes(workbook(log=rows))
        rounds = [[seconds([THERMORIG, "info", path], "1000") for path in paths] for _ in range(ROUNDS)]
        taken = dict(zip(sheets, map(median, zip(*rounds, strict=True)), strict=True))
        taken["openpyxl alone, on the styled cells"] = seconds([sys.executable, "-c", PLAIN_READ, paths[2]])
    print("| Workbook | Seconds | Ratio |\n|---|---|---|")
    for label, duration in taken.items():
        print(f"| {label} | {duration:.2f} | {duration / next(iter(taken.values())):.2f} |")


if __name__ == "__main__":
    main()
