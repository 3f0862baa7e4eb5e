"""A PAWS database for test benches. It is not an authorised database."""

from tvws_device.database.certificates import Authority
from tvws_device.database.scenario import Scenario, read_scenario
from tvws_device.database.server import Database
from tvws_device.database.service import NOTICE

__all__ = ["NOTICE", "Authority", "Database", "Scenario", "read_scenario"]
