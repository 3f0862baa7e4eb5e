"""Timelines with the oracle's answers worked out once, to be replayed on many engines."""

from collections.abc import Iterable
from dataclasses import dataclass

from hypothesis import strategies as st

from tvws_proofs.fuzz.adversary import moves_for
from tvws_proofs.fuzz.engine_trial import Answers, Candidate, EngineFactory, Examiner
from tvws_proofs.fuzz.protocol import EVERYTHING, Demands
from tvws_proofs.fuzz.stage import Stage
from tvws_proofs.fuzz.trial import Disagreement, Mismatch, Tally
from tvws_proofs.fuzz.values import Dice, any_settings
from tvws_spec import Event, Settings

MOVES_PER_TIMELINE = 6


@dataclass(frozen=True)
class Script:
    """One timeline, and all that an engine must say in it."""

    settings: Settings
    answers: tuple[Answers, ...]

    @property
    def events(self) -> tuple[Event, ...]:
        """Each wish among them carries its `expect`."""
        return tuple(right.event for right in self.answers)


def script(seed: int | str, demands: Demands = EVERYTHING) -> Script:
    """The adversary's timeline for this seed."""
    dice = Dice(seed)
    examiner = Examiner(any_settings(dice, demands), Tally())
    stage = Stage(examiner, demands, dice)
    for move in dice.choices(moves_for(stage), k=MOVES_PER_TIMELINE):
        for event in stage.make(move):
            examiner.play(event)
    return Script(stage.settings, tuple(examiner.answers))


def scripts(demands: Demands = EVERYTHING) -> st.SearchStrategy[Script]:
    """`script` as a Hypothesis strategy."""
    return st.integers(0, 2**32).map(lambda seed: script(seed, demands))


def make_corpus(timelines: int, seed: int = 0) -> list[Script]:
    """The same timelines for the same seed; a longer corpus begins with the shorter one."""
    return [script(f"{seed}/{number}") for number in range(timelines)]


def replay_corpus(corpus: Iterable[Script], factory: EngineFactory) -> Disagreement | None:
    """The first answer, unshrunk, in which the factory's engines differ from the oracle."""
    for timeline in corpus:
        candidate = Candidate(factory(timeline.settings))
        for played, right in enumerate(timeline.answers, start=1):
            try:
                candidate.check(right)
            except Mismatch as wrong:
                events = timeline.events[:played]
                return Disagreement(wrong.kind, str(wrong), timeline.settings, events)
    return None
