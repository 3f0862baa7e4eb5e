"""The running device: a thread for each thing that can be slow, all around one gate."""

from tvws_device.controller.device import Device

__all__ = ["Device"]
