"""Receives new tables or settings into flash. They take effect at the next boot."""

import os
import struct
from binascii import crc32
from typing import Any

from ecgcore import settings, tables, wire
from wearable import flash

_PATH = "/upload"
_LARGEST_SETTINGS = 2048


class Upload:
    """Whatever is wrong with a request raises ValueError."""

    def __init__(self, secure: bool) -> None:
        self._secure = secure
        self._file: Any = None

    def take(self, command: int, payload: bytes) -> None:
        if command == wire.UPLOAD_BEGIN:
            self.close()
            if len(payload) != struct.calcsize(wire.UPLOAD_BEGIN_LAYOUT):
                raise ValueError
            self._begin(*struct.unpack(wire.UPLOAD_BEGIN_LAYOUT, payload))
        elif self._file and command == wire.UPLOAD_COMMIT:
            self._commit()
        elif self._file and len(payload) >= 2:
            self._write(payload[0] | payload[1] << 8, payload[2:])
        else:
            raise ValueError

    def _begin(self, kind: int, size: int, crc: int) -> None:
        if kind > wire.UPLOAD_SETTINGS or size > (_LARGEST_SETTINGS if kind else tables.MAX_BYTES):
            raise ValueError
        self._kind, self._size, self._crc = kind, size, crc
        self._file = open(_PATH, "wb")

    def _write(self, offset: int, data: bytes) -> None:
        if offset != self._file.tell() or offset + len(data) > self._size:
            raise ValueError
        self._file.write(data)

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()

    def _commit(self) -> None:
        """Check what reached the flash, and give it its name in one step."""
        self.close()
        crc = 0
        with open(_PATH, "rb") as file:
            while part := file.read(256):
                crc = crc32(part, crc)
            if crc != self._crc or file.tell() != self._size:
                raise ValueError
        if self._kind == wire.UPLOAD_SETTINGS:
            changes = settings.decode(flash.read(_PATH) or b"")
            if self._secure and not changes.get("secure", True):
                raise ValueError  # opening a board takes a cable
            if settings.locks_out(changes):
                # A board that is like that already may still change its other settings.
                in_force = flash.read(flash.GOOD_SETTINGS)
                if not (in_force and settings.locks_out(settings.decode(in_force))):
                    raise ValueError
        os.rename(_PATH, flash.SETTINGS if self._kind == wire.UPLOAD_SETTINGS else flash.NEW_TABLES)
