"""Video4Linux, for cameras whose isochronous video pyusb cannot stream. It knows no particular camera."""

from thermorig.hal.video.device import Mode, Picture, VideoDevice
from thermorig.hal.video.nodes import Node, UsbId, video_nodes

__all__ = ["Mode", "Node", "Picture", "UsbId", "VideoDevice", "video_nodes"]
