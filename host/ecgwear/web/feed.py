"""What a live page is told, kept so that any number of pages can each read at their own pace.

The capture only ever appends here. A page that falls too far behind, or has just arrived, starts
again from the current state and the last HISTORY_S of signal.
"""

import json
from collections import deque
from collections.abc import Sequence
from dataclasses import asdict
from itertools import islice
from typing import Any

from ecgcore import events, wire
from ecgwear.protocol.diary import read_diary
from ecgwear.protocol.findings import describe
from ecgwear.protocol.stream import Event, Health, Item, Samples, Segment
from ecgwear.report.wording import ALERT_TITLES

HISTORY_S = 600

_MOST_MESSAGES = 60_000
_MOST_OLD_FINDINGS = 1000
_MESSAGES_A_BATCH = 500


class Feed:
    def __init__(self) -> None:
        self.segment: Segment | None = None
        self.head = 0
        self.segment_id = 0
        self._health: dict[str, Any] | None = None
        # The head when it was added, the JSON, and whether it outlives the signal around it.
        self._log: deque[tuple[int, str, bool]] = deque()
        self._old_findings: deque[str] = deque(maxlen=_MOST_OLD_FINDINGS)
        self._dropped = 0
        self._marks: dict[int, list[Event]] = {}  # with their notes, by index
        self._beats = dict.fromkeys(events.BEAT_LABELS, 0)

    def take(self, item: Item) -> None:
        if isinstance(item, Segment):
            self.segment, self.head = item, item.first_index
            self.segment_id += 1
            self._dropped += len(self._log) + 1  # so that every page starts again
            self._log.clear()
            self._old_findings.clear()
            self._marks.clear()
            self._beats = dict.fromkeys(events.BEAT_LABELS, 0)
        elif isinstance(item, Samples):
            self.head = max(self.head, item.index + len(item.values))
            self.add({"type": "samples", "index": item.index, "values": item.values.tolist()})
        elif isinstance(item, Health):
            if (health := {"type": "health", **asdict(item)}) != self._health:
                self._health = health
                self.add(health)
        elif item.kind in (wire.MARK, wire.NOTE):
            self._mark(item)
        elif message := describe(item):
            if message["type"] == "beat":
                self._beats[message["label"]] += 1
                message["totals"] = self._beats
            lasting = (
                message["type"] not in ("beat", "intervals") and message.get("phase") != "instant"
            )
            self.add(message, lasting or message.get("priority", "low") != "low")

    def _mark(self, event: Event) -> None:
        """Told again with each piece of its note, which may come from the card, and out of turn."""
        heard = self._marks.setdefault(event.index, [])
        heard.append(event)
        for index, text in read_diary(heard).symptoms.items():
            self.add({"type": "mark", "index": index, "text": text, "on_board": True}, lasting=True)

    def add(self, message: dict[str, Any], lasting: bool = False) -> None:
        self._log.append((self.head, json.dumps(message, separators=(",", ":")), lasting))
        oldest = self.head - HISTORY_S * (self.segment.fs if self.segment else 0)
        while len(self._log) > _MOST_MESSAGES or self._log[0][0] < oldest:
            _, text, keep = self._log.popleft()
            self._dropped += 1
            if keep:
                self._old_findings.append(text)

    def read(self, cursor: int | None) -> tuple[Sequence[str], int]:
        """Some of the messages after `cursor`, and the cursor that follows them."""
        if cursor is None or cursor < self._dropped:
            segment = self.segment and asdict(self.segment) | {"id": self.segment_id}
            start = {"type": "start", "history_s": HISTORY_S, "titles": ALERT_TITLES}
            start |= {"segment": segment, "health": self._health}
            return [json.dumps(start), *self._old_findings], self._dropped
        skip = cursor - self._dropped
        texts = [text for _, text, _ in islice(self._log, skip, skip + _MESSAGES_A_BATCH)]
        return texts, cursor + len(texts)
