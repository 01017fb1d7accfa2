"""The main loop's rhythm, and the core's rest between its turns."""

import select
from time import ticks_add, ticks_diff, ticks_ms  # type: ignore[attr-defined]
from typing import Any

from machine import Timer

from ecgcore import wire

_BATCHED_MS = 50


class Pace:
    """`machine.idle` only yields, and `sleep_ms` spins for its last 10 ms. A poll of nothing
    blocks the task, and looks at the clock after each timer's interrupt and each RTOS tick."""

    def __init__(self, batched: bool) -> None:
        self._nothing: Any = select.poll()
        self._period_ms = _BATCHED_MS if batched else wire.TICK_MS

    def start(self) -> None:
        self._due_ms = ticks_ms()
        # The interrupt is all that is wanted, so the callback is one that runs no bytecode.
        Timer(0).init(period=self._period_ms, callback=id)

    def wait(self) -> int:
        """Until the next turn; returns its time. Turns that have passed are dropped: work is
        derived from the clock, so the next frame is fuller and nothing else."""
        period_ms = self._period_ms
        self._due_ms = ticks_add(self._due_ms, period_ms)
        left_ms = ticks_diff(self._due_ms, ticks_ms())
        if left_ms > 1:
            # One less, or a millisecond that ends just now would carry it past the interrupt.
            self._nothing.ipoll(left_ms - 1)
        elif left_ms < 0:
            self._due_ms = ticks_add(self._due_ms, -left_ms // period_ms * period_ms)
        return ticks_ms()
