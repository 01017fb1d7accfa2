"""The status characteristic."""

import struct
from dataclasses import dataclass

from ecgcore import wire
from ecgwear.protocol.layouts import Malformed

# A guess at what secure pairing and a rebuilt SPI bus take, with room to spare.
LEAST_SYSTEM_BYTES = 16_000

_PROFILES = wire.PROFILES.split()
PROBLEMS = {
    wire.NO_CARD: "there is no card, or it is not FAT32",
    wire.CARD_FULL: "the card is full",
    wire.CARD_FAILING: "the card is failing",
    wire.BAD_SETTINGS: "the settings were refused, so the last good ones or defaults are in use",
    wire.BAD_TABLES: "the tables are missing or were refused, so the board raises no alerts",
    wire.UPLOAD_REFUSED: "the uploaded tables were refused, so the old ones are in use",
    wire.FAULT: "the firmware met an error and went on",
    wire.LEAD_OFF: "an electrode is off",
    wire.WATCHDOG_RESET: "the watchdog restarted the board",
}


@dataclass(frozen=True)
class Status:
    profile: str
    problems: tuple[str, ...]
    pairing_open: bool
    recording: bool
    mtu: int
    segment: int
    samples: int
    events: int
    frames: int
    overflowed_samples: int
    refused_notifications: int
    late_samples: int
    faults: int
    tables_crc: int
    free_heap_bytes: int
    system_free_bytes: int | None
    """None from older firmware, whose `free_heap_bytes` includes the system's largest block."""
    last_fault: str


def decode_status(data: bytes) -> Status:
    if len(data) < wire.STATUS_BYTES or data[0] != wire.VERSION or data[1] >= len(_PROFILES):
        raise Malformed("status of an unknown form")
    _, profile, flags, *counts, crc, free = struct.unpack_from(wire.STATUS_LAYOUT, data)
    mtu, segment, samples, event_count, frames, overflowed, refused, late, faults = counts
    problems = [text for flag, text in PROBLEMS.items() if flags & flag]
    system_free = None
    if len(data) >= wire.LONG_STATUS_BYTES:
        (system_free,) = struct.unpack_from(wire.SYSTEM_FREE_LAYOUT, data, wire.SYSTEM_FREE_AT)
        if system_free < LEAST_SYSTEM_BYTES:
            problems.append(
                "the system is short of memory, so pairing may fail: use smaller tables"
            )
    return Status(
        profile=_PROFILES[profile],
        problems=tuple(problems),
        pairing_open=bool(flags & wire.PAIRING_OPEN),
        recording=bool(flags & wire.RECORDING),
        mtu=mtu,
        segment=segment,
        samples=samples,
        events=event_count,
        frames=frames,
        overflowed_samples=overflowed,
        refused_notifications=refused,
        late_samples=late,
        faults=faults,
        tables_crc=int.from_bytes(crc, "little"),
        free_heap_bytes=free,
        system_free_bytes=system_free,
        last_fault=data[wire.STATUS_BYTES :].split(b"\0")[0].decode(errors="replace"),
    )
