"""The source that plays the card's sample files, each at its own rate."""

import os
import struct
from time import ticks_add, ticks_diff, ticks_us  # type: ignore[attr-defined]
from typing import Any

from ecgcore import wire
from ecgcore.codec import CRC_START, copy, crc16
from ecgcore.events import MISSING
from wearable.card import Card
from wearable.ring import SAMPLES, Ring

_FOLDER = "/sd/replay/"
_MOST_A_TICK = 128


class Replay:
    def __init__(self, settings: dict, card: Card, ring: Ring) -> None:
        self._card, self._ring = card, ring
        self._thesis = settings["profile"] == "thesis"
        self._block = bytearray(wire.BLOCK_BYTES)
        self._file: Any = None
        self._name = ""

    def open(self) -> bytes | None:
        """The header of the next sound file by name; after the last comes the first."""
        try:
            names = sorted(name for name in os.listdir(_FOLDER[:-1]) if name[-4:].lower() == ".ecg")
        except OSError:
            return None
        end = wire.INFO_CRC_AT
        for name in [name for name in names if name > self._name] + names:
            self._name, self._file = name, None
            if self._read(0) and crc16(self._block, 0, end, CRC_START) == self._word(end):
                info = struct.unpack_from(wire.INFO_LAYOUT, self._block)
                self.fs_mhz, self._length = info[6:8]
                known = info[0] == wire.MAGIC and info[1] == wire.VERSION
                if known and 0 < self.fs_mhz <= wire.HIGHEST_HZ * 1000 and self._length:
                    return bytes(self._block[: wire.INFO_BYTES])
        return None

    def start(self) -> None:
        self._last_us = ticks_us()
        self._phase = self._due = 0

    def _word(self, at: int) -> int:
        return self._block[at] | self._block[at + 1] << 8

    def _read(self, number: int) -> bool:
        if not self._card.ready:
            self._file = None
            return False
        try:
            if self._file is None:
                self._file = open(_FOLDER + self._name, "rb")
            self._file.seek(number * wire.BLOCK_BYTES)
            return self._file.readinto(self._block) == wire.BLOCK_BYTES
        except OSError as error:
            self._file = None
            self._card.failed(error)
            return False

    def _load(self, index: int) -> None:
        """Fetch the block that starts at `index`. One that cannot be read plays as a gap."""
        block = self._block
        if self._read(1 + index // wire.RAW_BLOCK_SAMPLES):
            used = min(self._word(2), wire.BLOCK_BYTES)
            if block[6] == wire.RAW and crc16(block, 2, used, CRC_START) == self._word(0):
                return
        for at in range(wire.BLOCK_HEAD_BYTES, wire.BLOCK_BYTES, 2):
            struct.pack_into("<H", block, at, MISSING)

    def poll(self, _now_ms: int) -> None:
        ring = self._ring
        if ring.drained:
            return
        # Whole milliseconds, with the rest carried over, keep the product a small int.
        elapsed_ms = min(ticks_diff(ticks_us(), self._last_us) // 1000, 1000)
        self._last_us = ticks_add(self._last_us, elapsed_ms * 1000)
        self._phase += elapsed_ms * (1 if self._thesis else self.fs_mhz)
        per_sample = 3 if self._thesis else 1_000_000
        self._due += self._phase // per_sample
        self._phase %= per_sample

        stop = min(self._due, self._length, ring.head + _MOST_A_TICK)
        while ring.head < stop:
            offset, slot = ring.head % wire.RAW_BLOCK_SAMPLES, ring.head % SAMPLES
            if offset == 0:
                self._load(ring.head)
            count = min(stop - ring.head, wire.RAW_BLOCK_SAMPLES - offset, SAMPLES - slot)
            at = wire.BLOCK_HEAD_BYTES + 2 * offset
            copy(ring.sample_bytes, 2 * slot, self._block, at, 2 * count, 0)
            ring.head += count
        if ring.head == self._length:
            ring.drained, self._file = True, None
