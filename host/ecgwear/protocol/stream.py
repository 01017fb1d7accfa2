"""What a capture yields. Every item belongs to the last `Segment` before it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ecgcore import wire


@dataclass(frozen=True)
class Segment:
    """A run of sample indices on one clock. A reboot, or a new replay, starts another.

    A sample in `units` is `(value - baseline) / gain`. `length` is the index at which a replay
    will end, and `first_index` the one at which this capture joined.
    """

    number: int
    name: str
    fs: float
    gain: float
    baseline: int
    units: str
    lead: str
    source: str
    detector: str
    length: int | None = None
    first_index: int = 0


@dataclass(frozen=True)
class Samples:
    """Digital samples from `index` on; -32768 is a sample that the board could not take.

    Each index comes once. Those that a dropped link missed come later, as `recovered`.
    """

    index: int
    values: NDArray[np.int16]
    recovered: bool = False


@dataclass(frozen=True)
class Event:
    """A beat, alert or other finding (docs/reference/protocol.md). Each number comes once."""

    number: int
    kind: int
    index: int
    values: tuple[int, ...]
    recovered: bool = False

    @property
    def row(self) -> tuple[int, ...]:
        return (self.kind, self.index, *self.values)


@dataclass(frozen=True)
class Health:
    """The state of the link: at each change, and about once a second.

    `missing_samples` may yet be recovered from the card; `lost_samples` will not.
    """

    connected: bool
    reconnects: int = 0
    missing_samples: int = 0
    lost_samples: int = 0
    recovered_samples: int = 0
    mtu: int = wire.SMALLEST_MTU
    problems: tuple[str, ...] = ()


Item = Segment | Samples | Event | Health


class Listener(Protocol):
    def take(self, item: Item) -> None:
        """Called on the capture's event loop, so it must not wait."""
