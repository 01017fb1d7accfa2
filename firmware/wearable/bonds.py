"""The keys of bonded centrals, and the short while in which new ones are taken."""

import struct
from binascii import crc32
from time import ticks_add, ticks_diff, ticks_ms  # type: ignore[attr-defined]

from machine import Pin

from ecgcore import wire
from wearable import flash

_FILE = "/" + wire.BONDS_FILE
_HEAD = b"ECGK\x01"
_WINDOW_MS = 120_000
_FORGET_HOLD_MS = 5000
_PEER_TYPES = (1, 2)  # NimBLE's two records of a bond; its other secrets are the board's own
_MOST_SECRETS = 7  # three bonds and the board's identity key


def _without(secrets: list, kinds: tuple, key: bytes | None) -> list:
    """A key of None is any. A comprehension would be another function for the heap to hold."""
    kept = []
    for secret in secrets:
        if secret[0] not in kinds or key not in (None, secret[1]):
            kept.append(secret)
    return kept


class Bonds:
    def __init__(self, button_pin: int) -> None:
        self.button = Pin(button_pin, Pin.IN, Pin.PULL_UP) if button_pin >= 0 else None
        self._secrets: list[tuple[int, bytes, bytes]] = []
        self.hidden: tuple = ()
        self.spared = False  # by the present hold of the button
        self._pressed_ms: int | None = None
        self._opened_ms = ticks_ms()
        data = flash.read(_FILE)
        # Only the very first boot finds no file.
        self.open = self._unsaved = data is None
        if data and data[:5] == _HEAD and data[-4:] == struct.pack("<I", crc32(data[:-4])):
            at = 5
            while at < len(data) - 4:
                middle = at + 3 + data[at + 1]
                end = middle + data[at + 2]
                self._secrets.append((data[at], data[at + 3 : middle], data[middle:end]))
                at = end

    def get(self, kind: int, index: int, key: memoryview | None) -> bytes | None:
        wanted = bytes(key) if key else None
        if wanted not in self.hidden:
            for secret in self._secrets:
                if secret[0] == kind and wanted in (None, secret[1]):
                    if key or not index:
                        return secret[2]
                    index -= 1
        return None

    def put(self, kind: int, key: memoryview, value: memoryview | None) -> bool:
        """Store or delete. The stack deletes a bond for anyone who claims its address and asks
        to pair again, so deleting needs the window too. Refused either, it would try for ever:
        so outside the window it is told yes, and that peer's keys are hidden until it leaves."""
        if kind in _PEER_TYPES and not self.open:
            self.hidden = (bytes(key),)
            return True
        kept = _without(self._secrets, (kind,), bytes(key))
        if value is not None:
            kept.append((kind, bytes(key), bytes(value)))
            if kind in _PEER_TYPES:  # one bond a window, with a second left for its other keys
                self._opened_ms = ticks_add(ticks_ms(), 1000 - _WINDOW_MS)
        elif len(kept) == len(self._secrets):
            return False
        for oldest in kept:
            if len(kept) > _MOST_SECRETS and oldest[0] in _PEER_TYPES:
                kept = _without(kept, _PEER_TYPES, oldest[1])
        self._secrets = kept
        self._unsaved = True  # flash is too slow for the stack's own task
        return True

    def forget(self) -> None:
        self._secrets = _without(self._secrets, _PEER_TYPES, None)
        self._unsaved = True

    def poll(self, now_ms: int) -> None:
        if self.button and not self.button.value():
            if self._pressed_ms is None:
                self._pressed_ms = now_ms
            self.open, self._opened_ms = True, now_ms
        elif self._pressed_ms is not None:
            if ticks_diff(now_ms, self._pressed_ms) >= _FORGET_HOLD_MS and not self.spared:
                self.forget()
            self._pressed_ms = None
        if self.open and ticks_diff(now_ms, self._opened_ms) >= _WINDOW_MS:
            self.open = False
        if self._unsaved:
            self._unsaved = False
            data = _HEAD
            for kind, key, value in self._secrets:
                data += bytes((kind, len(key), len(value))) + key + value
            flash.write(_FILE, data + struct.pack("<I", crc32(data)))
