"""Transmit power control (5.2.2): the least power at which the link still works."""

from tvws_radio.modem.constellation import Modulation

# Uncoded square QAM errs on fewer than one bit in 10^8 at these ratios.
NEEDED_SNR_DB: dict[Modulation, float] = {
    "qpsk": 15.0,
    "16qam": 22.0,
    "64qam": 28.2,
    "256qam": 34.2,
}


# enforces: 5.2.2
def needed_eirp_dbm(
    sent_dbm: float, heard_snr_db: float, modulation: Modulation = "qpsk", margin_db: float = 3.0
) -> float:
    """The EIRP to ask of `prepare`, given how well the far end heard an earlier burst."""
    return sent_dbm - heard_snr_db + NEEDED_SNR_DB[modulation] + margin_db
