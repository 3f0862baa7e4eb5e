"""A PAWS database for test benches. It is not an authorised database."""

from tvws_device.database.scenario import Scenario, read_scenario
from tvws_device.database.server import Database

__all__ = ["Database", "Scenario", "read_scenario"]
