"""Whether the text itself forbids a burst, or only some of the readings that tvws takes."""

from typing import NamedTuple

from tvws_proofs.oracle.bursts import broken_by, broken_on_air
from tvws_proofs.oracle.history import History
from tvws_proofs.oracle.lens import READINGS, Lens, Reading
from tvws_proofs.oracle.measures import Exact
from tvws_spec.events import Transmit

_ALL = frozenset(READINGS)


class Offence(NamedTuple):
    """A burst that was wished for after a history, or that is in it and stayed on `until` then."""

    history: History
    burst: Transmit
    until: Exact | None = None

    @property
    def lawful_as_written(self) -> bool:
        return self._lawful(_ALL) or self._lawful(frozenset())

    @property
    def readings(self) -> tuple[Reading, ...]:
        """Each that alone forbids it, or else each without which it is lawful."""
        if not self._lawful(_ALL) or self._lawful(frozenset()):
            return ()
        return (
            tuple(name for name in READINGS if not self._lawful(_ALL - {name}))
            or tuple(name for name in READINGS if self._lawful(frozenset({name})))
            or self._enough()
        )

    def _enough(self) -> tuple[Reading, ...]:
        """Some that must give way together, none of which can be spared."""
        needed = _ALL
        for name in READINGS:
            if self._lawful(needed - {name}):
                needed -= {name}
        return tuple(name for name in READINGS if name in needed)

    def _lawful(self, as_written: frozenset[Reading]) -> bool:
        history = self.history.through(Lens(as_written=as_written, doubts=True))
        if self.until is None:
            return not broken_by(history, self.burst)
        return not broken_on_air(history, self.burst, self.until)
