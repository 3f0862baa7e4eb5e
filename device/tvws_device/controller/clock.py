"""The device's time. Nothing sets it: it is the boot clock, moved on to follow the journal."""

import time

from tvws_radio.clock import SystemClock


class DeviceClock(SystemClock):
    def __init__(self) -> None:
        self.offset_s = 0.0

    def now(self) -> float:
        return super().now() + self.offset_s

    def suspended_s(self) -> float:
        """How long the host has been suspended since it booted, or a little less."""
        return super().now() - time.monotonic()
