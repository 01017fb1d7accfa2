"""The events that no detector reports: ties to the time of day, symptoms, and restarts."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone

from ecgcore import wire
from ecgwear.protocol.stream import Event

UNNAMED_SYMPTOM = "Symptom"
_PRESSED = "Button pressed"
_DAY_MIN = 24 * 60


@dataclass(frozen=True)
class Tie:
    """A central's word that sample `index` was taken at `moment`, which has its zone. In an
    excerpt, the index may lie before the first sample or after the last. `clock` tells one
    central from another."""

    index: int
    moment: datetime
    clock: int = 0


@dataclass(frozen=True)
class Restart:
    """The time since the last segment's recording ended. If some of it is `untimed`, as when the
    power was off, this is the least that it was."""

    gap_s: float
    untimed: bool


@dataclass(frozen=True)
class Diary:
    """One segment's. `symptoms` has the text of each mark by its index, in order."""

    ties: list[Tie]
    symptoms: dict[int, str]
    restart: Restart | None


def tie_request(moment: datetime, clock: int = 0) -> bytes:
    """The payload of an ADD_EVENT which says that it is now `moment`."""
    seconds, ms = divmod(round(1000 * moment.timestamp()), 1000)
    east_min = (moment.utcoffset() or timedelta()) // timedelta(minutes=1)
    values = struct.pack(wire.TIE_LAYOUT, seconds, ms, east_min, clock)
    return struct.pack(wire.ADD_EVENT_LAYOUT, wire.TIE, wire.NOW, values)


def _bytes(event: Event) -> bytes:
    return struct.pack("<5h", *event.values)


def tie_of(event: Event) -> Tie | None:
    """None for another kind of event, or for a tie that no clock could have given."""
    if event.kind != wire.TIE:
        return None
    seconds, ms, east_min, clock = struct.unpack(wire.TIE_LAYOUT, _bytes(event))
    if ms >= 1000 or abs(east_min) >= _DAY_MIN:
        return None
    zone = timezone(timedelta(minutes=east_min))
    moment = datetime.fromtimestamp(seconds, zone) + timedelta(milliseconds=ms)
    return Tie(event.index, moment, clock)


def mark_text(event: Event) -> str:
    """What a mark says until it has a note."""
    return _PRESSED if event.values[0] == wire.BY_BUTTON else UNNAMED_SYMPTOM


def _note(pieces: dict[int, bytes]) -> str:
    """A piece that was lost leaves a sign, so that the rest is not taken for the whole."""
    lost = "\u2026".encode()
    data = b"".join(pieces.get(number, lost) for number in range(max(pieces) + 1))
    text = data.rstrip(b"\0").decode(errors="replace")
    return "".join(" " if c < " " else c for c in text).strip()


def read_diary(events: Iterable[Event]) -> Diary:
    """From a segment's events of any kinds, in any order."""
    own = sorted((event for event in events if event.kind >= wire.TIE), key=lambda e: e.number)
    texts: dict[int, str] = {}
    notes: dict[int, dict[int, bytes]] = {}
    restart, origin = None, 0
    for event in own:
        if event.kind == wire.MARK:
            texts.setdefault(event.index, mark_text(event))
        elif event.kind == wire.NOTE and (data := _bytes(event))[0] < wire.MOST_NOTE_PIECES:
            if data[0] == 0:
                notes[event.index] = {}
            notes.setdefault(event.index, {})[data[0]] = data[1:]
        elif event.kind == wire.RESTART:
            restart = Restart(event.values[0] / 100, bool(event.values[1]))
        elif event.kind == wire.ORIGIN:
            origin = event.index
    for index, pieces in notes.items():
        texts[index] = _note(pieces) or texts.get(index, UNNAMED_SYMPTOM)
    ties = [replace(tie, index=tie.index - origin) for tie in filter(None, map(tie_of, own))]
    return Diary(ties, dict(sorted(texts.items())), restart)
