"""Arm a rig, measure once and print the diffusivity.

python measure.py [CONTROL_ENDPOINT]
"""

import sys

from thermorig.daemon import Client

with Client(*sys.argv[1:]) as rig:
    rig.arm()
    try:
        result = rig.measure()
    finally:
        rig.disarm()

for warning in result.warnings:
    print(f"{warning.code}: {warning.message}")
if not result.failed:
    diffusivity = result.values["diffusivity"]
    print(f"{diffusivity.value:.3e} +- {diffusivity.sigma:.1e} {diffusivity.unit}")
