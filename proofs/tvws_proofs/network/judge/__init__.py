"""Judges a run by its record. It knows nothing of the rules, the engine, the device or events."""

from collections.abc import Sequence

from tvws_proofs.network.judge import clients, journals, service
from tvws_proofs.network.judge.permission import Permission
from tvws_proofs.network.record import Accusation, Finding, Record


def judge(record: Record, accusations: Sequence[Accusation]) -> list[Finding]:
    """All that went wrong, earliest first. `accusations` are what `tvws audit` made of it."""
    masters = {life: Permission(life, record) for life in record.lives if life.type != "mode1"}
    link = clients.Link(record, masters)
    unlawful = [found for life in record.lives for found in link.unlawful(life)]
    lapses = link.lapses()
    unlawful += [lapse.finding for lapse in lapses if not lapse.excuse]
    return sorted(
        [
            *journals.with_audit(unlawful, accusations),
            *journals.against_antennas(record),
            *(() if unlawful else journals.against_audit(record, lapses, accusations)),
            *service.findings(record),
        ]
    )
