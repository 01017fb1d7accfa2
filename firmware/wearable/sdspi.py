"""An SD card in SPI mode, as a block device (SD Physical Layer Simplified Specification, ch. 7).

`machine.SDCard` waits for the card inside C, where no timer callback runs, so every write would
cost ECG samples. Here the waiting is bytecode, and the sampling timer interrupts it.
"""

from time import ticks_diff, ticks_ms  # type: ignore[attr-defined]

from machine import SPI, Pin

_EIO = 5
_ENODEV = 19
_SECTOR_BYTES = 512
_IOCTL_BLOCK_SIZE = 5
_TIMEOUT_MS = 1000

_GO_IDLE = 0
_CHECK_VOLTAGE = 8
_SET_BLOCK_LENGTH = 16
_READ_BLOCK = 17
_WRITE_BLOCK = 24
_INITIALISE = 41
_APPLICATION = 55
_READ_OCR = 58
_IDLE = 1
_ACCEPTED = 5


class SDCard:
    def __init__(self, spi: SPI, select: Pin) -> None:
        self._spi, self._select = spi, select
        self._frame = bytearray(6)
        self._byte = bytearray(1)
        spi.init(baudrate=400_000)
        select.value(1)
        spi.write(b"\xff" * 10)
        try:
            self._shift = self._initialise()
        finally:
            self._release()
        spi.init(baudrate=10_000_000)

    def _initialise(self) -> int:
        """Returns the shift from sector to address: old cards count bytes."""
        for _ in range(3):  # a card caught mid-transfer by a reset ignores the first
            if self._command(_GO_IDLE, 0, 0x95) == _IDLE:
                break
        else:
            raise OSError(_ENODEV)
        modern = self._command(_CHECK_VOLTAGE, 0x1AA, 0x87) == _IDLE
        if modern and self._spi.read(4, 0xFF)[3] != 0xAA:
            raise OSError(_EIO)
        started_ms = ticks_ms()
        while self._command(_APPLICATION, 0) > _IDLE or self._command(_INITIALISE, modern << 30):
            if ticks_diff(ticks_ms(), started_ms) > _TIMEOUT_MS:
                raise OSError(_EIO)
        if modern:
            if self._command(_READ_OCR, 0) > _IDLE:
                raise OSError(_EIO)
            if self._spi.read(4, 0xFF)[0] & 0x40:
                return 0
        if self._command(_SET_BLOCK_LENGTH, _SECTOR_BYTES):
            raise OSError(_EIO)
        return 9

    def _next(self) -> int:
        self._spi.readinto(self._byte, 0xFF)
        return self._byte[0]

    def _wait(self, for_ready: bool) -> int:
        """Until the card sends 0xFF, or else until it sends anything else. Returns that byte."""
        started_ms = ticks_ms()
        while (self._next() == 0xFF) != for_ready:
            if ticks_diff(ticks_ms(), started_ms) > _TIMEOUT_MS:
                break
        return self._byte[0]

    def _release(self) -> None:
        self._select.value(1)
        self._next()

    def _command(self, number: int, argument: int, crc: int = 1) -> int:
        """The card's R1 response, or 0xFF for none. It stays selected, for the data."""
        self._release()
        self._select.value(0)
        if number == _GO_IDLE:
            self._next()
        else:
            self._wait(True)
        frame = self._frame
        frame[0] = 0x40 | number
        for at in range(4):
            frame[4 - at] = argument >> 8 * at & 0xFF
        frame[5] = crc
        self._spi.write(frame)
        for _ in range(10):
            if self._next() < 0x80:
                return self._byte[0]
        return 0xFF

    def _move(self, command: int, sector: int, data: bytearray | memoryview) -> int:
        if len(data) > _SECTOR_BYTES:
            whole = memoryview(data)
            first = self._move(command, sector, whole[:_SECTOR_BYTES])
            return first or self._move(command, sector + 1, whole[_SECTOR_BYTES:])
        done = self._command(command, sector << self._shift) == 0
        if done and command == _READ_BLOCK:
            done = self._wait(False) == 0xFE
            self._spi.readinto(data, 0xFF)
            self._spi.write(b"\xff\xff")  # the CRC, unchecked in SPI mode
        elif done:
            self._spi.write(b"\xff\xfe")
            self._spi.write(data)
            self._spi.write(b"\xff\xff")
            done = self._next() & 0x1F == _ACCEPTED and self._wait(True) == 0xFF
        self._release()
        return 0 if done else -_EIO

    def readblocks(self, sector: int, data: bytearray) -> int:
        return self._move(_READ_BLOCK, sector, data)

    def writeblocks(self, sector: int, data: bytearray) -> int:
        return self._move(_WRITE_BLOCK, sector, data)

    def ioctl(self, operation: int, _argument: int) -> int:
        return _SECTOR_BYTES if operation == _IOCTL_BLOCK_SIZE else 0
