"""Sends a recording's blocks, or the settings, in the room that the live stream leaves."""

import struct
from typing import Any

from ecgcore import wire
from wearable.radio import Radio

_MOST_A_TICK = 12


class Transfer:
    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self._cancel()

    def _cancel(self) -> None:
        self._file: Any = None
        self._blocks = 0
        self._rest: Any = None

    def send(self, data: Any) -> None:
        self._link = self._radio.link
        self._rest = memoryview(struct.pack("<H", len(data)) + data)

    def send_blocks(self, path: str, first: int, count: int) -> int:
        """Returns the blocks that the file has; those that it lacks are not sent."""
        self._cancel()
        file = open(path, "rb")
        total = file.seek(0, 2) // wire.BLOCK_BYTES
        if first < total:
            file.seek(first * wire.BLOCK_BYTES)
            self._file, self._blocks, self._number = file, min(count, total - first), first
            self._link = self._radio.link
        return total

    def poll(self, _now_ms: int) -> None:
        if self._rest is not None or self._file is not None:
            self._go_on()

    def _go_on(self) -> None:
        radio = self._radio
        for _ in range(_MOST_A_TICK):
            if not (self._rest or self._blocks):
                self._file = self._rest = None
                return
            if self._link != radio.link:
                self._cancel()
            elif self._rest:
                if not radio.notify(wire.TRANSFER, self._rest[: radio.payload_bytes]):
                    return
                self._rest = self._rest[radio.payload_bytes :]
            else:
                self._blocks -= 1
                try:
                    block = self._file.read(wire.BLOCK_BYTES)
                    self.send(
                        block[: block[2] | block[3] << 8 if self._number else wire.INFO_BYTES]
                    )
                except (OSError, IndexError):
                    self.send(b"")  # the central counts it as damaged, and goes on
                self._number += 1
