"""A second opinion on what is lawful, written from the specification and the readings alone.

It shares no logic, limit or channel table with the rule book or the engine. It keeps no
registers: each question is answered by looking back over the raw events.

    broken = judge(settings, events, Transmit(t=3, channels=(41,), eirp_dbm=19.2, psd_dbm=0.4,
                                              duration_s=0.02))
"""

from tvws_proofs.oracle.bursts import Most, broken_by, judge, most
from tvws_proofs.oracle.catalogue import Rule
from tvws_proofs.oracle.history import History

__all__ = ["History", "Most", "Rule", "broken_by", "judge", "most"]
