"""Timing that holds up on a busy machine."""

import time
from collections.abc import Callable, Sequence


def cpu_seconds_each(
    jobs: Sequence[Callable[[], object]], calls: int = 1, rounds: int = 15
) -> list[float]:
    """The best CPU time per call of each job. They take turns, so that all meet the same load."""
    best = [float("inf")] * len(jobs)
    for _ in range(rounds):
        for index, job in enumerate(jobs):
            start = time.process_time()
            for _ in range(calls):
                job()
            best[index] = min(best[index], (time.process_time() - start) / calls)
    return best
