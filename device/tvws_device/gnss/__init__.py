"""Position from NMEA 0183. `docs/position.md` says what counts as a fix."""

from tvws_device.gnss.receiver import Receiver
from tvws_device.gnss.sentences import write_epoch

__all__ = ["Receiver", "write_epoch"]
