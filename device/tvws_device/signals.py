"""The signals that ask a long-running command to stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_STOPS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


@contextmanager
def caught_stops() -> Iterator[list[int]]:
    """A list that gains each such signal, in place of its usual effect, on the main thread."""
    caught: list[int] = []
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in _STOPS:
                before = signal.signal(number, lambda caught_now, _: caught.append(caught_now))
                stack.callback(signal.signal, number, before)
        yield caught
