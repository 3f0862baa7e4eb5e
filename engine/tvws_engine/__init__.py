"""What the device does: events go in with their time, permits come out. No I/O and no clock."""

from tvws_engine.answers import Advice, Allowance, Permit, Reason, Refusal

__all__ = ["Advice", "Allowance", "Permit", "Reason", "Refusal"]
