"""Reading one lead of EDF, EDF+ or BDF (Kemp and Olivan, "European data format 'plus'").

Of the patient and recording fields, only what `header_start` wrote is read. edfio, which writes
our EDF, closes up the breaks of an interrupted recording when it reads one.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError, warn
from ecgwear.records.dating import Dating
from ecgwear.records.frames import Channel
from ecgwear.records.leads import choose_lead, mv_per_unit
from ecgwear.records.recording import UNCALIBRATED, Recording, check_length

GAP_TEXT = "Signal gap"
END_TEXT = "Recording ends"

_BLOCK = 256
_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_TIMED = rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14"
_OUR_MARKS = re.compile(_TIMED + f"({GAP_TEXT}|{END_TEXT})\x14".encode())
_OUR_CLOCK = re.compile(rb" ecgwear([-+]\d{1,3})ms(?: UTC([-+](?:[01]\d|2[0-3])[0-5]\d))? *$")


@dataclass(frozen=True)
class _Signal:
    label: str
    units: str
    limits: list[str]
    channel: Channel


def header_start(start: datetime) -> tuple[datetime, list[str]]:
    """The nearest second, and the rest as words to end the recording field. EDF has no place for
    a zone; and a fraction in the records' onsets, as edfio rounds them, stops EDFlib."""
    whole = (start + timedelta(seconds=0.5)).replace(microsecond=0)
    rest = [f"ecgwear{round((start - whole) / timedelta(milliseconds=1)):+}ms"]
    rest += [f"UTC{start:%z}"[:8]] * bool(start.tzinfo)
    return whole, rest if start.tzinfo or start.microsecond else []


def is_edf_file(head: bytes) -> bool:
    dated = re.fullmatch(rb"([ \d]\d\D[ \d]\d\D..){2}", head[168:184])
    return head.startswith(b"\xffBIOSEMI") or (head.startswith(b"0       ") and bool(dated))


def read_edf(path: Path, lead: str | int | None) -> Recording:
    try:
        return _read(path, lead)
    except (ValueError, ArithmeticError) as error:
        raise EcgwearError(f"{path} has a damaged EDF header. Export or copy it again.") from error


def _read(path: Path, lead: str | int | None) -> Recording:
    head, everything = _read_header(path)
    signals = [signal for signal in everything if signal.label not in _ANNOTATION_LABELS]
    notes = next((s.channel for s in everything if s.label in _ANNOTATION_LABELS), None)
    labels, units = [signal.label for signal in signals], [signal.units for signal in signals]
    signal = signals[choose_lead(path.name, labels, lead, units)]
    channel = signal.channel
    records = _count_records(channel, int(head[236:244]))
    fs = round(channel.width / float(head[244:252].replace(b",", b".")), 9)
    low, high, digital_low, digital_high = (float(x.replace(",", ".")) for x in signal.limits)
    scale = mv_per_unit(signal.units)
    gain = (digital_high - digital_low) / (high - low) / (scale or 1.0)
    baseline = digital_low - low * (scale or 1.0) * gain
    if not (0 < fs < math.inf and gain and math.isfinite(baseline)):
        raise ValueError

    check_length(path.name, records * channel.width)
    values, position = np.empty(records * channel.width), 0
    for block in channel.blocks(records):
        values[position : position + len(block)] = (block - baseline) / gain
        position += len(block)
    if notes:
        interrupted = head[192:197] in (b"EDF+D", b"BDF+D")
        values = _with_gaps(values, fs, notes, records, interrupted)
    whole = gain > 0 and abs(baseline - round(baseline)) < 0.01
    return Recording(
        name=path.stem,
        signal=values,
        fs=fs,
        lead=signal.label or "ECG",
        units="mV" if scale else signal.units or UNCALIBRATED,
        gain=gain if whole else None,
        baseline=round(baseline) if whole else 0,
        dating=Dating(start) if (start := _start(head, notes)) else None,
    )


def _read_header(path: Path) -> tuple[bytes, list[_Signal]]:
    with path.open("rb") as file:
        head = file.read(_BLOCK)
        count = int(head[252:256])
        if count < 0 or len(body := file.read(_BLOCK * count)) < _BLOCK * count:
            raise ValueError
    fields, position = [], 0
    for size in _FIELD_BYTES:
        cells = (body[position + size * n : position + size * (n + 1)] for n in range(count))
        fields.append([cell.decode("latin-1").strip(" \0") for cell in cells])
        position += size * count
    widths = [int(width) for width in fields[8]]
    if min(widths, default=1) < 1:
        raise ValueError
    fmt, offset, frame = 24 if head[0] == 0xFF else 16, _BLOCK * (count + 1), sum(widths)
    return head, [
        _Signal(
            label=fields[0][n],
            units=fields[2][n],
            limits=[field[n] for field in fields[3:7]],
            channel=Channel(path, fmt, offset, frame, sum(widths[:n]), widths[n]),
        )
        for n in range(count)
    ]


def _count_records(channel: Channel, claimed: int) -> int:
    """A recorder that was never stopped claims -1."""
    present = channel.frames_present()
    if not present:
        raise EcgwearError(f"{channel.path} is empty or truncated. Export or copy it again.")
    if present < claimed:
        warn(
            f"{channel.path.name} is truncated: it holds {present:,} of the {claimed:,} data "
            "records that its header claims. Only those are read."
        )
    return min(present, claimed) if claimed > 0 else present


def _annotation_bytes(notes: Channel, records: int) -> Iterator[bytes]:
    size = notes.fmt // 8
    with notes.path.open("rb") as file:
        for record in range(records):
            file.seek(notes.offset + (record * notes.frame + notes.first) * size)
            yield file.read(notes.width * size)


def _with_gaps(
    values: NDArray[np.float64], fs: float, notes: Channel, records: int, interrupted: bool
) -> NDArray[np.float64]:
    """Put each data record at its own time, and take out what `convert` had to fill in."""
    width, onsets_s, marks = len(values) // records, [], []
    for text in _annotation_bytes(notes, records):
        marks += _OUR_MARKS.findall(text)
        if onset := re.match(_TIMED, text):
            onsets_s.append(float(onset[1]))
    origin_s = onsets_s[0] if onsets_s else 0.0
    if interrupted:
        starts = [round((onset_s - origin_s) * fs) for onset_s in onsets_s]
        if len(starts) < records or np.any(np.diff(starts) < width - 1):
            raise EcgwearError(f"{notes.path} has data records out of order. Export it again.")
        check_length(notes.path.name, starts[-1] + width, len(values))
        spread = np.full(starts[-1] + width, np.nan)
        for start, record in zip(starts, values.reshape(records, width), strict=True):
            spread[start : start + width] = record
        values = spread
    for onset_s, duration_s, text in marks:
        start = max(0, round((float(onset_s) - origin_s) * fs))
        if text.decode() == GAP_TEXT:
            values[start : start + round(float(duration_s or 0) * fs)] = np.nan
        elif start > len(values) - width:
            values = values[:start]
    return values


def _start(head: bytes, notes: Channel | None) -> datetime | None:
    """The header has whole seconds, and the first data record's onset the rest."""
    onset = re.match(_TIMED, next(_annotation_bytes(notes, 1))) if notes else None
    ours = _OUR_CLOCK.search(head[88:168])
    try:  # dd.mm.yyhh.mm.ss
        day, month, year, hour, minute, second = (
            int(head[at : at + 2]) for at in (168, 171, 174, 176, 179, 182)
        )
        start = datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
        if (day, month, year) == (1, 1, 85):  # the standard's "unknown"
            return None
        start += timedelta(seconds=float(onset[1]) if onset else 0)
    except (ValueError, OverflowError):
        return None
    if not ours:
        return start
    zone = datetime.strptime(ours[2].decode(), "%z").tzinfo if ours[2] else None
    return start.replace(tzinfo=zone) + timedelta(milliseconds=int(ours[1]))
