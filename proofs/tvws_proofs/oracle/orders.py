"""The terms of a master's cease order, which may outlive the parameters that it uses."""

from collections.abc import Iterator

from tvws_proofs.oracle.catalogue import Rule
from tvws_proofs.oracle.history import History
from tvws_proofs.oracle.leave import Leave, leave, misplaced, unfit
from tvws_proofs.oracle.measures import ORDER_WINDOW_AS_WRITTEN, Exact
from tvws_proofs.oracle.spectrum import granted_channels
from tvws_proofs.oracle.timers import last_moment
from tvws_proofs.oracle.withdrawal import gives_less, untold


def after_withdrawal(
    history: History, asked: History, start: float, channels: tuple[int, ...]
) -> Leave | None:
    """The terms now of an order on replaced parameters, wished for just after `asked`."""
    withdrawal, held = untold(asked), history.parameters
    if withdrawal is None or history.lens.up(start) >= withdrawal.closes or history.clock_failed:
        return None
    if not set(channels) <= set(granted_channels(history.settings, withdrawal.replaced)):
        return None
    if held is None or not held.own:
        return None
    if history is not asked and any(map(untold, history.since(asked))):
        return None  # the order has told of the first withdrawal, so this is a later one
    return Leave(
        unfit(history) | misplaced(history, held),
        withdrawal.replaced,
        deadlines=[(Rule.LATE_WITHDRAWAL, withdrawal.closes)],
        tells_withdrawal=True,
    )


def as_written(history: History) -> Iterator[Leave]:
    """The minute after parameters ended, in which the text allows any order within them."""
    if history.asleep or history.clock_failed:
        return
    for last, replaced_at in _last_held(history):
        held = last.parameters
        assert held is not None
        runs_out = last_moment(last, held)
        ends = [runs_out] if replaced_at is None else [min(runs_out, replaced_at), replaced_at]
        ends += [] if held.revocation is None else [held.revocation.t]
        # An order that is lawful until the parameters run out may go on past that.
        in_force = last is history and not leave(history, "data").obstacles
        for end in ends:
            deadline = (Rule.LATE_ORDER, end + ORDER_WINDOW_AS_WRITTEN)
            opens = (
                min(end, held.arrival.t if held.opens is None else held.opens) if in_force else end
            )
            yield Leave(set(), held.grant, opens, [deadline])


def _last_held(history: History) -> Iterator[tuple[History, Exact | None]]:
    """The last moment of some parameters of its own, and when they were replaced.

    They are the present ones, the last replaced, and the last that gave way to less spectrum.
    """
    new = history.parameters
    if new is not None and new.own:
        yield history, None
    is_last = True
    while new is not None and (old := new.arrival.before.parameters) is not None:
        if old.own:
            narrowed = gives_less(history.settings, old.grant, new.grant)
            if is_last or narrowed:
                yield new.arrival.before, new.arrival.t
            if narrowed:
                return
            is_last = False
        new = old
