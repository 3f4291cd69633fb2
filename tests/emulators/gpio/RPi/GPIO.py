"""RPi.GPIO 0.7 as it behaves on a recent kernel, above an emulated header."""

from header import Header

BCM, OUT, IN, LOW, HIGH = 11, 0, 1, 0, 1
PUD_OFF, PUD_DOWN, PUD_UP = 20, 21, 22

_header = Header()
_numbering = None
_directions = {}
_pulls = {}


def setwarnings(on):
    pass


def setmode(numbering):
    global _numbering
    _numbering = numbering


def setup(pin, direction, pull_up_down=PUD_OFF, initial=HIGH):  # without `initial`, a stale level is driven
    if _numbering != BCM:
        raise RuntimeError("Please set pin numbering mode")
    _directions[pin], _pulls[pin] = direction, pull_up_down
    if direction == OUT:
        output(pin, initial)


def output(pin, level):
    if _directions.get(pin) != OUT:
        raise RuntimeError("The GPIO channel has not been set up as an OUTPUT")
    if (_header.folder / "broken").exists():
        raise RuntimeError("No access to /dev/mem")
    _header.set(pin, "high" if level else "low")


def input(pin):
    level = _header.level(pin)
    return int(_pulls[pin] != PUD_DOWN if level == "floating" else level == "high")


def add_event_detect(*_, **__):
    raise RuntimeError("Failed to add edge detection")


def cleanup(pin=None):
    for each in list(_directions) if pin is None else [pin]:
        _header.set(each, "floating")
