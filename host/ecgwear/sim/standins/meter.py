"""Measures the firmware apart from the stand-ins, which call `pause` and `resume` around them."""

import gc


def _allocated() -> int:
    return gc.mem_alloc() if hasattr(gc, "mem_alloc") else 0


class Meter:
    """Counts the bytes allocated."""

    def __init__(self) -> None:
        self._on = False
        self._depth = self._mark = self._baseline = self.total = 0

    def start(self) -> None:
        """Call while paused. Nothing is collected until `stop`, so that no byte is missed."""
        gc.collect()
        gc.disable()
        self._on, self.total = True, 0

    def stop(self) -> None:
        self._on = False
        gc.enable()

    def pause(self) -> None:
        self._depth += 1
        if self._on and self._depth == 1:
            self.total += _allocated() - self._mark

    def resume(self) -> None:
        self._depth -= 1
        if self._on and self._depth == 0:
            self._mark = _allocated()

    def zero_heap(self) -> None:
        self._baseline = 0
        self._baseline = self.heap_bytes()

    def heap_bytes(self) -> int:
        """Live bytes, over those there were before the firmware started."""
        gc.collect()
        return _allocated() - self._baseline
