"""Every size, offset and number in `abi`, against what a C compiler makes of the kernel's headers."""

import ctypes
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from thermorig.hal.video import abi

HEADERS = ["stddef.h", "stdio.h", "sys/time.h", "linux/videodev2.h", "linux/uvcvideo.h", "linux/usb/video.h"]
STRUCTURES = {
    abi.Capability: "v4l2_capability",
    abi.FrameSize: "v4l2_frmsizeenum",
    abi.PixFormat: "v4l2_pix_format",
    abi.Format: "v4l2_format",
    abi.StreamParameters: "v4l2_streamparm",
    abi.RequestBuffers: "v4l2_requestbuffers",
    abi.Buffer: "v4l2_buffer",
    abi.ControlQuery: "uvc_xu_control_query",
}
FLATTENED = {
    abi.FrameSize: dict.fromkeys(["width", "height"], "discrete."),
    abi.Buffer: dict.fromkeys(["tv_sec", "tv_usec"], "timestamp."),
    abi.StreamParameters: dict.fromkeys(["capability", "capturemode"], "parm.capture.")
    | dict.fromkeys(["numerator", "denominator"], "parm.capture.timeperframe."),
}


def claims():
    """C expressions, and what we take their values to be."""
    yield from ((n, v) for n, v in vars(abi).items() if n.startswith(("V4L2_", "VIDIOC_", "UVC")))
    yield "V4L2_PIX_FMT_Y16", abi.fourcc("Y16 ")
    for ours, theirs in STRUCTURES.items():
        if ours is not abi.PixFormat:  # only its head is named, inside a larger union
            yield f"sizeof(struct {theirs})", ctypes.sizeof(ours)
        for name, _ in ours._fields_:
            if not name.startswith("_"):
                member = FLATTENED.get(ours, {}).get(name, "") + name
                yield f"offsetof(struct {theirs}, {member})", getattr(ours, name).offset
                yield f"sizeof(((struct {theirs} *)0)->{member})", getattr(ours, name).size


def test_layouts_and_numbers_are_the_kernels(tmp_path):
    if not (shutil.which("gcc") and Path("/usr/include/linux/videodev2.h").exists()):
        excuse = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        excuse("needs a C compiler and the kernel's headers: apt install gcc libc6-dev linux-libc-dev")
    ours = dict(claims())
    lines = [f"#include <{header}>" for header in HEADERS]
    lines += ["int main(void) {", *(f'printf("%lu\\n", (unsigned long)({c}));' for c in ours), "}"]
    (tmp_path / "abi.c").write_text("\n".join(lines))
    subprocess.run(["gcc", "abi.c", "-o", "abi"], cwd=tmp_path, check=True, timeout=60)
    printed = subprocess.check_output([tmp_path / "abi"], timeout=10).split()
    assert dict(zip(ours, map(int, printed), strict=True)) == ours
