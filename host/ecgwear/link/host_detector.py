"""Stands in for a board whose own detector is off: the same kernels, run on its stream."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import warn
from ecgwear.protocol.stream import Event, Item, Samples, Segment
from ecgwear.records.recording import INVALID


class _Watcher:
    """Alerts cannot wait for a hole to be filled, so to the detector it stays a gap."""

    def __init__(self, segment: Segment, model: Path | None, mode: str | None) -> None:
        from ecgwear.analysis.detection import StreamDetector

        self._detector = StreamDetector(segment.fs, model, mode)
        self._first = self._next = segment.first_index
        self._count = 0

    def _events(self, rows: NDArray[np.int32]) -> list[Event]:
        first, self._count = self._count, self._count + len(rows)
        return [
            Event(number, kind, index + self._first, tuple(values))
            for number, (kind, index, *values) in enumerate(rows.tolist(), first)
        ]

    def feed(self, samples: Samples) -> list[Event]:
        if samples.index < self._next:
            return []
        gap = np.full(samples.index - self._next, INVALID, np.int16)
        self._next = samples.index + len(samples.values)
        return self._events(self._detector.feed(np.concatenate([gap, samples.values])))

    def finish(self) -> list[Event]:
        return self._events(self._detector.finish())


async def with_detection(
    items: AsyncIterable[Item], model: Path | None = None, mode: str | None = None
) -> AsyncGenerator[Item, None]:
    """The same items, and events for the segments in which the board makes none."""
    watcher: _Watcher | None = None
    async for item in items:
        if isinstance(item, Segment):
            for event in watcher.finish() if watcher else ():
                yield event
            watcher = None
            if item.detector == "off":
                watcher = await asyncio.to_thread(_Watcher, item, model, mode)
            elif model or mode:
                warn("The board runs its own detector, so --model and --mode have no effect.")
        yield item
        if watcher and isinstance(item, Samples):
            # In a thread, since the first call may compile for longer than a link can wait.
            for event in await asyncio.to_thread(watcher.feed, item):
                yield event
    for event in watcher.finish() if watcher else ():
        yield event
