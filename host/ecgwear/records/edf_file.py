"""Reading one lead of EDF, EDF+ or BDF (Kemp and Olivan, "European data format 'plus'").

Of the patient and recording fields, only the start is read. edfio, which writes
our EDF, closes up the breaks of an interrupted recording when it reads one.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError, warn
from ecgwear.records.dating import Dating, warn_undated
from ecgwear.records.edf_notes import END_TEXT, GAP_TEXT, Note, read_notes
from ecgwear.records.frames import Channel
from ecgwear.records.leads import choose_lead, mv_per_unit
from ecgwear.records.limits import check_stated_rate
from ecgwear.records.recording import UNCALIBRATED, Recording, check_amplitude, check_length
from ecgwear.records.spelled_dates import YEARS, find_dates
from ecgwear.records.symptoms import from_note, within

_BLOCK = 256
_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_UNKNOWN_DAY = date(1985, 1, 1)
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


def read_edf(path: Path, lead: str | int | None, fs: float | None) -> Recording:
    try:
        return _read(path, lead, fs)
    except (ValueError, ArithmeticError) as error:
        raise EcgwearError(f"{path} has a damaged EDF header. Export or copy it again.") from error


def annotations_in(path: Path) -> list[Note]:
    """Those of a file that `read_edf` has read, but for the ones that stand for gaps."""
    head, signals = _read_header(path)
    channels = _annotation_channels(signals)
    records = _records_to_read(channels[0], head) if channels else 0
    return [n for n in read_notes(channels, records)[1] if n.text not in (GAP_TEXT, END_TEXT)]


def _annotation_channels(signals: list[_Signal]) -> list[Channel]:
    return [signal.channel for signal in signals if signal.label in _ANNOTATION_LABELS]


def _read(path: Path, lead: str | int | None, given_fs: float | None) -> Recording:
    head, everything = _read_header(path)
    signals = [signal for signal in everything if signal.label not in _ANNOTATION_LABELS]
    labels, units = [signal.label for signal in signals], [signal.units for signal in signals]
    signal = signals[choose_lead(path.name, labels, lead, units)]
    channel = signal.channel
    records = _count_records(channel, head)
    fs = round(channel.width / float(head[244:252].replace(b",", b".")), 9)
    low, high, digital_low, digital_high = (float(x.replace(",", ".")) for x in signal.limits)
    scale = mv_per_unit(signal.units)
    gain = (digital_high - digital_low) / (high - low) / (scale or 1.0)
    baseline = digital_low - low * (scale or 1.0) * gain
    if not (0 < fs < math.inf and 1e-100 < abs(gain) < 1e100 and math.isfinite(baseline)):
        raise ValueError

    check_stated_rate(path, fs, given_fs)
    check_length(path.name, records * channel.width)
    values, position = np.empty(records * channel.width), 0
    for block in channel.blocks(records):
        values[position : position + len(block)] = (block - baseline) / gain
        position += len(block)
    onsets_s, notes = read_notes(_annotation_channels(everything), records)
    if head[192:197] in (b"EDF+D", b"BDF+D") and len(signals) < len(everything):
        values = _spread(path, values.reshape(records, -1), fs, onsets_s)
    values = _without_filling(values, fs, notes, channel.width)
    symptoms = {round(n.onset_s * fs): text for n in notes if (text := from_note(n.text))}
    start = _start(path, head, onsets_s[0] if onsets_s else 0)
    whole = gain > 0 and abs(baseline - round(baseline)) < 0.01
    recording = Recording(
        name=path.stem,
        signal=values,
        fs=fs,
        lead=signal.label or "ECG",
        units="mV" if scale else signal.units or UNCALIBRATED,
        gain=gain if whole else None,
        baseline=round(baseline) if whole else 0,
        dating=Dating(start) if start else None,
        symptoms=within(symptoms, 0, len(values)),
    )
    check_amplitude(path.name, recording)
    return recording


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


def _records_to_read(channel: Channel, head: bytes) -> int:
    """A recorder that was never stopped claims -1."""
    present, claimed = channel.frames_present(), int(head[236:244])
    return min(present, claimed) if claimed > 0 else present


def _count_records(channel: Channel, head: bytes) -> int:
    records, claimed = _records_to_read(channel, head), int(head[236:244])
    if not records:
        raise EcgwearError(f"{channel.path} is empty or truncated. Export or copy it again.")
    if records < claimed:
        warn(
            f"{channel.path.name} is truncated: it holds {records:,} of the {claimed:,} data "
            "records that its header claims. Only those are read."
        )
    return records


def _spread(
    path: Path, records: NDArray[np.float64], fs: float, onsets_s: list[float]
) -> NDArray[np.float64]:
    """Put each data record of an interrupted recording at its own time."""
    starts, width = [round((at_s - onsets_s[0]) * fs) for at_s in onsets_s], records.shape[1]
    if len(starts) < len(records) or any(b - a < width - 1 for a, b in pairwise(starts)):
        raise EcgwearError(f"{path} has data records out of order. Export it again.")
    check_length(path.name, starts[-1] + width, records.size)
    spread = np.full(starts[-1] + width, np.nan)
    for start, record in zip(starts, records, strict=True):
        spread[start : start + width] = record
    return spread


def _without_filling(
    values: NDArray[np.float64], fs: float, notes: list[Note], width: int
) -> NDArray[np.float64]:
    """Take out what `convert` had to fill in: gaps, and the end of the last data record."""
    for note in notes:
        start = max(0, round(note.onset_s * fs))
        if note.text == GAP_TEXT:
            values[start : start + round((note.duration_s or 0) * fs)] = np.nan
        elif note.text == END_TEXT and start > max(0, len(values) - width):
            values = values[:start]
    return values


def _day(head: bytes) -> date | None:
    """EDF+ repeats the date in the recording field, where it has its century and a month's name."""
    if told := re.match(r"startdate (\S+)", head[88:168].decode("latin-1"), re.IGNORECASE):
        for _, days, ordered in find_dates(told[1]):
            if ordered and days[0] != _UNKNOWN_DAY:
                return days[0]
    with suppress(ValueError):
        day, month, year = map(int, re.findall(rb"\d\d?", head[168:176]))
        return date(year + (1900 if year >= 85 else 2000), month, day)
    return None


def _start(path: Path, head: bytes, onset_s: float) -> datetime | None:
    """The header has whole seconds, and the first data record's onset the rest."""
    day, start = _day(head), None
    if day == _UNKNOWN_DAY:
        return None
    with suppress(OverflowError, ValueError):
        hour, minute, second = map(int, re.findall(rb"\d\d?", head[176:184]))
        if day and second <= 60:
            start = datetime.combine(day, time(hour, minute)) + timedelta(seconds=second + onset_s)
    if not start or start.year not in YEARS:
        if re.search(rb"[1-9]", head[168:176]):  # else it was blanked on purpose
            warn_undated(
                f"{path.name} has a start that is no date and time. Give one with --start."
            )
        return None
    if not (ours := _OUR_CLOCK.search(head[88:168])):
        return start
    zone = datetime.strptime(ours[2].decode(), "%z").tzinfo if ours[2] else None
    return start.replace(tzinfo=zone) + timedelta(milliseconds=int(ours[1]))
