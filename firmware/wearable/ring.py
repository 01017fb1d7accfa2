"""The latest samples and events of the running segment. Each reader keeps its own place."""

import struct
from array import array
from collections.abc import Sequence

from micropython import const

from ecgcore import wire
from ecgcore.codec import CRC_START, copy, crc16
from ecgcore.native import setup, view

SAMPLES = const(2048)
_EVENTS = 48


class Ring:
    def __init__(self) -> None:
        self.samples = view(array("H", bytes(2 * SAMPLES)), "H")
        self.sample_bytes = view(self.samples, "B")
        self._events = bytearray(_EVENTS * wire.EVENT_BYTES)
        self.info = bytearray(wire.INFO_BYTES)
        self.segment = self.head = self.event_count = 0
        # The source has no more samples; and after that, the detector no more events.
        self.drained = self.ended = True

    @setup
    def start_over(self, segment: int, info: bytes, detector: int) -> None:
        """The source's `info` is patched, not unpacked: the board's floats would round its gain."""
        self.info[:] = info
        signed = info[wire.INFO_SIGNED_AT]
        struct.pack_into("<BBI", self.info, wire.INFO_DETECTOR_AT, detector, signed, segment)
        crc = crc16(self.info, 0, wire.INFO_CRC_AT, CRC_START)
        struct.pack_into("<H", self.info, wire.INFO_CRC_AT, crc)
        self.segment = segment
        self.head = self.event_count = 0
        self.drained = self.ended = False

    def reach(self, index: int) -> int:
        """`index`, or if it has been overwritten a later one, with room to fall behind again."""
        return index if index >= self.head - SAMPLES else self.head - SAMPLES // 2

    def reach_event(self, number: int) -> int:
        return max(number, self.event_count - _EVENTS)

    def add_event(self, rows: Sequence[int], at: int, base_index: int) -> None:
        struct.pack_into(
            wire.EVENT_LAYOUT,
            self._events,
            self.event_count % _EVENTS * wire.EVENT_BYTES,
            wire.VERSION,
            rows[at],
            self.event_count,
            rows[at + 1] + base_index,
            rows[at + 2],
            rows[at + 3],
            rows[at + 4],
            rows[at + 5],
            rows[at + 6],
        )
        self.event_count += 1

    def copy_events(self, target: bytearray, at: int, number: int, count: int) -> int:
        size = wire.EVENT_BYTES
        return copy(target, at, self._events, number % _EVENTS * size, count * size, _EVENTS * size)
