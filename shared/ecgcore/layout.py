"""Numbers the words of a kernel's state, as a `state` module declares them. Not for the board."""

from typing import NamedTuple


class Unit(NamedTuple):
    """The values that a word can hold. Tests hold every state to them, on the roughest input."""

    most: int
    least: int = 0


FLAG = Unit(1)
SAMPLES = Unit((1 << 30) - 1)
"""A sample's index, or a count of samples. MicroPython's small integers end here."""


class Layout:
    """Words laid end to end. Each method adds some, and returns the number of the first."""

    def __init__(self) -> None:
        self.units: list[Unit] = []

    def __len__(self) -> int:
        return len(self.units)

    def word(self, unit: Unit, count: int = 1) -> int:
        return self._add([unit] * count)

    def record(self, fields: "Layout", count: int = 1, words: int | None = None) -> int:
        """`count` copies of another layout, or of its first `words`."""
        return self._add(fields.units[:words] * count)

    def skip_to(self, number: int) -> int:
        """Leave words unused, so that the next has a number that others rely on."""
        if len(self) > number:
            raise ValueError(f"word {number} would move: declare new words after it")
        self.word(Unit(0), number - len(self))
        return number

    def _add(self, units: list[Unit]) -> int:
        self.units += units
        return len(self) - len(units)
