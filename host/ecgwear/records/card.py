"""The board's card files: samples to replay, and its own recordings."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ecgcore import wire
from ecgcore.wire import HIGHEST_HZ, LOWEST_HZ
from ecgwear.errors import EcgwearError, warn
from ecgwear.protocol import findings, layouts
from ecgwear.protocol.stream import Segment
from ecgwear.records import finding_files
from ecgwear.records.recording import INVALID, Digital, Recording, digitize, in_units


def check_rate(fs: float) -> None:
    if not LOWEST_HZ <= fs <= HIGHEST_HZ:
        raise EcgwearError(
            f"The board's code takes {LOWEST_HZ} to {HIGHEST_HZ:,} samples a second, "
            f"not {fs:g}. Check the rate, or give it with --fs."
        )


def for_board(recording: Recording) -> tuple[Digital, float]:
    """The integers that the board would hold, and their rate: the record's own, if the board
    takes it, else halved or doubled until it does. Gaps stay gaps."""
    signal, fs = recording.signal, recording.fs
    while fs > HIGHEST_HZ:
        signal, fs = (signal[:-1:2] + signal[1::2]) / 2, fs / 2
    while LOWEST_HZ / 4 <= fs < LOWEST_HZ:
        doubled = np.repeat(signal, 2)
        doubled[1:-1:2] = (signal[:-1] + signal[1:]) / 2
        signal, fs = doubled, fs * 2
    check_rate(fs)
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
    segment = read_segment(path)
    runs = [block.samples for block in read_blocks(path, segment)]
    length = max((run.index + len(run.values) for run in runs), default=0)
    if not length:
        raise EcgwearError(f"{path} holds no samples. The board stopped before its first second.")
    if segment.length and length < segment.length and not segment.number:
        warn(f"{path} is cut short: it has {length:,} of its {segment.length:,} samples.")
    signal = np.full(length, np.nan)
    for run in runs:
        values = in_units(run.values, segment.gain, segment.baseline)
        signal[run.index : run.index + len(values)] = values
    return Recording(
        path.stem, signal, segment.fs, segment.lead, segment.units, segment.gain, segment.baseline
    )


def read_findings(path: Path) -> findings.Detection:
    """What the board found in a recording."""
    segment = read_segment(path)
    rows = [event.row for block in read_blocks(path, segment) for event in block.events]
    return findings.from_rows(rows, segment.fs, segment.gain)


def write_findings(path: Path) -> None:
    """Put the board's findings beside its recording, as annotations and tables."""
    finding_files.write(read_findings(path), path.parent, path.stem)
