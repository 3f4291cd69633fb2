"""What a Pi's config.txt does to the source's pin before any of our code runs."""

import re
from collections.abc import Iterator
from pathlib import Path

from thermorig.daemon.setup.finding import Finding
from thermorig.daemon.setup.system_info import SystemInfo, text_of
from thermorig.hal.source import Wiring

_BOARDS = ("pi0", "pi02", "pi1", "pi2", "pi3", "pi4", "pi5")
_FUNCTIONS = {
    r"dtparam=(.*,)?spi(=on)?(,|$)": (7, 8, 9, 10, 11),
    r"dtparam=(.*,)?i2c(_arm)?(=on)?(,|$)": (2, 3),
    r"dtparam=(.*,)?i2s(=on)?(,|$)": (18, 19, 20, 21),
    r"dtoverlay=w1-gpio$": (4,),
    r"dtoverlay=gpio-fan$": (12,),
    r"dtoverlay=gpio-poweroff$": (26,),
    r"dtoverlay=pwm$": (18,),
    r"dtoverlay=pwm-2chan$": (18, 19),
}
_DEEPEST_INCLUDE = 3


def check_boot(wiring: Wiring, machine: SystemInfo) -> Iterator[Finding]:
    pin, (off, on) = wiring.pin, ("dh", "dl") if wiring.active_low else ("dl", "dh")
    wanted = f"gpio={pin}=op,{off}"
    config = machine.boot_config()
    if config is None:
        remedy = "Make sure that a resistor holds the source off, as docs/safety.md shows."
        yield Finding("boot", "warning", f"There is no config.txt to set GPIO {pin} at boot.", remedy)
        return
    state: dict[str, str] = {}
    harms = []
    for line, certain in _lines(config, machine.family):
        words = _gpio_words(line, pin)
        if on in words or ("pd" if wiring.active_low else "pu") in words:
            harms.append(f"'{line}' may light the source while the board boots.")
        elif _gives_away(line, pin) or any(re.fullmatch(r"a\d", word) for word in words):
            harms.append(f"'{line}' gives GPIO {pin} to another device, which may light the source.")
        if certain:
            state |= {"direction" if w.endswith("p") else w[0]: w for w in words}
    for harm in harms:
        yield Finding(
            "boot", "failed", f"{config}: {harm}", "Remove that line and reboot, or use another pin."
        )
    if (state.get("direction"), state.get("d")) != ("op", off):
        remedy = f"Add '{wanted}' at the end of {config}, under [all], and reboot."
        yield Finding("boot", "failed", f"Nothing drives GPIO {pin} off while the board boots.", remedy)
    elif not harms:
        yield Finding("boot", "ok", f"{config} drives GPIO {pin} off.")
    kept = machine.root.glob("sys/module/pinctrl_*/parameters/persist_gpio_outputs")
    if wiring.driver == "gpiod" and any(text_of(parameter) == "Y" for parameter in kept):
        remedy = f"Add 'dtparam=strict_gpiod' to {config}, and reboot."
        yield Finding("boot", "warning", "The kernel keeps a pin driven after its process has died.", remedy)


def _lines(config: Path, family: str | None, depth: int = 0) -> Iterator[tuple[str, bool]]:
    """Those that may apply to this board, each with whether it surely does."""
    board: bool | None = True  # None where we cannot tell
    other: bool | None = True
    for raw in text_of(config).splitlines():
        line = " ".join(raw.partition("#")[0].split())
        name = line[1:-1].lower()
        if not line.startswith("["):
            if board is False or other is False:
                continue
            certain = bool(board and other)
            if line.startswith("include ") and depth < _DEEPEST_INCLUDE:
                included = _lines(config.parent / line.removeprefix("include "), family, depth + 1)
                yield from ((inner, certain and sure) for inner, sure in included)
            else:
                yield line, certain
        elif name == "all":
            board = other = True
        elif name.startswith(("pi", "cm")):
            board = name == family if name in _BOARDS and family not in (None, "pi02") else None
        else:
            other = False if name == "none" or other is False else None


def _gpio_words(line: str, pin: int) -> list[str]:
    """What a line like `gpio=4,17-21=op,dl` says of this pin."""
    match = re.fullmatch(r"gpio=([\d,-]+)=([\w,]+)", line.replace(" ", ""))
    spans = re.findall(r"(\d{1,3})(?:-(\d{1,3}))?", match[1]) if match else []
    named = any(int(first) <= pin <= int(last or first) for first, last in spans)
    return list(filter(None, match[2].lower().split(","))) if match and named else []


def _gives_away(line: str, pin: int) -> bool:
    named = re.match(rf"dtoverlay=.*,\w*(pin|gpio)\w*={pin}(,|$)", line)
    return bool(named) or any(pin in pins and re.match(pattern, line) for pattern, pins in _FUNCTIONS.items())
