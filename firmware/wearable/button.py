"""A press of the button marks a symptom, and quiets the buzzer. `bonds` watches it for pairing."""

from time import ticks_diff  # type: ignore[attr-defined]

from ecgcore import wire
from wearable.bonds import Bonds
from wearable.indicator import Indicator
from wearable.ring import Ring

_ONE_MARK_MS = 2000  # someone who feels unwell presses more than once
_ANSWER_MS = 10_000  # a hold this soon after a beep is meant to silence it, not to clear the bonds


class Button:
    def __init__(self, bonds: Bonds, ring: Ring, indicator: Indicator) -> None:
        self._bonds, self._ring, self._indicator = bonds, ring, indicator
        self._row = bytes((wire.MARK, 0, wire.BY_BUTTON, 0, 0, 0, 0))
        self._down = True  # one that is held from the boot on was not pressed for a symptom
        self._marked_ms: int | None = None

    def poll(self, now_ms: int) -> None:
        was_down = self._down
        self._down = self._bonds.button is not None and not self._bonds.button.value()
        if not self._down:
            return
        if not was_down:
            self._bonds.spared = False
            self._indicator.quiet(now_ms)
            since_ms = -1 if self._marked_ms is None else ticks_diff(now_ms, self._marked_ms)
            if not (0 <= since_ms < _ONE_MARK_MS or self._ring.ended):
                self._marked_ms = now_ms
                self._ring.add_event(self._row, 0, self._ring.head)
        if 0 <= ticks_diff(now_ms, self._indicator.loud_ms) < _ANSWER_MS:
            self._bonds.spared = True
