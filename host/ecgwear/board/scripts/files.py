"""Lists a board's files, and moves new ones into place. Old MicroPythons must run this too."""

# MicroPython has no pathlib.
# ruff: noqa: PTH102, PTH104, PTH116, PTH123, PTH208

import binascii
import hashlib
import os
import sys

import machine

_DIRECTORY = 0x4000
_HOUR_MS = 3_600_000


def _exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError:
        return False
    return True


def _digest(path: str) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        part = file.read(512)
        while part:
            digest.update(part)
            part = file.read(512)
    return binascii.hexlify(digest.digest()).decode()


def _list(name: str, found: dict) -> None:
    if os.stat("/" + name)[0] & _DIRECTORY:
        found[name] = None
        for entry in os.listdir("/" + name):
            _list(name + "/" + entry, found)
    else:
        found[name] = _digest("/" + name)


def listing(names: list) -> dict:
    """The SHA-256 of each file at or under these names; None for a folder."""
    found: dict = {}
    for name in names:
        if _exists("/" + name):
            _list(name, found)
    return found


def read(name: str, most_bytes: int) -> list:
    """A file in pieces of base64, since a fragmented heap may not hold it whole."""
    parts: list = []
    if _exists("/" + name):
        with open("/" + name, "rb") as file:
            while file.tell() < most_bytes:
                part = file.read(768)
                if not part:
                    break
                parts.append(binascii.b2a_base64(part).decode())
    return parts


def identify() -> dict:
    if _exists("/ecgcore"):
        # Firmware that crashed has left its watchdog running, which would cut this visit short.
        machine.WDT(timeout=_HOUR_MS).feed()
    try:
        has_ble = bool(__import__("bluetooth"))
    except ImportError:
        has_ble = False
    build = sys.implementation
    return {
        "platform": sys.platform,
        "version": sys.version,
        "machine": getattr(build, "_machine", ""),
        "mpy": getattr(build, "_mpy", 0),
        "has_ble": has_ble,
    }


def make_folders(names: list) -> None:
    for name in names:
        if not _exists("/" + name):
            os.mkdir("/" + name)


def remove(names: list) -> None:
    for name in names:
        folder = os.stat("/" + name)[0] & _DIRECTORY
        (os.rmdir if folder else os.remove)("/" + name)


def commit(staged: dict, stale: list, folders: list, moves: list) -> bool:
    """Change nothing, unless every staged file has the SHA-256 that `staged` gives it."""
    if listing(list(staged)) != staged:
        return False
    remove(stale)
    make_folders(folders)
    for source, target in moves:
        os.rename("/" + source, "/" + target)
    return True
