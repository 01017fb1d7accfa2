"""The board's card files: samples to replay, and its own recordings."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ecgcore import wire
from ecgcore.wire import HIGHEST_HZ, LOWEST_HZ
from ecgwear.errors import EcgwearError, warn
from ecgwear.protocol import findings, layouts
from ecgwear.protocol.diary import read_diary
from ecgwear.protocol.stream import Event, Segment
from ecgwear.records import finding_files, limits, places, ties
from ecgwear.records.recording import INVALID, Digital, Recording, check_length, digitize, in_units
from ecgwear.records.symptoms import comments, within


class NoSamples(EcgwearError):
    """A recording of which only the header was written."""


def check_rate(fs: float) -> None:
    if not LOWEST_HZ <= fs <= HIGHEST_HZ:
        raise EcgwearError(
            f"The board's code takes {LOWEST_HZ} to {HIGHEST_HZ:,} samples a second, "
            f"not {fs:g}. Check the rate, or give it with --fs."
        )


def for_board(recording: Recording) -> tuple[Digital, float]:
    """The integers that the board would hold, and their rate: the record's own, if the board
    takes it, else halved or doubled until it does. Gaps stay gaps."""
    signal, fs = recording.signal, limits.as_rate(recording.fs, recording.name)
    while fs > HIGHEST_HZ:
        signal, fs = (signal[:-1:2] + signal[1::2]) / 2, fs / 2
    while fs < LOWEST_HZ:
        doubled = np.repeat(signal, 2)
        doubled[1:-1:2] = (signal[:-1] + signal[1:]) / 2
        signal, fs = doubled, fs * 2
    return digitize(signal, recording.gain, recording.baseline), fs


def replay_file(recording: Recording) -> bytes:
    digital, fs = for_board(recording)
    samples = digital.samples
    if not 0 < len(samples) < layouts.LAST_INDEX:
        raise EcgwearError(f"{recording.name} has {len(samples):,} samples. A card file cannot.")
    if fs != recording.fs:
        warn(f"{recording.name} is resampled from {recording.fs:g} to {fs:g} Hz for the board.")
    # A header's baseline has 32 bits; an offset beyond them says nothing about the ECG.
    baseline = digital.baseline if abs(digital.baseline) < 1 << 31 else 0
    segment = Segment(
        number=0,
        name=recording.name,
        fs=fs,
        gain=digital.gain,
        baseline=baseline,
        units=recording.units,
        lead=recording.lead,
        source="card",
        detector="off",
        length=len(samples),
    )
    signed = bool(np.any((samples < 0) & (samples != INVALID)))
    blocks = [
        layouts.encode_raw_block(index, samples[index : index + wire.RAW_BLOCK_SAMPLES])
        for index in range(0, len(samples), wire.RAW_BLOCK_SAMPLES)
    ]
    return layouts.encode_info(segment, signed).ljust(wire.BLOCK_BYTES, b"\0") + b"".join(blocks)


def is_card_file(head: bytes) -> bool:
    return head.startswith(wire.MAGIC)


def is_card_path(path: Path) -> bool:
    if places.header_of(path):
        return False
    with path.open("rb") as file:
        return is_card_file(file.read(len(wire.MAGIC)))


def read_segment(path: Path) -> Segment:
    with path.open("rb") as file:
        try:
            return layouts.decode_info(file.read(wire.INFO_BYTES))[0]
        except layouts.Malformed as error:
            raise EcgwearError(f"{path} cannot be read as a card file: {error}.") from error


def read_blocks(path: Path, segment: Segment) -> Iterator[layouts.Block]:
    """The sound blocks. The others are counted in one warning."""
    damaged = 0
    with path.open("rb") as file:
        file.seek(wire.BLOCK_BYTES)
        while data := file.read(wire.BLOCK_BYTES):
            try:
                yield layouts.decode_block(data, segment.number)
            except layouts.Malformed:
                damaged += 1
    if damaged:
        warn(f"{path} has {damaged} damaged blocks. Their samples are read as gaps.")


def read_card(path: Path) -> Recording:
    return read_piece(path)[0]


def read_piece(path: Path) -> tuple[Recording, ties.Piece]:
    """A recording, dated by its own ties; and what it takes to date it among others."""
    segment, runs, added = read_segment(path), [], list[Event]()
    for block in read_blocks(path, segment):
        runs.append(block.samples)
        added += (event for event in block.events if event.kind >= wire.TIE)
    length = max((run.index + len(run.values) for run in runs), default=0)
    if not length:
        raise NoSamples(f"{path} holds no samples. The board stopped before its first second.")
    if not 1 / limits.MAX_SCALE < abs(segment.gain) < limits.MAX_SCALE:
        raise EcgwearError(f"{path} cannot be read as a card file: no signal has its gain.")
    check_length(path.name, length, sum(len(run.values) for run in runs))
    if segment.length and length < segment.length and not segment.number:
        warn(f"{path} is cut short: it has {length:,} of its {segment.length:,} samples.")
    signal = np.full(length, np.nan)
    for run in runs:
        values = in_units(run.values, segment.gain, segment.baseline)
        signal[run.index : run.index + len(values)] = values
    piece = ties.Piece(segment.number, segment.fs, length, read_diary(added))
    scale = (segment.units, segment.gain, segment.baseline)
    times = (ties.date_pieces([piece])[0], within(piece.diary.symptoms, 0, length))
    return Recording(path.stem, signal, segment.fs, segment.lead, *scale, *times), piece


def read_findings(path: Path) -> findings.Detection:
    """What the board found in a recording."""
    segment = read_segment(path)
    rows = [event.row for block in read_blocks(path, segment) for event in block.events]
    return findings.from_rows(rows, segment.fs, segment.gain)


def write_findings(path: Path) -> dict[str, Any]:
    """Put the board's findings and the wearer's marks beside a recording, as annotations and
    tables. Returns its length and its times. The samples are not kept, so any length will do."""
    segment, length, events = read_segment(path), 0, list[Event]()
    for block in read_blocks(path, segment):
        length = max(length, block.samples.index + len(block.samples.values))
        events += block.events
    diary = read_diary(events)
    (dating,) = ties.date_pieces([ties.Piece(segment.number, segment.fs, length, diary)])
    found = findings.from_rows([event.row for event in events], segment.fs, segment.gain)
    marks = comments(within(diary.symptoms, 0, length))
    finding_files.write(found, path.parent, path.stem, marks)
    start, duration_s = dating.text() if dating else None, length / segment.fs
    return {"file": path, "start": start, "duration_s": duration_s, "symptoms": len(marks)}
