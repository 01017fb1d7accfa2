"""The ESP32's ROM loader, and the stub that esptool uploads, after Espressif's "Serial Protocol".

The stub's code is not run. Once it has been uploaded, this answers as it would.
"""

import hashlib
import struct
import zlib
from dataclasses import dataclass
from functools import reduce
from operator import xor
from pathlib import Path

FILES_AT = 0x200000
END = b"\xc0"

_MEM_END, _SYNC, _WRITE_REG, _READ_REG, _CHANGE_BAUD = 0x06, 0x08, 0x09, 0x0A, 0x0F
_DEFLATE_BEGIN, _DEFLATE_DATA, _MD5, _SECURITY_INFO = 0x10, 0x11, 0x13, 0x14
_ERASE, _READ = 0xD0, 0xD2
_ONLY_ACKNOWLEDGED = (0x02, 0x04, 0x05, 0x07, 0x0B, 0x0D, 0x12)
_INVALID, _BAD_CHECKSUM = 0x05, 0xC1

_CHIP_MAGIC, _UART_DIVIDER, _EFUSE_3 = 0x40001000, 0x3FF40014, 0x3FF5A00C
_SPI_COMMAND, _SPI_USER_2, _SPI_DATA = 0x3FF42000, 0x3FF42024, 0x3FF42080
_READ_JEDEC_ID = 0x9F
_SECTOR_BYTES = 4096


@dataclass
class Chip:
    """`chip_id` is that of a later chip, such as 9 for the ESP32-S3."""

    chip_id: int = 0
    flash_mb: int = 4
    has_bluetooth: bool = True
    enters_loader: bool = True
    fastest_baud: int = 921_600


class Flash:
    """Two files, so that the one from 2 MB up is the simulator's image of the file system."""

    def __init__(self, program: Path, files: Path) -> None:
        self._paths = program, files
        self.erasures = self.writes = 0

    def _open_at(self, address: int) -> tuple[Path, int]:
        return self._paths[address // FILES_AT], address % FILES_AT

    def read(self, address: int, size: int) -> bytes:
        path, at = self._open_at(address)
        return path.read_bytes()[at : at + size]

    def put(self, address: int, data: bytes) -> None:
        path, at = self._open_at(address)
        with path.open("r+b") as file:
            file.seek(at)
            file.write(data)

    def blank(self) -> None:
        for path in self._paths:
            path.write_bytes(b"\xff" * FILES_AT)


def _frame(packet: bytes) -> bytes:
    return END + packet.replace(b"\xdb", b"\xdb\xdd").replace(END, b"\xdb\xdc") + END


class Loader:
    def __init__(self, chip: Chip, flash: Flash) -> None:
        self._chip, self._flash = chip, flash
        self._stub = False
        self._baud = 115_200
        self._address, self._inflater = 0, zlib.decompressobj()
        self._registers = {
            _CHIP_MAGIC: 0x00F01D83,
            _UART_DIVIDER: 40_000_000 // self._baud,
            _EFUSE_3: 0 if chip.has_bluetooth else 2,
        }

    def take(self, escaped: bytes) -> bytes:
        """The frames that answer the content of one frame."""
        packet = escaped.replace(b"\xdb\xdc", END).replace(b"\xdb\xdd", b"\xdb")
        if len(packet) < 8:  # esptool acknowledges each block that it reads
            return b""
        _, command, _, checksum = struct.unpack_from("<BBHI", packet)
        return b"".join(map(_frame, self._answer(command, packet[8:], checksum)))

    def _answer(self, command: int, data: bytes, checksum: int) -> list[bytes]:
        def reply(value: int = 0, body: bytes = b"", error: int = 0) -> bytes:
            body += bytes([error != 0, error]) + (b"" if self._stub else bytes(2))
            return struct.pack("<BBHI", 1, command, len(body), value) + body

        first, second, third = struct.unpack("<III", data[:12].ljust(12, b"\0"))
        if command == _SYNC:  # which follows a reset
            self._stub, self._baud = False, 115_200
            return [reply(0x20120707)] * 8
        if command == _READ_REG:
            return [reply(self._registers.get(first, 0))]
        if command == _SECURITY_INFO and self._chip.chip_id:
            return [reply(body=struct.pack("<12xII", self._chip.chip_id, 0))]
        if command == _MEM_END:
            started = [reply(), b"OHAI"]
            self._stub = True
            return started
        if command == _MD5:
            return [reply(body=hashlib.md5(self._flash.read(first, second)).digest())]
        if command == _READ:
            found = self._flash.read(first, second)
            blocks = [found[at : at + third] for at in range(0, second, third)]
            return [reply(), *blocks, hashlib.md5(found).digest()]
        if command == _DEFLATE_DATA:
            if self._baud > self._chip.fastest_baud or reduce(xor, data[16:], 0xEF) != checksum:
                return [reply(error=_BAD_CHECKSUM)]
            part = self._inflater.decompress(data[16:])
            self._flash.put(self._address, part)
            self._address += len(part)
        elif command == _DEFLATE_BEGIN:
            self._address = struct.unpack_from("<I", data, 12)[0]
            self._inflater = zlib.decompressobj()
            self._flash.put(self._address, b"\xff" * (first + -first % _SECTOR_BYTES))
            self._flash.writes += 1
        elif command == _ERASE:
            self._flash.blank()
            self._flash.erasures += 1
        elif command == _CHANGE_BAUD:
            self._baud = first
        elif command == _WRITE_REG:
            self._write_register(first, second)
        elif command not in _ONLY_ACKNOWLEDGED:
            return [reply(error=_INVALID)]
        return [reply()]

    def _write_register(self, address: int, value: int) -> None:
        if address != _SPI_COMMAND:
            self._registers[address] = value
        elif self._registers[_SPI_USER_2] & 0xFF == _READ_JEDEC_ID and self._chip.flash_mb:
            size_log2 = (self._chip.flash_mb << 20).bit_length() - 1
            self._registers[_SPI_DATA] = size_log2 << 16 | 0x40EF
