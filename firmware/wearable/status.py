"""Keeps the status and battery characteristics current."""

import struct
from time import ticks_diff, ticks_ms  # type: ignore[attr-defined]

from machine import ADC, Pin

from ecgcore import wire
from wearable import memory
from wearable.health import Health
from wearable.radio import BATTERY, Radio
from wearable.ring import Ring

_EVERY_MS = 240
_BATTERY_EVERY = 32
# A lithium cell behind a divider of two equal resistors, taken as linear between these.
_EMPTY_MV = 3300
_FULL_MV = 4200


class Status:
    def __init__(self, settings: dict, radio: Radio, ring: Ring, health: Health) -> None:
        self._radio, self._ring, self._health = radio, ring, health
        self._profile = wire.PROFILES.split().index(settings["profile"])
        pin = settings["battery_pin"]
        self._battery = ADC(Pin(pin), atten=ADC.ATTN_11DB) if pin >= 0 else None
        self._percent = bytearray(1)
        self._free = self._count = 0
        self._link = -1
        self._last_ms = ticks_ms()
        self._publish()  # a central may read it before the first segment has begun

    def count_memory(self) -> None:
        """Only while no source runs: counting Python's heap would cost samples."""
        memory.unload_setup()
        self._free, self._link = memory.python_free_bytes(), -1
        self._publish()

    def poll(self, now_ms: int) -> None:
        if ticks_diff(now_ms, self._last_ms) >= _EVERY_MS:
            self._last_ms = now_ms
            self._publish()

    def _publish(self) -> None:
        radio, ring, health = self._radio, self._ring, self._health
        if self._link != radio.link:  # and no more often, or the garbage would need collecting
            self._link = radio.link
            system_bytes = memory.system_free_bytes()
            struct.pack_into(
                wire.SYSTEM_FREE_LAYOUT, health.status, wire.SYSTEM_FREE_AT, system_bytes
            )
        if self._count == 0 and self._battery:
            above_mv = self._battery.read_uv() // 500 - _EMPTY_MV
            self._percent[0] = max(0, min(100, above_mv * 100 // (_FULL_MV - _EMPTY_MV)))
            radio.publish(BATTERY, self._percent)
        self._count = (self._count + 1) % _BATTERY_EVERY
        struct.pack_into(
            wire.STATUS_LAYOUT,
            health.status,
            0,
            wire.VERSION,
            self._profile,
            health.flags,
            radio.payload_bytes + wire.ATT_HEAD_BYTES,
            ring.segment,
            ring.head,
            ring.event_count,
            health.frames,
            health.overflowed,
            health.refused,
            health.late,
            health.faults,
            health.tables_crc,
            self._free,
        )
        radio.publish(wire.STATUS, health.status)
