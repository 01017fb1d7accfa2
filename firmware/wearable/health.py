"""What has gone wrong, and how often: the flags and counters that the status shows."""

from ecgcore import wire

_TEXT_BYTES = wire.FAULT_TEXT_BYTES - 1  # a zero follows


class Health:
    def __init__(self) -> None:
        self.flags = 0
        self.frames = self.overflowed = self.refused = self.late = self.faults = 0
        self.tables_crc = bytes(4)
        self.status = bytearray(wire.LONG_STATUS_BYTES)

    def set(self, flag: int, on: object = True) -> None:
        self.flags = self.flags | flag if on else self.flags & ~flag

    def fault(self, error: Exception, flag: int = wire.FAULT) -> None:
        self.flags |= flag
        self.faults += 1
        try:
            text = repr(error).encode() + bytes(_TEXT_BYTES)
            self.status[wire.STATUS_BYTES : wire.STATUS_BYTES + _TEXT_BYTES] = text[:_TEXT_BYTES]
        except MemoryError:
            pass  # the flag and the count still tell
