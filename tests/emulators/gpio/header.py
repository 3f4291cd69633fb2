"""A Raspberry Pi's GPIO header, kept in a folder so that levels outlive the processes that set them."""

import os
import time
from pathlib import Path

LIBRARIES = Path(__file__).parent
"""Put on the import path, this supplies the GPIO libraries."""


class Header:
    def __init__(self, folder=None):
        self.folder = Path(folder or os.environ["EMULATED_HEADER"])
        self.folder.mkdir(exist_ok=True)

    def environment(self):
        name = f"emulated-{self.folder.stat().st_ino}"
        return {"EMULATED_HEADER": str(self.folder), "PYTHONPATH": str(LIBRARIES), "THERMORIG_HEADER": name}

    def set(self, pin, level):
        """`level` is "high", "low" or "floating"."""
        with (self.folder / f"{pin}.log").open("a") as log:
            log.write(f"{time.monotonic()} {level}\n")

    def history(self, pin):
        """Each change of level, with its time."""
        log = self.folder / f"{pin}.log"
        changes = []
        for line in log.read_text().splitlines() if log.exists() else ():
            when, level = line.split()
            if not changes or changes[-1][1] != level:
                changes.append((float(when), level))
        return changes

    def level(self, pin):
        return (self.history(pin) or [(0, "floating")])[-1][1]

    def levels(self, pin):
        return [level for _, level in self.history(pin)]

    def wait_for(self, pin, level, timeout=10):
        """The time at which the pin took that level."""
        deadline = time.monotonic() + timeout
        while self.level(pin) != level:
            assert time.monotonic() < deadline, f"GPIO {pin} is still {self.level(pin)}"
            time.sleep(0.002)
        return self.history(pin)[-1][0]
