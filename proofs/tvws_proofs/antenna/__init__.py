"""Faults between the permit and the antenna, judged by what the emulated antenna radiates."""

from tvws_proofs.antenna.campaign import CampaignReport, replay, run_campaign
from tvws_proofs.antenna.strikes import StrikeReport, run_strikes

__all__ = ["CampaignReport", "StrikeReport", "replay", "run_campaign", "run_strikes"]
