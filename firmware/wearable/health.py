"""What has gone wrong, and how often: the flags and counters that the status shows."""

from ecgcore import wire

_FAULT_TEXT_BYTES = 48


class Health:
    def __init__(self) -> None:
        self.flags = 0
        self.frames = self.overflowed = self.refused = self.late = self.faults = 0
        self.tables_crc = bytes(4)
        self.status = bytearray(wire.STATUS_BYTES + _FAULT_TEXT_BYTES)

    def set(self, flag: int, on: object = True) -> None:
        self.flags = self.flags | flag if on else self.flags & ~flag

    def fault(self, error: Exception, flag: int = wire.FAULT) -> None:
        self.flags |= flag
        self.faults += 1
        try:
            text = repr(error).encode() + bytes(_FAULT_TEXT_BYTES)
            self.status[wire.STATUS_BYTES :] = text[:_FAULT_TEXT_BYTES]
        except MemoryError:
            pass  # the flag and the count still tell
