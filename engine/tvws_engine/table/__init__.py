"""The controller, as one table.

It is the only source of the running machine, of what z3 reasons about, and of the diagram, so
behaviour belongs here and nowhere else. It shares inputs and limits with the rules but none of
their terms: that the two agree is what `tvws prove` shows.

    idle         no parameters
    introducing  parameters that serve only for identification
    operating    parameters of its own, which the guards may still find lapsed or out of place
    ceasing      revoked; a master has yet to send its one cease order
    ordered      revoked, and that order has begun
    ceased       revoked, with no order to send
    fault        silent; no move leaves it, and a restart begins a new engine

Two events come from the engine itself: `order`, when it permits a cease order, and `fault`.
Sleep is a register, since it suspends any state and changes none. So is a withdrawal by
grant, since the new parameters serve meanwhile.
"""

from tvws_engine.model import Table
from tvws_engine.table.guards import GUARDS
from tvws_engine.table.moves import MOVES
from tvws_engine.table.prompts import PROMPTS
from tvws_engine.table.registers import REGISTERS

TABLE = Table(REGISTERS, MOVES, GUARDS, PROMPTS)
