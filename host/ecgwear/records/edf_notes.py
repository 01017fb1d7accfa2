"""The annotations of EDF+: its time-stamped lists, and WFDB's marks as their texts."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ecgwear.records.annotations import COMMENT, Mark
from ecgwear.records.frames import Channel

GAP_TEXT = "Signal gap"
END_TEXT = "Recording ends"

_SECONDS = rb"\d{1,12}(?:\.\d*)?"
_LIST = re.compile(rb"([+-]%b)(?:\x15(%b))?\x14([^\0]*)" % (_SECONDS, _SECONDS))
_RHYTHM = re.compile(r"\([A-Z][A-Za-z0-9]{0,7}")
# A symbol alone, or one with the text that ecgwear gives it. "A nap" is no beat.
_SYMBOL = re.compile(r"([NLRaVFJASEj/Q~|enfr!x\[\]])|(~) (\w+)|(V) (anomaly)")


@dataclass(frozen=True)
class Note:
    """`onset_s` counts from the first sample."""

    onset_s: float
    duration_s: float | None
    text: str


def _record_bytes(channel: Channel, records: int) -> Iterator[bytes]:
    size = channel.fmt // 8
    with channel.path.open("rb") as file:
        for record in range(records):
            file.seek(channel.offset + (record * channel.frame + channel.first) * size)
            yield file.read(channel.width * size)


def read_notes(channels: Sequence[Channel], records: int) -> tuple[list[float], list[Note]]:
    """The onset of each data record, from the header's start, and the annotations."""
    onsets_s: list[float] = []
    lists = []
    for channel in channels:
        for data in _record_bytes(channel, records):
            if channel is channels[0] and (first := _LIST.match(data)):
                onsets_s.append(float(first[1]))
            lists += [found for found in _LIST.findall(data) if found[2].strip(b"\x14")]
    origin_s = onsets_s[0] if onsets_s else 0.0
    return onsets_s, [
        Note(float(onset) - origin_s, float(duration) if duration else None, _decoded(text))
        for onset, duration, texts in lists
        for text in texts.split(b"\x14")
        if text
    ]


def _decoded(text: bytes) -> str:
    """The standard says UTF-8, which older programs do not heed."""
    try:
        return text.decode()
    except UnicodeError:
        return text.decode("cp1252", "replace")


def mark_text(mark: Mark) -> str:
    """A beat's symbol, a rhythm such as "(AFIB", or a comment's text."""
    _, symbol, _, aux = mark
    text = aux if aux and symbol in '+"' else f"{symbol} {aux}".strip()
    return "".join(c for c in text if c.isprintable())


def as_mark(note: Note, sample: int) -> Mark:
    """The reverse of `mark_text`. A mark has no duration, so a comment tells its own."""
    if note.duration_s:
        return max(sample, 1), COMMENT, 0, f"{note.text} ({note.duration_s:.10g} s)"
    if _RHYTHM.fullmatch(note.text):
        return sample, "+", 0, note.text
    if found := _SYMBOL.fullmatch(note.text):
        symbol, *aux = filter(None, found.groups())
        return sample, symbol, -1 if symbol == "~" and aux else 0, "".join(aux)
    return max(sample, 1), COMMENT, 0, note.text  # wfdb takes one on sample 0 for a header
