"""Records the ring to the card, in blocks that each stand alone, and the notable ones again in a
digest, which a central can read in the time that it has."""

import os
import struct
from time import ticks_diff, ticks_ms  # type: ignore[attr-defined]
from typing import Any

from ecgcore import events, wire
from ecgcore.codec import CRC_START, Packer, crc16
from ecgcore.native import setup
from wearable.card import DIGEST, RECORDING, Card
from wearable.health import Health
from wearable.ring import Ring

_BLOCK_MS = 1000  # what a power cut can take, besides the write it interrupts
_FULL_RETRY_MS = 10_000
_SAMPLES_END = 392  # leaves room for six events
_FEWEST = 16
_WORTH_A_CALL = 48
_MOST = 256
_KIND_AT = 1  # bytes into an event
_PHASE_AT = 12
_PRIORITY_AT = 14


def _holds_news(block: bytearray, at: int, stop: int) -> bool:
    """Whether any of these events is a tie, a mark, or an alert that is more than a lone beat."""
    while at < stop:
        kind = block[at + _KIND_AT]
        minor = block[at + _PHASE_AT] == events.INSTANT and block[at + _PRIORITY_AT] == events.LOW
        if kind >= wire.TIE or (kind == events.ALERT and not minor):
            return True
        at += wire.EVENT_BYTES
    return False


class Recorder:
    def __init__(self, card: Card, ring: Ring, health: Health) -> None:
        self._card, self._ring, self._health = card, ring, health
        self._block = bytearray(wire.BLOCK_BYTES)
        self._packer = Packer(self._block)
        self._file: Any = None
        self._digest: Any = None
        self._on = False

    @setup
    def begin_recording(self) -> None:
        self._on = True
        self._created: list[str] = []
        self._event = 0
        self._next_block(0)

    def close(self) -> None:
        """Write out what is left, and stop."""
        ring = self._ring
        while self._on and (self._packer.first < ring.head or self._event < ring.event_count):
            if ring.reach(self._packer.next) == self._packer.next:
                self._packer.add(ring.samples, ring.head)
            self._write()
            if ring.head - self._packer.first < _FEWEST and not ring.drained:
                break  # the electrodes never stop giving
        self._on = False
        self._file = self._digest = None  # every block has been flushed
        self._health.set(wire.RECORDING, False)

    def poll(self, now_ms: int) -> None:
        if not self._on:
            return
        ring, packer = self._ring, self._packer
        if not self._card.ready:
            self._file = self._digest = None
        if self._file is None and not self._open(now_ms):
            return
        if ring.ended:
            self.close()
        elif ring.reach(packer.next) != packer.next:
            self._write()
        else:
            due = ticks_diff(now_ms, self._started_ms) >= _BLOCK_MS
            if due or ring.head - packer.next >= _WORTH_A_CALL:
                full = packer.add(ring.samples, min(ring.head, packer.next + _MOST))
                if full or (due and ring.head - packer.next < _FEWEST):
                    self._write()

    def _next_block(self, index: int) -> None:
        self._packer.begin(self._ring.reach(index), wire.BLOCK_HEAD_BYTES, _SAMPLES_END)
        self._started_ms = ticks_ms()

    def _failed(self, error: OSError) -> None:
        self._file = self._digest = None
        self._health.set(wire.RECORDING, False)
        self._card.failed(error)

    def _open(self, now_ms: int) -> bool:
        if not self._card.ready:
            self._health.set(wire.RECORDING, False)
            return False
        if self._health.flags & wire.CARD_FULL:
            if 0 <= ticks_diff(now_ms, self._started_ms) < _FULL_RETRY_MS:
                return False
            self._started_ms = now_ms
        try:
            self._file = self._append_to(RECORDING, now_ms)
            self._digest = self._append_to(DIGEST, now_ms)
        except OSError as error:
            self._failed(error)
            return False
        return True

    def _append_to(self, pattern: str, now_ms: int) -> Any:
        path, folder = pattern % self._ring.segment, pattern.split("/")[2]
        if folder not in os.listdir("/sd"):
            os.mkdir("/sd/" + folder)
        file = open(path, "ab")
        if pattern not in self._created:
            if file.tell():  # a card put in after boot, with another board's file of this number
                os.rename(path, "%s-%d%s" % (path[:-4], now_ms, path[-4:]))
                file = open(path, "ab")
            self._created.append(pattern)
        if not file.tell():
            file.write(self._ring.info + bytes(wire.BLOCK_BYTES - wire.INFO_BYTES))
            file.flush()
        return file

    def _write(self) -> None:
        ring, packer, block = self._ring, self._packer, self._block
        event = ring.reach_event(self._event)
        used = packer.end_byte()
        count = min(ring.event_count - event, (wire.BLOCK_BYTES - used) // wire.EVENT_BYTES)
        used = ring.copy_events(block, used, event, count)
        struct.pack_into(
            wire.BLOCK_LAYOUT,
            block,
            0,
            0,
            used,
            ring.segment & 0xFFFF,
            wire.PACKED,
            count,
            packer.first,
            event,
            packer.next - packer.first,
        )
        struct.pack_into("<H", block, 0, crc16(block, 2, used, CRC_START))
        self._event = event + count
        try:
            if self._file:
                self._file.write(block)
                self._file.flush()
                if _holds_news(block, packer.end_byte(), used):
                    self._digest.write(block)
                    self._digest.flush()
                self._health.flags = self._health.flags & ~wire.CARD_FULL | wire.RECORDING
        except OSError as error:
            self._failed(error)
        self._next_block(packer.next)
