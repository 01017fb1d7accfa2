"""Benchmarks. Each module here has a `main()` that prints its table; `make bench` runs them all."""

import time
from collections.abc import Callable

from ecgcore import jit, wire

TICK_S = wire.TICK_MS / 1000


def cpu_seconds(job: Callable[[], object], repeats: int = 3) -> float:
    """The least processor time of a warm `job`, which other load disturbs less than wall time."""
    times = []
    with jit.interpreted(False):
        job()
        for _ in range(repeats):
            start = time.process_time()
            job()
            times.append(time.process_time() - start)
    return min(times)
