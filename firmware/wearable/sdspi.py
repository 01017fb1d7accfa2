"""An SD card in SPI mode, as a block device (SD Physical Layer Simplified Specification, ch. 7).

`machine.SDCard` waits for the card inside C, where no timer callback runs, so every write would
cost ECG samples. Here the waiting is bytecode, and the sampling timer interrupts it.
"""

from time import sleep_ms, ticks_diff, ticks_ms  # type: ignore[attr-defined]

from machine import SPI, Pin

from ecgcore.codec import copy, crc16

# What `start` returns when the card is not ready: each is the errno that says so.
ENODEV = 19
EAGAIN = 11
_EIO = 5

_SECTOR_BYTES = 512
_PIECE_BYTES = 128  # no timer callback runs during a transfer, and this one takes 0.3 ms
_IOCTL_BLOCK_SIZE = 5
_STARTING_HZ = 400_000
_WORKING_HZ = 4_000_000  # slow enough for jumper wires, and a sector still takes only 1 ms
_START_MS = 5000  # the specification allows 1 s, and some cards take longer
_PATIENCE_MS = 2000  # four of the longest writes allowed, and a quarter of the watchdog's time
_TRIES = 5

_GO_IDLE = 0
_CHECK_VOLTAGE = 8
_SET_BLOCK_LENGTH = 16
_READ_BLOCK = 17
_WRITE_BLOCK = 24
_INITIALISE = 41
_APPLICATION = 55
_READ_OCR = 58
_CHECK_CRCS = 59
_IDLE = 1
_ACCEPTED = 5


class SDCard:
    def __init__(self, settings: dict) -> None:
        self._select = Pin(settings["card_cs_pin"], Pin.OUT, value=1)
        self._spi = SPI(
            2,
            sck=Pin(settings["card_sck_pin"]),
            mosi=Pin(settings["card_mosi_pin"]),
            # A card only pulls this line down until it is in SPI mode, and no card leaves it open.
            miso=Pin(settings["card_miso_pin"], Pin.IN, Pin.PULL_UP),
        )
        self._frame, self._crc, self._byte = bytearray(6), bytearray(2), bytearray(1)
        self._piece = bytearray(_PIECE_BYTES)
        self._hz = self._shift = self._began_ms = self._woken_ms = self._spent_ms = 0
        self._waking = self._modern = False

    def renew(self) -> None:
        """All the transfers until the next call share one allowance of time, and then fail. One
        limit for each would not do: a flush is several, and a search of the FAT is thousands."""
        self._spent_ms = 0

    def start(self, wait_ms: int) -> int:
        """0 if the card is ready, or else an errno, since an exception would allocate.
        EAGAIN means that it is still waking after `wait_ms`: the next call goes on from there."""
        self._began_ms = ticks_ms()
        errno = EAGAIN if self._waking else self._wake()
        while errno == EAGAIN:
            errno = self._ask_if_awake()
            if errno != EAGAIN or ticks_diff(ticks_ms(), self._began_ms) >= wait_ms:
                break
            sleep_ms(10)
        self._release()
        self._waking = errno == EAGAIN
        if not errno:
            self._set_clock(_WORKING_HZ)
        return errno

    def _set_clock(self, hz: int) -> None:
        if hz != self._hz:  # a change rebuilds the bus, out of the system's memory
            self._spi.init(baudrate=hz)
            self._hz = hz

    def _wake(self) -> int:
        self._set_clock(_STARTING_HZ)
        for _ in range(10):  # a card needs 74 clocks while it is not selected
            self._release()
        for _ in range(_TRIES):  # one caught mid-transfer by a reset ignores the first few
            if self._command(_GO_IDLE, 0) == _IDLE:
                break
        else:
            return ENODEV
        self._modern = self._command(_CHECK_VOLTAGE, 0x1AA) == _IDLE
        if self._modern and self._spi.read(4, 0xFF)[3] != 0xAA:
            return _EIO
        self._command(_CHECK_CRCS, 1)  # a card that declines still works
        self._woken_ms = ticks_ms()
        return EAGAIN

    def _ask_if_awake(self) -> int:
        if self._command(_APPLICATION, 0) > _IDLE or self._command(_INITIALISE, self._modern << 30):
            return EAGAIN if ticks_diff(ticks_ms(), self._woken_ms) < _START_MS else _EIO
        if self._modern:
            if self._command(_READ_OCR, 0) > _IDLE:
                return _EIO
            if self._spi.read(4, 0xFF)[0] & 0x40:
                self._shift = 0
                return 0
        self._shift = 9  # a small card's addresses count bytes
        return _EIO if self._command(_SET_BLOCK_LENGTH, _SECTOR_BYTES) else 0

    def _next(self) -> int:
        self._spi.readinto(self._byte, 0xFF)
        return self._byte[0]

    def _patient(self) -> bool:
        return self._spent_ms + ticks_diff(ticks_ms(), self._began_ms) < _PATIENCE_MS

    def _wait(self, for_ready: bool) -> int:
        """Until the card sends 0xFF, or else until it sends anything else. Returns that byte."""
        while (self._next() == 0xFF) != for_ready and self._patient():
            pass
        return self._byte[0]

    def _release(self) -> None:
        self._select.value(1)
        self._spi.write(b"\xff")

    def _command(self, number: int, argument: int) -> int:
        """The card's R1 response, or 0xFF for none. It stays selected, for the data."""
        self._release()
        self._select.value(0)
        if number == _GO_IDLE:
            self._next()
        elif self._wait(True) != 0xFF:
            return 0xFF  # a busy card's zeros would pass for consent
        frame, crc = self._frame, 0
        for at in range(5):
            byte = frame[at] = argument >> 32 - 8 * at & 0xFF if at else 0x40 | number
            # A byte's division by x^7 + x^3 + 1 in one step. The CRC is kept in the top 7 bits.
            byte ^= crc
            byte ^= byte >> 4 ^ byte >> 7
            crc = (byte << 4 ^ byte << 1) & 0xFF
        frame[5] = crc | 1
        self._spi.write(frame)
        for _ in range(10):
            if self._next() < 0x80:
                return self._byte[0]
        return 0xFF

    def _read(self, data: bytearray | memoryview) -> bool:
        if self._wait(False) != 0xFE:
            return False
        crc = self._crc
        for at in range(0, _SECTOR_BYTES, _PIECE_BYTES):
            self._spi.readinto(self._piece, 0xFF)
            copy(data, at, self._piece, 0, _PIECE_BYTES, 0)
        self._spi.readinto(crc, 0xFF)
        return crc16(data, 0, _SECTOR_BYTES, 0) == crc[0] << 8 | crc[1]

    def _write(self, data: bytearray | memoryview) -> bool:
        crc = crc16(data, 0, _SECTOR_BYTES, 0)
        self._crc[0], self._crc[1] = crc >> 8, crc & 0xFF
        self._spi.write(b"\xff\xfe")
        for at in range(0, _SECTOR_BYTES, _PIECE_BYTES):
            copy(self._piece, 0, data, at, _PIECE_BYTES, 0)
            self._spi.write(self._piece)
        self._spi.write(self._crc)
        return self._next() & 0x1F == _ACCEPTED and self._wait(True) == 0xFF

    def _move(self, command: int, sector: int, data: bytearray | memoryview) -> int:
        if len(data) > _SECTOR_BYTES:
            whole = memoryview(data)
            first = self._move(command, sector, whole[:_SECTOR_BYTES])
            return first or self._move(command, sector + 1, whole[_SECTOR_BYTES:])
        self._began_ms, done = ticks_ms(), False
        for _ in range(_TRIES):  # noise that spoils one transfer seldom spoils the next
            if done or not self._patient():
                break
            if self._command(command, sector << self._shift) == 0:
                done = self._read(data) if command == _READ_BLOCK else self._write(data)
        self._release()
        self._spent_ms += ticks_diff(ticks_ms(), self._began_ms)
        return 0 if done else -_EIO

    def readblocks(self, sector: int, data: bytearray) -> int:
        return self._move(_READ_BLOCK, sector, data)

    def writeblocks(self, sector: int, data: bytearray) -> int:
        return self._move(_WRITE_BLOCK, sector, data)

    def ioctl(self, operation: int, _argument: int) -> int:
        return _SECTOR_BYTES if operation == _IOCTL_BLOCK_SIZE else 0
