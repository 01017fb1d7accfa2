"""The known-answer test. The board runs it as viper and the host as numba, from this one source."""

from array import array
from binascii import crc32
from collections.abc import Iterator
from typing import Any

from ecgcore import codec
from ecgcore.events import MISSING, ROW
from ecgcore.native import view
from ecgcore.wire import TICK_MS

_BLOCK = 128
_SECONDS = 80
_STRANGE_FROM_S = 64  # late enough for a detector to have learnt the wearer


def _peak(ms: int, at_ms: int, half_width_ms: int, height: int) -> int:
    return max(0, half_width_ms - abs(ms - at_ms)) * height // half_width_ms


def _beat(rate_hz: int, ectopic: bool) -> "array[int]":
    """An early wide beat with its pause, or a normal one, as triangles."""
    normal = ((100, 50, 30), (230, 25, 300), (265, 20, -80), (480, 110, 70))
    waves = ((70, 70, -420), (330, 130, 150)) if ectopic else normal
    beat = array("h")
    for index in range((960 if ectopic else 700) * rate_hz // 1000):
        beat.append(sum(_peak(index * 1000 // rate_hz, *wave) for wave in waves))
    return beat


def _signal(rate_hz: int) -> Iterator[int]:
    """A made-up ECG around zero, with noise, then ectopic beats and a gap. Only small ints."""
    beats = _beat(rate_hz, False), _beat(rate_hz, True)
    noise = index = number = 0
    while True:
        strange = index > _STRANGE_FROM_S * rate_hz
        number += 1
        for value in beats[strange and number % 4 == 0]:
            noise = (noise * 75 + 74) % 65537
            index += 1
            gap = index // rate_hz == _SECONDS - 3
            yield MISSING if gap else (value + noise % 5 - 20) & 0xFFFF


def known_answers(detector: Any, outbox: Any, rate_hz: int, timed: Any) -> dict:
    """A CRC of all that each kernel gives. `timed(name, function, *arguments)` makes each call."""
    samples = view(array("H", bytes(2 * _BLOCK)), "H")
    frame, copied = bytearray(3 * _BLOCK + 8), bytearray(2 * _BLOCK)
    packer = codec.Packer(frame)
    signal = _signal(rate_hz)
    blocks = _SECONDS * rate_hz // _BLOCK
    crcs = {"pack": 0, "copy": 0, "crc16": 0, "detector": 0}
    a_tick = (TICK_MS * rate_hz + 999) // 1000  # as the firmware feeds it, so calls cost as much
    rows = 0
    for _ in range(blocks):
        for at in range(_BLOCK):
            samples[at] = next(signal)
        packer.begin(0, 0, len(frame))
        timed("pack", packer.add, samples, _BLOCK)
        used = packer.end_byte()
        crcs["pack"] = crc32(frame[:used], crcs["pack"])
        check = timed("crc16", codec.crc16, frame, 0, used, codec.CRC_START)
        crcs["crc16"] = crc32(bytes((check >> 8, check & 0xFF)), crcs["crc16"])
        timed("copy", codec.copy, copied, 0, view(samples, "B"), 6, len(copied), len(copied))
        crcs["copy"] = crc32(copied, crcs["copy"])
        at = 0
        while detector and at < _BLOCK:
            at = timed("detector", detector.feed, samples, at, min(at + a_tick, _BLOCK))
            if outbox[0]:
                found = outbox[1 : 1 + ROW * outbox[0]]
                crcs["detector"] = crc32(found, crcs["detector"])
                rows += outbox[0]
                outbox[0] = 0
    return {"samples": blocks * _BLOCK, "events": rows, "crcs": crcs}
