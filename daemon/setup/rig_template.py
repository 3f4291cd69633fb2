"""Writing a first rig file. A source's wiring cannot be detected, so none is ever switched on here."""

from pathlib import Path

from thermorig.config.errors import InputError
from thermorig.config.rig import NetworkSettings
from thermorig.daemon.setup.system_info import SystemInfo
from thermorig.hal.cameras.discovery import Attached, attached

_SIMULATED = """\
# No known camera was plugged in, so this one is simulated. For a real one: {driver: auto}
camera:
  driver: simulated
  sample: plaster"""

_REAL = """\
# Found: {found}
camera:
  driver: {driver}
  # STILL TO BE MEASURED: pixel_size, the side of one pixel on the sample. Until then a spot is refused.
  # Fix the camera, lay a gauge on the sample, start the daemon, and run:
  #     thermorig snapshot
  #     thermorig calibrate gauge '20 mm +- 0.1 mm' X1,Y1 X2,Y2
  # If the camera does not face the sample squarely, give the corners of a rectangle on it instead:
  #     thermorig calibrate plane X1,Y1 X2,Y2 X3,Y3 X4,Y4 --width '20 mm +- 1%' --height '15 mm +- 1%'
  # Or give one of the two here, where it wins over any calibration:
  # pixel_size: 116 um +- 1%
  # plane: {{corners: [[30, 20], [130, 26], [130, 108], [30, 114]], width: 20 mm, height: 15 mm}}"""

_RIG = """\
# A thermorig rig. Check it with 'thermorig doctor FILE', and start it with 'thermorig run FILE'.
# A bare number is SI. Others carry their unit: 116 um, 20 ms, 5 K.
name: thermorig

{camera}

# This source heats nothing. {board}
# Wire a real one as docs/safety.md shows, then set the driver to gpiod and give its pin.
source:
  driver: simulated
  # pin: 17             # BCM numbering
  max_on_time: 1 s      # the guard refuses a longer pulse
  # Its strength bounds the probes that are fired before the camera has seen any heat:
  # power: 70 mW
  # beam_diameter: 2 mm # on the sample, to 1/e2. For a flash or lamps, give 'irradiance: 500 W/m2' instead

safety:
  max_rise: 5 K         # pulses are shortened or cut to warm the sample no further
  # min_emissivity: 0.9 # the lowest of anything that is heated. Gilding has 0.1 or less
  # interlock_pin: 22   # joined to ground while the door is shut
  # indicator_pin: 27   # high while the rig is armed

# Only this machine can reach these. For others, see 'thermorig keys --help'.
network:
  control: {network.control}
  events: {network.events}
  frames: {network.frames}

storage:
  folder: runs          # beside this file. It holds the runs and the calibrations

# What a bare 'thermorig measure' does.
measurement:
  method: spot
  pulse:
    duration: 0.5 s
"""


def write_rig_file(path: Path, machine: SystemInfo) -> str:
    """Returns what it was written for."""
    cameras = attached()
    board = f"This is a {machine.board}." if machine.board else "A real one needs a Raspberry Pi."
    text = _RIG.format(camera=_camera(cameras), board=board, network=NetworkSettings())
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists, and was left as it is. Give another name, or remove it.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose a place that you can write to.") from None
    return f"the {cameras[0]}, whose pixel size is still to be measured" if cameras else "a simulated rig"


def _camera(cameras: list[Attached]) -> str:
    return (
        _REAL.format(found=", ".join(map(str, cameras)), driver=cameras[0].driver) if cameras else _SIMULATED
    )
