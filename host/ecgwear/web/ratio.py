"""The thesis's compression ratio for the live view, worked out off the capture's own thread."""

import asyncio
from collections import deque
from typing import TYPE_CHECKING, Any

import numpy as np

from ecgwear.protocol.stream import Item, Samples, Segment
from ecgwear.records.recording import INVALID
from ecgwear.web.feed import Feed

if TYPE_CHECKING:
    from ecgwear.models.antidictionary.ratio import RatioTrace

_PERIOD_S = 0.1
_MOST_WAITING = 10_000
_SAMPLES_A_POINT = 4


class RatioWorker:
    """A listener. `run` adds the ratio of the samples that it was given to the feed."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._waiting: deque[Samples] = deque(maxlen=_MOST_WAITING)
        self._trace: RatioTrace | None = None
        self._segment_id = self._next = 0

    def take(self, item: Item) -> None:
        if isinstance(item, Segment):
            self._waiting.clear()
        elif isinstance(item, Samples) and not item.recovered:
            self._waiting.append(item)

    async def run(self) -> None:
        feed = self._feed
        while True:
            await asyncio.sleep(_PERIOD_S)
            if self._waiting and feed.segment:
                runs, segment_id = list(self._waiting), feed.segment_id
                self._waiting.clear()
                messages = await asyncio.to_thread(self._score, runs, segment_id, feed.segment.fs)
                for message in messages if segment_id == feed.segment_id else ():
                    feed.add(message)

    def _score(self, runs: list[Samples], segment_id: int, fs: float) -> list[dict[str, Any]]:
        # Here, since importing and compiling take longer than the link can wait.
        from ecgwear.models.antidictionary.ratio import RatioTrace
        from ecgwear.models.export import shipped_section

        if self._trace is None or segment_id != self._segment_id:
            self._trace = RatioTrace(shipped_section(b"ADFS"), fs)
            self._segment_id, self._next = segment_id, runs[0].index
        messages = []
        for run in runs:
            if run.index > self._next:
                self._trace.feed(np.full(min(run.index - self._next, round(fs)), INVALID, np.int16))
            self._next = run.index + len(run.values)
            nats = self._trace.feed(run.values)
            # The highest of each few, so that no crossing of the threshold is hidden.
            points = np.fmax.reduceat(nats, np.arange(0, len(nats), _SAMPLES_A_POINT))
            if np.isfinite(points).any():
                values = [round(point, 3) if point == point else None for point in points.tolist()]
                place = {"type": "ratio", "index": run.index, "step": _SAMPLES_A_POINT}
                messages.append(place | {"values": values, "threshold": self._trace.threshold})
        return messages
