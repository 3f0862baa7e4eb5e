"""The device's hash-chained, rotated record of events and bursts, in the timeline format."""

from tvws_device.journal.reader import Chain, JournalReader
from tvws_device.journal.writer import Journal

__all__ = ["Chain", "Journal", "JournalReader"]
