"""Many worlds, what they came to, and how that is told."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tvws_proofs.network.record import Finding
from tvws_proofs.network.run import Outcome, run
from tvws_proofs.network.scenario import KINDS, Scenario
from tvws_proofs.network.shrink import shrink
from tvws_proofs.network.worlds import choose

DEFAULT_RUNS = 40


@dataclass
class Campaign:
    wanted: tuple[str, ...] = tuple(KINDS)
    """The kinds of fault that must strike for it to be conclusive."""
    runs: int = 0
    real_runs: int = 0
    unrelenting_runs: int = 0
    simulated_s: float = 0.0
    cpu_s: float = 0.0
    bursts: int = 0
    frames: int = 0
    struck: Counter[str] = field(default_factory=Counter)
    failure: tuple[Scenario, Finding] | None = None

    def play(self, scenario: Scenario, keep_in: Path | None = None) -> Outcome:
        began = time.process_time()
        record, findings = outcome = run(scenario, keep_in)
        self.cpu_s += time.process_time() - began
        self.runs += 1
        self.real_runs += any(device.real_radio for device in scenario.devices)
        self.unrelenting_runs += record.calm_from is None
        self.simulated_s += record.end
        self.struck += record.struck
        kinds = [e.kind for life in record.lives for e in life.emissions if e.eirp_dbm > -1e9]
        self.bursts += kinds.count("burst")
        self.frames += len(kinds) - kinds.count("burst")
        if findings:
            self.failure = scenario, findings[0]
        return outcome

    @property
    def never_struck(self) -> list[str]:
        return [kind for kind in self.wanted if not self.struck[kind]]

    @property
    def result(self) -> str:
        if self.failure:
            return "violated"
        return "holds" if self.bursts and not self.never_struck else "inconclusive"

    def as_json(self) -> dict[str, Any]:
        """All of it follows from the seed, so the speed is left out."""
        failure = None
        if self.failure:
            scenario, finding = self.failure
            failure = finding._asdict() | {
                "story": [*scenario.story(), str(finding)],
                "scenario": scenario.model_dump(mode="json", exclude_defaults=True),
            }
        return {
            "result": self.result,
            "runs": self.runs,
            "simulated_s": round(self.simulated_s, 3),
            "failure": failure,
            "real_radio_runs": self.real_runs,
            "unrelenting_runs": self.unrelenting_runs,
            "bursts": self.bursts,
            "frames": self.frames,
            "struck": {kind: self.struck[kind] for kind in KINDS},
        }

    def text(self) -> str:
        if self.failure:
            return "\n".join([*self.failure[0].story(), "", str(self.failure[1])])
        lines = [f"{kind:<14} {self.struck[kind]:>7,}" for kind in KINDS if self.struck[kind]]
        lines = [f"{'Fault':<14} {'Struck':>7}", *lines, ""] if lines else []
        speed = self.simulated_s / max(self.cpu_s, 1e-3)
        lines += [
            f"Runs: {self.runs:,}, of which {self.real_runs:,} used the emulated module and "
            f"{self.unrelenting_runs:,} never let up.",
            f"Simulated: {self.simulated_s:,.0f} s, at {speed:,.0f} times real time.",
            f"Judged: {self.bursts:,} bursts and {self.frames:,} frames.",
        ]
        if not self.bursts:
            lines.append("Inconclusive: no burst was radiated.")
        elif self.never_struck:
            lines.append(f"Inconclusive: these never struck: {', '.join(self.never_struck)}.")
        else:
            lines.append("The judge found nothing wrong.")
        return "\n".join(lines)


def worlds_of(seed: int, runs: int, shard: tuple[int, int] = (1, 1)) -> Iterator[Scenario]:
    """Shards share out `runs`, and each has worlds of its own."""
    index, shards = shard
    return choose(f"{seed}/{index}", len(range(index - 1, runs, shards)))


def run_campaign(
    seed: int = 0,
    runs: int = DEFAULT_RUNS,
    shard: tuple[int, int] = (1, 1),
    on_progress: Callable[[str], None] = lambda _: None,
) -> Campaign:
    """It stops at the first failure, and shrinks that."""
    campaign = Campaign()
    for scenario in worlds_of(seed, runs, shard):
        campaign.play(scenario)
        if campaign.failure:
            on_progress(f"run {campaign.runs:,} failed; shrinking it")
            campaign.failure = shrink(*campaign.failure, lambda simpler: run(simpler).findings)
            break
        if campaign.runs % 10 == 0:
            on_progress(f"{campaign.runs:,} runs, {campaign.simulated_s:,.0f} s simulated")
    return campaign


def replay(scenario: Scenario, keep_in: Path | None = None) -> Campaign:
    campaign = Campaign(wanted=())
    campaign.play(scenario, keep_in)
    return campaign
