"""An SDHC card as the SPI bus sees it, over an image file."""

import struct

from .world import POWER_ON, world

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

SECTOR_BYTES = 512
_WRITE_US = 1500
_IDLE, _ILLEGAL, _BAD_CRC = 0x01, 0x04, 0x08
_CHECKED_CRCS = {0: 0x95, 8: 0x87}


class Card:
    def __init__(self) -> None:
        self.image: Any = None
        self.clock_hz = 0
        self._selected = False
        self._pull_out()

    def _pull_out(self) -> None:
        self._idle_clocks = self._busy_until_us = 0
        self._polls_to_ready = -1  # not even in SPI mode
        self._application = False
        self._reply = self._data = b""
        self._writing: int | None = None

    def select(self, selected: bool) -> None:
        self._selected = selected
        self._reply, self._writing = b"", None

    def busy(self) -> bool:
        return world.now_us < self._busy_until_us

    def _present(self) -> bool:
        if self.image is None or world.during("no_card") or not world.powered:
            self._pull_out()
            return False
        return True

    def send(self, count: int) -> bytes:
        if not (self._present() and self._selected):
            return b"\xff" * count
        sent, self._reply = self._reply[:count], self._reply[count:]
        return sent + (b"\0" if self.busy() else b"\xff") * (count - len(sent))

    def receive(self, data: bytes) -> None:
        if not self._present():
            return
        if not self._selected:
            self._idle_clocks += 8 * len(data)
        elif self._writing is not None:
            self._data = (self._data + data).lstrip(b"\xff")
            if len(self._data) == 1 + SECTOR_BYTES + 2 and self._data[0] == 0xFE:
                self._store(self._writing, self._data[1:-2])
        elif len(data) == 6 and data[0] & 0xC0 == 0x40 and not self.busy():
            number, argument, crc = struct.unpack(">BIB", data)
            self._reply = b"\xff" + self._answer(number & 0x3F, argument, crc)

    def _store(self, sector: int, data: bytes) -> None:
        self._writing = None
        if world.during("bad_card"):
            self._reply = b"\xed"
            return
        self.image.seek(sector * SECTOR_BYTES)
        if not world.may_write():
            self.image.write(data[: world.now_us % SECTOR_BYTES])
            world.stop(POWER_ON)
        self.image.write(data)
        self._reply = b"\xe5"
        self._busy_until_us = world.now_us + _WRITE_US + world.take("stall")

    def _answer(self, number: int, argument: int, crc: int) -> bytes:
        application, self._application = self._application, number == 55
        if number == 0 and self._idle_clocks >= 74:
            self._polls_to_ready = 3
        if self._polls_to_ready < 0 or (self._polls_to_ready and self.clock_hz > 400_000):
            return b""
        state = _IDLE if self._polls_to_ready else 0
        if _CHECKED_CRCS.get(number, crc) != crc:
            return bytes([state | _BAD_CRC])
        if number in (0, 16, 55):
            return bytes([state])
        if number == 8:
            return struct.pack(">BI", state, argument & 0xFFF)
        if number == 58:
            return struct.pack(">BI", state, 0xC0FF8000)
        if number == 41 and application:
            if argument >> 30 and self._polls_to_ready:
                self._polls_to_ready -= 1
            return bytes([_IDLE if self._polls_to_ready else 0])
        if number == 17 and not state:
            self.image.seek(argument * SECTOR_BYTES)
            return b"\0\xff\xfe" + self.image.read(SECTOR_BYTES) + b"\0\0"
        if number == 24 and not state:
            self._writing, self._data = argument, b""
            return b"\0"
        return bytes([state | _ILLEGAL])


card = Card()
