"""The files in flash. LittleFS makes a write, once closed, and a rename atomic."""

import os

from ecgcore import tables, wire
from wearable.health import Health

SETTINGS = "/" + wire.SETTINGS_FILE
GOOD_SETTINGS = "/" + wire.GOOD_SETTINGS_FILE
TABLES = "/" + wire.TABLES_FILE
NEW_TABLES = "/" + wire.NEW_TABLES_FILE
_SEGMENT = "/segment"
ENDING = "/ending"


def read(path: str) -> bytes | None:
    """A file's bytes, or None if there is no such file. It takes one allocation, of its size."""
    try:
        with open(path, "rb") as file:
            return file.read(min(os.stat(path)[6], tables.MAX_BYTES + 1))
    except OSError:
        return None


def write(path: str, data: bytes) -> None:
    with open("/scratch", "wb") as file:
        file.write(data)
    os.rename("/scratch", path)


def take_ending() -> bytes | None:
    """What the last boot left in ENDING, which must not speak for a later one. It stays, empty,
    until a segment begins: a hang before that cuts no recording short."""
    ending = read(ENDING)
    try:
        write(ENDING, b"")
    except OSError:
        pass  # `next_segment` will report it
    return ending


def next_segment(last_on_card: int, health: Health) -> int:
    """A number that neither this board nor the card in it has used."""
    segment = max(int.from_bytes((read(_SEGMENT) or b"")[:3], "little"), last_on_card) + 1
    try:
        if read(ENDING) is not None:
            os.remove(ENDING)
        write(_SEGMENT, segment.to_bytes(4, "little"))
    except OSError as error:
        health.fault(error)
    return segment
