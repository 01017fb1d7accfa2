from ecgwear.board.shrink import shrink

SOURCE = """
from ecgcore import wire
from ecgcore.events import MISSING
from typing import Any

_NOTHING = 0


class Counter:
    _extra = 0

    def __init__(self, first_value: int, step: int = 1) -> None:
        self._running_total, self._step = first_value, step

    def _advance(self) -> None:
        self._running_total += self._step + self._extra

    def take(self, offsets: "Any") -> tuple:
        self._advance()
        return [self._running_total + offset + _NOTHING for offset in offsets], wire.MAGIC, MISSING
"""


def test_shrunk_code_does_the_same_without_its_imports_and_private_names():
    lean = shrink(SOURCE)
    for gone in ("import", "_NOTHING", "_running_total", "_advance", "first_value"):
        assert gone not in lean
    results = []
    for source in (SOURCE, lean):
        names = {}
        exec(source, names)
        results.append(names["Counter"](5, step=2).take([0, 10]))
    assert results == [([7, 17], b"ECGW", 0x8000)] * 2
