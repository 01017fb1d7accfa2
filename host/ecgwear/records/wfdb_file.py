"""Reading one lead of a WFDB record, in one segment or many, at the lead's own full rate."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgwear.errors import EcgwearError, warn
from ecgwear.records.frames import BITS, Channel
from ecgwear.records.leads import choose_lead, mv_per_unit
from ecgwear.records.limits import check_stated_rate, check_unpacked
from ecgwear.records.places import header_of
from ecgwear.records.recording import Recording, check_length
from ecgwear.records.wfdb_header import Header, Signal, read_header

_NULL_FORMAT = 0
_DIFFERENCE_FORMAT = 8


def read_wfdb(path: Path, lead: str | int | None, fs: float | None) -> Recording:
    """`path` has no extension."""
    header = _header(path)
    check_length(header.path.name, sum(length for _, length in header.segments))
    headers = {p: _header(p) for p in dict.fromkeys(p for p, _ in header.segments) if p}
    segments = [(headers[p] if p else None, length) for p, length in header.segments]
    layout = next((segment for segment, _ in segments if segment), header)
    names = [signal.name for signal in layout.signals]
    number = choose_lead(path.name, names, lead, [signal.units for signal in layout.signals])
    chosen = _in_mv(layout.signals[number])
    check_stated_rate(path, rate := header.frame_rate * chosen.samples_per_frame, fs)
    if segments:
        values, parts = _read_segments(header, segments, number, chosen)
    else:
        values, parts = _read_signal(header, number), [chosen]
    # Segments with different gains have no one set of integers.
    uniform = len({(part.gain, part.baseline) for part in parts}) == 1 and parts[0].gain > 0
    return Recording(
        name=path.name,
        signal=values,
        fs=rate,
        lead=chosen.name or "ECG",
        units=(parts[0] if parts else chosen).units,
        gain=parts[0].gain if uniform else None,
        baseline=parts[0].baseline if uniform else 0,
        dating=header.dating,
    )


def _header(path: Path) -> Header:
    if not (header := header_of(path)):
        raise EcgwearError(f"The segment {path}.hea is missing. Copy the whole record.")
    return read_header(header)


def _in_mv(signal: Signal) -> Signal:
    scale = mv_per_unit(signal.units)
    return replace(signal, gain=signal.gain / scale, units="mV") if scale else signal


def _read_segments(
    header: Header, segments: list[tuple[Header | None, int]], number: int, chosen: Signal
) -> tuple[NDArray[np.float64], list[Signal]]:
    by_name = segments[0][1] == 0  # a first segment without samples only lists the signals
    width, position = chosen.samples_per_frame, 0
    sources = []
    for segment, length in segments:
        names = [signal.name for signal in segment.signals] if segment and length else []
        if segment and (chosen.name in names if by_name else number < len(names)):
            index = names.index(chosen.name) if by_name else number
            if segment.signals[index].samples_per_frame != width:
                raise EcgwearError(f"{segment.path} changes the rate. Read each segment alone.")
            if segment.signals[index].fmt != _NULL_FORMAT:
                sources.append((position, replace(segment, frames=length), index))
        position += length * width
    distinct = {s.path: (s, i) for _, s, i in sources}
    held = {path: _channel(*source)[1] for path, source in distinct.items()}
    present = sum(min(s.frames or 0, held[s.path]) * width for _, s, _ in sources)
    check_length(header.path.name, position, present)
    values = np.full(position, np.nan)
    for start, segment, index in sources:
        part = _read_signal(segment, index)
        values[start : start + len(part)] = part
    return values, [_in_mv(segment.signals[index]) for _, segment, index in sources]


def _channel(header: Header, number: int) -> tuple[Channel, int]:
    """Where a signal lies in its file, and how many frames that file holds."""
    signal = header.signals[number]
    if signal.fmt not in BITS:
        raise EcgwearError(f"{header.path} names format {signal.fmt}, which holds no WFDB samples.")
    if not signal.path.is_file():
        raise EcgwearError(f"The signal file {signal.path} is missing. Put it beside its header.")
    widths = [other.samples_per_frame * (other.path == signal.path) for other in header.signals]
    offset = next(other.offset for other in header.signals if other.path == signal.path)
    channel = Channel(
        signal.path, signal.fmt, offset, sum(widths), sum(widths[:number]), widths[number]
    )
    try:
        return channel, channel.frames_present()
    except RuntimeError as error:
        raise _damaged(signal.path) from error


def _damaged(path: Path) -> EcgwearError:
    return EcgwearError(f"{path} is truncated or is not valid FLAC. Copy it again.")


def _read_signal(header: Header, number: int) -> NDArray[np.float64]:
    signal = _in_mv(header.signals[number])
    channel, present = _channel(header, number)
    frames = min(header.frames or present, present)
    if not frames:
        raise EcgwearError(f"{signal.path} is empty or truncated. Copy it again.")
    if header.frames and frames < header.frames:
        warn(
            f"{signal.path.name} is truncated: it holds {frames:,} of the {header.frames:,} "
            "samples that its header claims. Only those are read."
        )
    check_length(header.path.name, frames * channel.width)
    if signal.fmt > 500:
        check_unpacked(signal.path, [frames * channel.width * BITS[signal.fmt] // 8])
    values = np.empty(frames * channel.width)
    position, level = 0, signal.first_value
    try:
        for block in channel.blocks(frames):
            part = values[position : position + len(block)]
            position += len(block)
            if signal.fmt == _DIFFERENCE_FORMAT:
                part[:] = level + np.cumsum(block, dtype=np.int64)
                level = int(part[-1])
            else:
                part[:] = block
                part[block == -(1 << BITS[signal.fmt] - 1)] = np.nan
            part -= signal.baseline
            part /= signal.gain
    except (RuntimeError, IndexError) as error:
        raise _damaged(signal.path) from error
    if position < len(values):
        raise _damaged(signal.path)
    if skew := min(signal.skew * channel.width, len(values)):
        values[:-skew] = values[skew:]
        values[-skew:] = np.nan
    return values
