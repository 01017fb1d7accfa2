"""Segment headers, frames, events and card blocks, to and from bytes."""

import math
import struct
from binascii import crc_hqx
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgcore import events, wire
from ecgwear.protocol.stream import Event, Samples, Segment

SOURCES = wire.SOURCES.split()
DETECTORS = wire.DETECTORS.split()
LAST_INDEX = 1 << 30

# How many codes each leading value of an event has.
_CODES = {
    events.BEAT: (len(events.BEAT_LABELS),),
    events.ALERT: (len(events.ALERT_NAMES), 3, 3),
    events.QUALITY: (len(events.QUALITY_NAMES),),
}


class Malformed(ValueError):
    """Bytes that are not what they should be."""


@dataclass(frozen=True)
class Block:
    samples: Samples
    first_event: int
    events: list[Event]


def _crc(data: bytes) -> int:
    return crc_hqx(data, 0xFFFF)


def _fit(text: str, size: int) -> bytes:
    return text.encode(errors="replace")[:size].decode(errors="ignore").encode()


def _text(field: bytes) -> str:
    return "".join(c for c in field.split(b"\0")[0].decode(errors="replace") if c.isprintable())


def encode_info(segment: Segment, signed: bool) -> bytes:
    body = struct.pack(
        wire.INFO_LAYOUT[:-1],
        wire.MAGIC,
        wire.VERSION,
        SOURCES.index(segment.source),
        DETECTORS.index(segment.detector),
        signed,
        segment.number,
        round(segment.fs * 1000),
        segment.length or 0,
        segment.baseline,
        segment.gain,
        _fit(segment.units, 8),
        _fit(segment.lead, 16),
        _fit(segment.name, 24),
    )
    return body + struct.pack("<H", _crc(body))


def decode_info(data: bytes) -> tuple[Segment, bool]:
    """The segment, and whether it has negative samples, which the thesis profile must offset."""
    if len(data) < wire.INFO_BYTES or not data.startswith(wire.MAGIC):
        raise Malformed("it has no header")
    fields = struct.unpack_from(wire.INFO_LAYOUT, data)
    _, version, source, detector, signed, number, fs_mhz, length, baseline, gain = fields[:10]
    if version != wire.VERSION:
        raise Malformed(f"its format, {version}, is newer than this ecgwear")
    if fields[-1] != _crc(data[: wire.INFO_CRC_AT]):
        raise Malformed("its header is damaged")
    in_range = source < len(SOURCES) and detector < len(DETECTORS) and length < LAST_INDEX
    if not (in_range and fs_mhz and gain and math.isfinite(gain)):
        raise Malformed("its header is out of range")
    units, lead, name = map(_text, fields[10:13])
    segment = Segment(
        number=number,
        name=name,
        fs=fs_mhz / 1000,
        gain=gain,
        baseline=baseline,
        units=units,
        lead=lead,
        source=SOURCES[source],
        detector=DETECTORS[detector],
        length=length or None,
    )
    return segment, bool(signed)


def _samples(coding: int, index: int, count: int, data: bytes) -> NDArray[np.int16]:
    if index + count > LAST_INDEX:
        raise Malformed("index out of range")
    if coding == wire.RAW and len(data) == 2 * count:
        return np.frombuffer(data, "<i2")
    if coding == wire.PACKED and count <= 8 * len(data):
        from ecgwear.protocol.packed import unpack

        words = np.empty(count, np.uint16)
        if unpack(np.frombuffer(data, np.uint8), words):
            return words.view(np.int16)
    raise Malformed("samples do not decode")


def decode_frame(data: bytes) -> Samples:
    """A measurement of the live or the batched profile."""
    if len(data) < wire.PACKED_HEAD_BYTES:
        raise Malformed("short frame")
    coding, index, count = struct.unpack_from(wire.PACKED_HEAD_LAYOUT, data)
    body = data[wire.RAW_HEAD_BYTES if coding == wire.RAW else wire.PACKED_HEAD_BYTES :]
    count = len(body) // 2 if coding == wire.RAW else count
    return Samples(index, _samples(coding, index, count, body))


def decode_event(data: bytes, recovered: bool = False) -> Event:
    if len(data) != wire.EVENT_BYTES:
        raise Malformed("wrong length for an event")
    version, kind, number, index, *values = struct.unpack(wire.EVENT_LAYOUT, data)
    known = all(0 <= v < codes for v, codes in zip(values, _CODES.get(kind, ()), strict=False))
    if version != wire.VERSION or index >= LAST_INDEX or not known:
        raise Malformed("event out of range")
    return Event(number, kind, index, tuple(values), recovered)


def encode_raw_block(index: int, samples: NDArray[np.int16]) -> bytes:
    used = wire.BLOCK_HEAD_BYTES + 2 * len(samples)
    head = struct.pack(wire.BLOCK_LAYOUT, 0, used, 0, wire.RAW, 0, index, 0, len(samples))
    body = head[2:] + samples.astype("<i2").tobytes()
    return (struct.pack("<H", _crc(body)) + body).ljust(wire.BLOCK_BYTES, b"\0")


def decode_block(data: bytes, segment_number: int) -> Block:
    if len(data) < wire.BLOCK_HEAD_BYTES:
        raise Malformed("short block")
    crc, used, low_bits, coding, event_count, index, first_event, count = struct.unpack_from(
        wire.BLOCK_LAYOUT, data
    )
    events_at = used - event_count * wire.EVENT_BYTES
    if events_at < wire.BLOCK_HEAD_BYTES or used > len(data) or crc != _crc(data[2:used]):
        raise Malformed("damaged block")
    if low_bits != segment_number & 0xFFFF:
        raise Malformed("a block of another recording")
    values = _samples(coding, index, count, data[wire.BLOCK_HEAD_BYTES : events_at])
    found = [
        decode_event(data[at : at + wire.EVENT_BYTES], recovered=True)
        for at in range(events_at, used, wire.EVENT_BYTES)
    ]
    return Block(Samples(index, values, recovered=True), first_event, found)
