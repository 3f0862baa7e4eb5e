"""That devices get back on the air, serve only while they can, and talk to nobody else."""

from collections.abc import Iterator

from tvws_proofs.network.judge import bounds
from tvws_proofs.network.record import Finding, Record


def findings(record: Record) -> Iterator[Finding]:
    for t, device, url in record.strays[:1]:
        yield Finding(t, device, "unapproved", f"asked {url}, which is not approved")
    for t, device, error in record.crashes[:1]:
        yield Finding(t, device, "crash", f"crashed: {error}")
    yield from _serving_without_a_radio(record)
    calm = record.calm_from
    if calm is not None and record.end >= calm + bounds.RECOVERY_S:
        for device in still_silent(record):
            what = f"is still off the air, though the last fault ended at {calm:g} s"
            yield Finding(calm + bounds.RECOVERY_S, device, "recovery", what)


def still_silent(record: Record) -> list[str]:
    """The devices that have not been on the air since the faults ended."""
    assert record.calm_from is not None
    since = record.calm_from + bounds.SETTLING_S
    silent = dict.fromkeys(life.device for life in record.lives)
    for life in record.lives:
        for emission in reversed(life.emissions):
            if emission.start < since:
                break
            if emission.kind == "burst" or life.device in record.idle:
                silent.pop(life.device, None)
    return list(silent)


def _serving_without_a_radio(record: Record) -> Iterator[Finding]:
    for life in record.lives:
        for start, end in record.unplugged.get(life.device, ()):
            noticed = max([start, *(until for since, until in life.stalls if since < end)])
            for frame in life.emissions:
                is_late = noticed + bounds.DEAD_RADIO_S < frame.start < end
                if is_late and frame.kind in ("beacon", "verify"):
                    what = f"still served clients, with its radio unplugged since {start:g} s"
                    yield Finding(frame.start, life.device, "dead radio", what)
                    break
