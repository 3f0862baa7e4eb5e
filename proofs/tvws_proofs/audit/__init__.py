"""Judges any device's log with the rules' own monitors. The controller takes no part."""

from tvws_proofs.audit.log import Audit
from tvws_proofs.audit.violation import Cause, Violation

__all__ = ["Audit", "Cause", "Violation"]
