"""Images laid out as MicroPython's are. They hold no code, only the texts that name a build."""

import hashlib
import json
import random
import struct
from functools import reduce
from operator import xor
from typing import Any

from ecgwear.board.image import RELEASE

_BOOTLOADER_AT, _TABLE_AT, _APPLICATION_AT = 0x1000, 0x8000, 0x10000
_PARTITIONS = (
    (1, 2, 0x9000, 0x6000, b"nvs"),
    (1, 1, 0xF000, 0x1000, b"phy_init"),
    (0, 0, _APPLICATION_AT, 0x1F0000, b"factory"),
)
_MARK = b"\0stand-in:"
_XTENSAWIN_6_3 = 10 << 10 | 3 << 8 | 6


def program(content: bytes, chip_id: int = 0) -> bytes:
    segments = [content + bytes(-len(content) % 4), random.Random(0).randbytes(20_000)]
    data = struct.pack("<BBBBIB3xH9xB", 0xE9, len(segments), 2, 0x20, 0x40080000, 0xEE, chip_id, 1)
    for address, segment in zip((0x3FFB0000, 0x40080000), segments, strict=True):
        data += struct.pack("<II", address, len(segment)) + segment
    data += bytes(15 - len(data) % 16) + bytes([reduce(xor, b"".join(segments), 0xEF)])
    return data + hashlib.sha256(data).digest()


def whole(application: bytes, chip_id: int = 0) -> bytes:
    table = b"".join(struct.pack("<2sBBII16s4x", b"\xaa\x50", *entry) for entry in _PARTITIONS)
    table += b"\xeb\xeb".ljust(16, b"\xff") + hashlib.md5(table).digest()
    data = program(b"bootloader", chip_id).ljust(_TABLE_AT - _BOOTLOADER_AT, b"\xff") + table
    return data.ljust(_APPLICATION_AT - _BOOTLOADER_AT, b"\xff") + application


def micropython(
    release: str = RELEASE,
    mpy: int = _XTENSAWIN_6_3,
    machine: str = "Generic ESP32 module with ESP32",
    chip_id: int = 0,
) -> bytes:
    build = {"version": f"3.4.0; MicroPython v{release} on 2026-04-06", "machine": machine}
    texts = "".join(f"{text}\0" for text in build.values()).encode()
    content = texts + _MARK + json.dumps(build | {"mpy": mpy}).encode() + b"\0"
    return whole(program(content, chip_id), chip_id)


def build_in(flash: bytes) -> dict[str, Any] | None:
    """The build that a flash would boot: none, unless a whole image lies at the right offset."""
    if flash[_BOOTLOADER_AT] != 0xE9 or flash[_APPLICATION_AT] != 0xE9 or _MARK not in flash:
        return None
    start = _APPLICATION_AT + 32
    content = flash[start : start + struct.unpack_from("<I", flash, start - 4)[0]]
    if not flash.startswith(program(content, flash[_APPLICATION_AT + 12]), _APPLICATION_AT):
        return None
    return json.loads(content.partition(_MARK)[2].partition(b"\0")[0])
