"""An SDHC card as the SPI bus sees it, over an image file.

It checks every CRC, asked to or not, and answers as late as the specification allows. Its socket
has no resistors, and wires that spoil data above 5 MHz: that figure is an assumption.

| Mishap | While it lasts |
|---|---|
| `no_card` | The socket is empty |
| `bad_card` | Writes are refused |
| `waking_card` | It does not finish starting |
| `slow_card` | Each write takes 0.9 s, and each read as long |
| `noisy_card` | A bit of every other sector flips on the wires |
"""

import struct

from .world import POWER_ON, world

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

SECTOR_BYTES = 512
_WRITE_US = 1500
_SLOW_US = 900_000
_STARTING_HZ = 400_000
_WIRES_HZ = 5_000_000
_RESETS_IGNORED = 4
_LATEST_ANSWER = b"\xff" * 8
_IDLE, _ILLEGAL, _BAD_CRC, _BAD_ADDRESS = 0x01, 0x04, 0x08, 0x40
_WRITTEN, _SPOILT, _NOT_WRITTEN = b"\xe5", b"\xeb", b"\xed"


def _remainder(data: bytes, polynomial: int, bits: int) -> int:
    """A CRC by long division, so that it shares nothing with the driver's."""
    rest = int.from_bytes(data, "big") << bits
    for shift in range(8 * len(data) - 1, -1, -1):
        if rest >> shift + bits:
            rest ^= polynomial << shift
    return rest


_CRC16_OF_BYTE = [_remainder(bytes([byte]), 0x11021, 16) for byte in range(256)]


def command_crc(command: bytes) -> int:
    """The last byte of a command: the CRC of the five before it, and an end bit."""
    return _remainder(command, 0x89, 7) << 1 | 1


def data_crc(data: bytes) -> bytes:
    crc = 0
    for byte in data:
        crc = crc << 8 & 0xFFFF ^ _CRC16_OF_BYTE[crc >> 8 ^ byte]
    return struct.pack(">H", crc)


class Card:
    def __init__(self) -> None:
        self.image: Any = None
        self.clock_hz = 0
        self.pulled_up = False
        self._selected = self._noise_due = False
        self._pull_out()

    def _pull_out(self) -> None:
        self._idle_clocks = self._busy_until_us = self._found_at_us = self._resets = 0
        self._polls_to_ready = -1  # not even in SPI mode
        self._application = self._voltage_checked = False
        self._reply = self._data = self._sector = b""
        self._writing: int | None = None

    def select(self, selected: bool) -> None:
        self._selected = selected
        self._reply, self._sector, self._writing = b"", b"", None

    def busy(self) -> bool:
        return world.now_us < self._busy_until_us

    def _present(self) -> bool:
        if self.image is None or world.during("no_card") or not world.powered:
            self._pull_out()
            return False
        return True

    def send(self, count: int, filler: int) -> bytes:
        if not self._selected:
            self.receive(bytes([filler]) * count)
        if not (self._present() and self._selected and self._polls_to_ready >= 0):
            return (b"\xff" if self.pulled_up else b"\0") * count  # nothing drives the line
        if filler != 0xFF:  # which it takes for the start of a command
            self._reply = self._sector = b""
        if self._sector and world.now_us >= self._found_at_us:
            self._reply, self._sector = self._reply + self._sector, b""
        sent, self._reply = self._reply[:count], self._reply[count:]
        return sent + (b"\0" if self.busy() else b"\xff") * (count - len(sent))

    def receive(self, data: bytes) -> None:
        if not self._present():
            return
        if not self._selected:
            self._idle_clocks += 8 * len(data)
        elif self._writing is not None:
            self._data += data
            block = self._data.lstrip(b"\xff")
            # The start token counts only after a byte's pause.
            if len(block) == 1 + SECTOR_BYTES + 2 < len(self._data) and block[0] == 0xFE:
                self._store(self._writing, self._over_the_wires(block[1:-2]), block[-2:])
        elif len(data) == 6 and data[0] & 0xC0 == 0x40 and not self.busy():
            number, argument, crc = struct.unpack(">BIB", data)
            sound = crc == command_crc(data[:5])
            self._reply = _LATEST_ANSWER + self._answer(number & 0x3F, argument, sound)

    def _over_the_wires(self, data: bytes) -> bytes:
        self._noise_due = world.during("noisy_card") and not self._noise_due
        if self._noise_due or self.clock_hz > _WIRES_HZ:
            return data[:40] + bytes([data[40] ^ 4]) + data[41:]
        return data

    def _store(self, sector: int, data: bytes, crc: bytes) -> None:
        self._writing = None
        if crc != data_crc(data):
            self._reply = _SPOILT
            return
        if world.during("bad_card"):
            self._reply = _NOT_WRITTEN
            return
        self.image.seek(sector * SECTOR_BYTES)
        if not world.may_write():
            self.image.write(data[: world.now_us % SECTOR_BYTES])
            world.stop(POWER_ON)
        self.image.write(data)
        self._reply = _WRITTEN
        write_us = _SLOW_US if world.during("slow_card") else _WRITE_US
        self._busy_until_us = world.now_us + write_us + world.take("stall")

    def _fetch(self, sector: int) -> None:
        self.image.seek(sector * SECTOR_BYTES)
        data = self.image.read(SECTOR_BYTES)
        self._sector = b"\xff\xfe" + self._over_the_wires(data) + data_crc(data)
        self._found_at_us = world.now_us + _SLOW_US * world.during("slow_card")

    def _answer(self, number: int, argument: int, sound: bool) -> bytes:
        application, self._application = self._application, sound and number == 55
        if number == 0 and sound and self._idle_clocks >= 74 and self.pulled_up:
            self._resets += 1
            if self._resets > _RESETS_IGNORED:
                self._polls_to_ready, self._voltage_checked = 3, False
        if self._polls_to_ready < 0 or (self._polls_to_ready and self.clock_hz > _STARTING_HZ):
            return b""
        state = _IDLE if self._polls_to_ready else 0
        if not sound:
            return bytes([state | _BAD_CRC])
        if number in (0, 55, 59) or (number == 16 and not state):
            return bytes([state])
        if number == 8 and state:
            self._voltage_checked = True
            return struct.pack(">BI", state, argument & 0xFFF)
        if number == 58:
            return struct.pack(">BI", state, 0x00FF8000 if state else 0xC0FF8000)
        if number == 41 and application:
            if state and argument >> 30 and self._voltage_checked:
                self._polls_to_ready -= not world.during("waking_card")
            return bytes([_IDLE if self._polls_to_ready else 0])
        if number not in (17, 24) or state:
            return bytes([state | _ILLEGAL])
        if argument >= self.image.seek(0, 2) // SECTOR_BYTES:
            return bytes([_BAD_ADDRESS])
        if number == 17:
            self._fetch(argument)
        else:
            self._writing, self._data = argument, b""
        return b"\0"


card = Card()
