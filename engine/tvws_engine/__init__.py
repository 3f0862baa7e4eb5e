"""What the device does: events go in with their time, permits come out. No I/O and no clock."""

from tvws_engine.answers import Advice, Allowance, Permit, Reason, Refusal
from tvws_engine.engine import Engine

__all__ = ["Advice", "Allowance", "Engine", "Permit", "Reason", "Refusal"]
