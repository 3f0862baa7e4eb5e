"""The table's moves as a `transitions` machine.

An exception in a callback aborts a move half made, so callbacks here have no effects: the
machine only picks the move, and its registers change afterwards.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from transitions import Machine

from tvws_engine.program import Program
from tvws_engine.table.registers import STATE, STATES
from tvws_spec.settings import Settings


class _Model:
    state: str
    chosen: Callable[..., None]

    def choose(self, update: Callable[..., None], *_: Any) -> None:
        self.chosen = update


class Controller:
    """One device's state and registers."""

    def __init__(self, program: Program, settings: Settings) -> None:
        self.memory = program.compiler.memory(settings)
        self._state_slot = program.compiler.slots[STATE]
        self._model = _Model()
        # Automatic transitions would add `to_operating()`, which skips every guard.
        self._machine = Machine(self._model, STATES, STATE.initially, auto_transitions=False)
        self._triggers: dict[tuple[str, str], Callable[..., bool]] = {}
        for compiled in program.moves:
            move = compiled.move
            choose = partial(self._model.choose, compiled.update)
            self._machine.add_transition(
                move.event, list(move.states), move.to, conditions=[compiled.fits], after=[choose]
            )
            for state in move.states:
                self._triggers[state, move.event] = getattr(self._model, move.event)

    @property
    def state(self) -> str:
        state: str = self.memory[self._state_slot]
        return state

    def step(self, kind: str, now: int, event: object) -> None:
        model, memory = self._model, self.memory
        trigger = self._triggers.get((model.state, kind))
        if trigger and trigger(memory, now, event):
            model.chosen(memory, now, event)
            memory[self._state_slot] = model.state

    def fail(self) -> None:
        """Latch `fault`, even if the machine is what failed."""
        try:
            with suppress(Exception):
                self.step("fault", 0, None)
        finally:
            self.memory[self._state_slot] = self._model.state = "fault"
