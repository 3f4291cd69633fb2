"""One USB device beneath the real pyusb. Subclasses add its control and bulk traffic."""

import errno
import os

import usb.backend
import usb.backend.libusb1
import usb.core


def usb_error(number):
    kind = usb.core.USBTimeoutError if number == errno.ETIMEDOUT else usb.core.USBError
    return kind(os.strerror(number), errno=number)


class Descriptor:
    """Fields that are not given are zero."""

    def __init__(self, **fields):
        vars(self).update(fields)

    def __getattr__(self, name):
        return 0


class UsbDevice(usb.backend.IBackend):
    """`interfaces[number][alternate]` lists the addresses of that setting's bulk endpoints."""

    def __init__(self, vendor, product, interfaces):
        self.vendor, self.product, self.interfaces = vendor, product, interfaces
        self.plugged = self.permitted = True
        self.busy = self.opened = False
        self.configuration = 1
        self.claimed = set()
        self.alternates = [0] * len(interfaces)

    def plug_in(self, monkeypatch):
        """Make this the backend that a plain `usb.core.find` picks."""
        monkeypatch.setattr(usb.backend.libusb1, "get_backend", lambda: self)
        return self

    def check_plugged(self):
        if not self.plugged:
            raise usb_error(errno.ENODEV)

    def enumerate_devices(self):
        return ["device"] * self.plugged

    def get_device_descriptor(self, dev):
        return Descriptor(idVendor=self.vendor, idProduct=self.product, bNumConfigurations=1)

    def get_configuration_descriptor(self, dev, config):
        return Descriptor(bNumInterfaces=len(self.interfaces), bConfigurationValue=1)

    def get_interface_descriptor(self, dev, intf, alt, config):
        endpoints = self.interfaces[intf][alt]  # pyusb counts the settings by this IndexError
        return Descriptor(bInterfaceNumber=intf, bAlternateSetting=alt, bNumEndpoints=len(endpoints))

    def get_endpoint_descriptor(self, dev, ep, intf, alt, config):
        return Descriptor(bEndpointAddress=self.interfaces[intf][alt][ep], bmAttributes=2, wMaxPacketSize=512)

    def open_device(self, dev):
        self.check_plugged()
        if not self.permitted:
            raise usb_error(errno.EACCES)
        self.opened = True
        return "handle"

    def close_device(self, dev_handle):
        self.opened = False

    def get_configuration(self, dev_handle):
        self.check_plugged()
        return self.configuration

    def set_configuration(self, dev_handle, config_value):
        self.configuration = config_value

    def claim_interface(self, dev_handle, intf):
        self.check_plugged()
        if self.busy:
            raise usb_error(errno.EBUSY)
        self.claimed.add(intf)

    def release_interface(self, dev_handle, intf):
        self.claimed.discard(intf)
        self.check_plugged()

    def set_interface_altsetting(self, dev_handle, intf, altsetting):
        self.check_plugged()
        self.alternates[intf] = altsetting
