"""A second opinion on what is lawful, written from the specification and the readings alone.

It shares no logic, limit or channel table with the rule book or the engine. It keeps no
registers: each question is answered by looking back over the raw events. A `Lens` says
whether values are taken exactly or as a gate rounds them, and which readings give way to the text.

    broken = judge(settings, events, Transmit(t=3, channels=(41,), eirp_dbm=19.2, psd_dbm=0.4,
                                              duration_s=0.02))
"""

from tvws_proofs.oracle.bursts import Most, broken_by, judge, most
from tvws_proofs.oracle.catalogue import Rule
from tvws_proofs.oracle.history import History
from tvws_proofs.oracle.lens import AS_WRITTEN, EXACT, GATE, Lens

__all__ = [
    "AS_WRITTEN",
    "EXACT",
    "GATE",
    "History",
    "Lens",
    "Most",
    "Rule",
    "broken_by",
    "judge",
    "most",
]
