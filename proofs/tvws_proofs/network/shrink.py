"""A failing scenario into the least one that fails the same check."""

import math
from collections.abc import Callable, Iterator

from pydantic import BaseModel, ValidationError

from tvws_proofs.network.judge.bounds import RECOVERY_S
from tvws_proofs.network.record import Finding
from tvws_proofs.network.scenario import Fault, Scenario

_MOST_TRIES = 300
_WARM_UP_S = 10
_CYCLE_S = 20  # moving faults by this keeps their place among the polls


def shrink(
    scenario: Scenario, finding: Finding, findings_of: Callable[[Scenario], list[Finding]]
) -> tuple[Scenario, Finding]:
    tried: set[Scenario] = set()
    while True:
        for simpler in _simpler(scenario, finding):
            if simpler in tried or simpler == scenario or len(tried) >= _MOST_TRIES:
                continue
            tried.add(simpler)
            try:
                valid = Scenario.model_validate(simpler.model_dump())
            except ValidationError:
                continue
            if found := next((f for f in findings_of(valid) if f.check == finding.check), None):
                scenario, finding = valid, found
                break
        else:
            return scenario, finding


def last_part(scenario: Scenario, t: float, seconds: float) -> Scenario:
    """Only the faults of the `seconds` before `t`, brought forward."""
    kept = [fault for fault in scenario.faults if t - seconds < fault.until and fault.at <= t]
    first = min((fault.at for fault in kept), default=0)
    earlier_s = max(0, first // _CYCLE_S - 1) * _CYCLE_S
    faults = tuple(f.model_copy(update={"at": round(f.at - earlier_s, 3)}) for f in kept)
    return scenario.model_copy(update={"faults": faults, "seconds": scenario.seconds - earlier_s})


def _simpler(scenario: Scenario, finding: Finding) -> Iterator[Scenario]:
    """The boldest cuts come first, since each makes all later tries cheaper."""
    faults = scenario.faults

    def having(kept: list[Fault], earlier_s: float = 0, **others: object) -> Scenario:
        moved = tuple(f.model_copy(update={"at": round(f.at - earlier_s, 3)}) for f in kept)
        if finding.check == "recovery":
            boots = (device.boots_at for device in scenario.devices)
            seconds = max([*boots, *(fault.until for fault in moved)]) + RECOVERY_S
        else:
            seconds = math.ceil(min(scenario.seconds, finding.t + _WARM_UP_S) - earlier_s)
        return scenario.model_copy(update={"faults": moved, "seconds": seconds} | others)

    if finding.check != "recovery":
        for seconds in (30, 100, 250):
            yield last_part(having(list(faults)), finding.t, seconds)
    yield having([fault for fault in faults if fault.at <= finding.t])
    size = len(faults)
    while size:
        for start in range(0, len(faults), size):
            yield having([*faults[:start], *faults[start + size :]])
        size //= 2
    for part in ("devices", "databases"):
        members = getattr(scenario, part)
        for member in members:
            rest = tuple(other for other in members if other is not member)
            yield having(
                [fault for fault in faults if member.name not in (fault.on, fault.to)],
                0,
                **{part: rest},
            )
    first = min((fault.at for fault in faults), default=0)
    for earlier_s in (first - _WARM_UP_S, first // (2 * _CYCLE_S) * _CYCLE_S, _CYCLE_S):
        if 0 < earlier_s <= first:
            yield having(list(faults), math.floor(earlier_s))
    for part in ("devices", "databases", "faults"):
        members = getattr(scenario, part)
        for index, member in enumerate(members):
            for plainer in _plainer(member):
                changed = (*members[:index], plainer, *members[index + 1 :])
                if part == "faults":
                    yield having([fault for fault in changed if isinstance(fault, Fault)])
                else:
                    yield having(list(faults), 0, **{part: changed})
    yield having(list(faults), 0, utc=Scenario.model_fields["utc"].default, seed=0)


def _plainer(member: BaseModel) -> Iterator[BaseModel]:
    if isinstance(member, Fault):
        if member.for_s > 4:
            yield member.model_copy(update={"for_s": member.for_s // 2})
        return
    for name, field in type(member).model_fields.items():
        if not field.is_required():
            yield member.model_copy(update={name: field.default})
