"""MicroPython images for the ESP32: the pinned release, and the checks that any must pass.

An image is the flash from 0x1000 on: a bootloader, a partition table and the application. Their
layouts are in Espressif's "Firmware Image Format" and "Partition Tables".
"""

import hashlib
import http.client
import re
import struct
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import xor
from pathlib import Path

from platformdirs import user_cache_path

from ecgwear.errors import EcgwearError
from ecgwear.records.files import write_atomic

OFFSET = 0x1000
RELEASE = "1.28.0"

_URL = f"https://micropython.org/resources/firmware/ESP32_GENERIC-20260406-v{RELEASE}.bin"
_SHA256 = "cd7820d02c35d34dd403b44263129c6a511b350aea8446c229890753fe240784"
_OLDEST = (1, 23)  # the first to load .mpy 6.3
_GET_ONE = "Take the ESP32_GENERIC .bin from micropython.org/download, or leave out --image."
_TIMEOUT_S = 30
_MOST_BYTES = 16 << 20

_MAGIC = 0xE9
_HEADER = struct.Struct("<BB10xH9xB")  # magic, segments, chip, whether a SHA-256 follows
_OTHER_CHIPS = {2: "S2", 5: "C3", 9: "S3", 12: "C2", 13: "C6", 16: "H2", 18: "P4", 23: "C5"}
_TABLE_AT = 0x8000 - OFFSET
_TABLE_BYTES = 0xC00
_PARTITION = struct.Struct("<2sBxII16s4x")  # magic, type, offset, size, label
_APPLICATION = 0


@dataclass(frozen=True)
class Image:
    name: str
    data: bytes
    files_at: int
    """Where in flash its file system starts."""


def _check_program(data: bytes, start: int) -> None:
    magic, segments, _, hashed = _HEADER.unpack_from(data, start)
    if magic != _MAGIC:
        raise ValueError
    at, checksum = start + _HEADER.size, 0xEF
    for _ in range(segments):
        end = at + 8 + struct.unpack_from("<I", data, at + 4)[0]
        checksum, at = reduce(xor, data[at + 8 : end], checksum), end
    at = (at | 15) + 1  # padded so that the checksum ends a block of 16 bytes
    if data[at - 1] != checksum:
        raise ValueError
    if hashed == 1 and hashlib.sha256(data[start:at]).digest() != data[at : at + 32]:
        raise ValueError


def _check_layout(data: bytes) -> int:
    """Verify every part's own checksum, and return where the file system starts."""
    _check_program(data, 0)
    applications, files_at, end = [], None, 0
    for at in range(_TABLE_AT, _TABLE_AT + _TABLE_BYTES, _PARTITION.size):
        magic, kind, offset, size, label = _PARTITION.unpack_from(data, at)
        if magic != b"\xaa\x50":
            break
        end = max(end, offset + size)
        if kind == _APPLICATION:
            applications.append(offset)
        elif label.rstrip(b"\0") == b"vfs":
            files_at = offset
    digest = hashlib.md5(data[_TABLE_AT:at], usedforsecurity=False).digest()
    if magic == b"\xeb\xeb" and digest != data[at + 16 : at + 32]:
        raise ValueError
    _check_program(data, min(applications) - OFFSET)
    return files_at or end


def _checked(name: str, data: bytes) -> Image:
    def refusal(why: str) -> EcgwearError:
        return EcgwearError(f"{name} {why}. {_GET_ONE}")

    if len(data) < _HEADER.size or data[0] != _MAGIC:
        raise refusal("is not an ESP32 image")
    if chip := _HEADER.unpack_from(data)[2]:
        other = f"the ESP32-{_OTHER_CHIPS[chip]}" if chip in _OTHER_CHIPS else "another chip"
        raise refusal(f"is for {other}, not the ESP32")
    if len(data) > _TABLE_AT and data[_TABLE_AT : _TABLE_AT + 2] != b"\xaa\x50":
        raise refusal("has no partition table, so it is only a part of an image")
    try:
        files_at = _check_layout(data)
    except (ValueError, IndexError, struct.error) as error:
        raise refusal("is damaged or cut short") from error
    if b"MicroPython" not in data:
        raise refusal("is not MicroPython")
    found = re.search(rb"MicroPython v(\d+)\.(\d+)", data)
    if found and (int(found[1]), int(found[2])) < _OLDEST:
        raise refusal(f"is {found[0].decode()}, too old to load the firmware's .mpy files")
    return Image(name, data, files_at)


def read(path: Path) -> Image:
    with path.open("rb") as file:
        return _checked(str(path), file.read(_MOST_BYTES))


def pinned(tell: Callable[[str], None]) -> Image:
    """The release that the firmware is written for, downloaded once into the user's cache."""
    path = user_cache_path("ecgwear") / "micropython" / _URL.rpartition("/")[2]
    data = path.read_bytes() if path.is_file() else b""
    if hashlib.sha256(data).hexdigest() != _SHA256:
        tell(f"Downloading MicroPython {RELEASE}, once.")
        try:
            with urllib.request.urlopen(_URL, timeout=_TIMEOUT_S) as response:
                data = response.read(_MOST_BYTES)
            if hashlib.sha256(data).hexdigest() != _SHA256:
                raise OSError("what arrived has the wrong SHA-256")
        except (OSError, http.client.HTTPException) as error:
            raise EcgwearError(
                f"MicroPython could not be downloaded ({error}). Check the network, or fetch "
                f"{_URL} another way and give it with --image."
            ) from error
        write_atomic(path, data)
    return _checked(path.name, data)
