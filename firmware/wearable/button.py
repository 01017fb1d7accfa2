"""A press of the button marks a symptom, and quiets the buzzer. `bonds` watches it for pairing."""

from time import ticks_diff  # type: ignore[attr-defined]
from typing import Any

from ecgcore import wire
from wearable.indicator import Indicator
from wearable.ring import Ring

_ONE_MARK_MS = 2000  # someone who feels unwell presses more than once


class Button:
    def __init__(self, pin: Any, ring: Ring, indicator: Indicator) -> None:
        self._pin, self._ring, self._indicator = pin, ring, indicator
        self._row = bytes((wire.MARK, 0, wire.BY_BUTTON, 0, 0, 0, 0))
        self._down = True  # one that is held from the boot on was not pressed for a symptom
        self._marked_ms: int | None = None

    def poll(self, now_ms: int) -> None:
        was_down, self._down = self._down, self._pin and not self._pin.value()
        if self._down and not was_down:
            self._indicator.quiet(now_ms)
            since_ms = -1 if self._marked_ms is None else ticks_diff(now_ms, self._marked_ms)
            if not (0 <= since_ms < _ONE_MARK_MS or self._ring.ended):
                self._marked_ms = now_ms
                self._ring.add_event(self._row, 0, self._ring.head)
