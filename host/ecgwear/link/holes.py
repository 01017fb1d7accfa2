"""Which numbers of a sequence have not come yet."""


class Holes:
    """Everything before `next` has come, but for `missing`: sorted, disjoint, half-open ranges."""

    def __init__(self, first: int) -> None:
        self.next = first
        self.missing: list[tuple[int, int]] = []
        self.lost = 0

    @property
    def size(self) -> int:
        return sum(stop - start for start, stop in self.missing)

    def skip_to(self, number: int) -> None:
        if number > self.next:
            joins = self.missing and self.missing[-1][1] == self.next
            self.missing.append((self.missing.pop()[0] if joins else self.next, number))
            self.next = number

    def fill(self, start: int, stop: int) -> list[tuple[int, int]]:
        """Take a range out of the missing ones, and return the parts of it that were missing."""
        filled, left = [], []
        for low, high in self.missing:
            if max(low, start) < min(high, stop):
                filled.append((max(low, start), min(high, stop)))
                left += [(a, b) for a, b in ((low, start), (stop, high)) if a < b]
            else:
                left.append((low, high))
        self.missing = left
        return filled

    def give_up(self, start: int, stop: int) -> None:
        self.lost += sum(high - low for low, high in self.fill(start, stop))
