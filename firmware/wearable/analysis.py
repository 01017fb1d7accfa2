"""Runs the detector over the ring, and hands on what it finds."""

import gc
import os
from typing import Any

from micropython import heap_lock, heap_unlock

from ecgcore import events, tables, wire
from ecgcore.native import setup
from wearable import flash, memory
from wearable.health import Health
from wearable.indicator import Indicator
from wearable.radio import Radio
from wearable.ring import SAMPLES, Ring

_MOST_A_TICK = 64
_MOST_A_BATCH = 256
_TRIAL_MHZ = 250_000


class Analysis:
    def __init__(
        self, settings: dict, health: Health, ring: Ring, radio: Radio, indicator: Indicator
    ) -> None:
        self._name, self._limits = settings["detector"], settings["limits"]
        self._health, self._ring = health, ring
        self._radio, self._indicator = radio, indicator
        self._most = _MOST_A_BATCH if settings["profile"] == "batched" else _MOST_A_TICK
        self._outbox = events.new_outbox()
        self._detector: Any = None
        self._sections: Any = None
        self._kept: list = []
        self._fs_mhz = _TRIAL_MHZ
        self._base = self._position = 0
        # Uploaded tables replace the old ones only once the detector has accepted them.
        if self._load(flash.NEW_TABLES, wire.UPLOAD_REFUSED):
            os.rename(flash.NEW_TABLES, flash.TABLES)
            return
        if health.flags & wire.UPLOAD_REFUSED:
            os.remove(flash.NEW_TABLES)
        if not self._load(flash.TABLES, wire.BAD_TABLES) and self._name != "off":
            health.set(wire.BAD_TABLES)

    def _load(self, path: str, flag: int) -> bool:
        try:
            gc.collect()
            image = flash.read(path)
            if image is None:
                return False
            self._sections = tables.unpack(image)
            self._build()
        except (ValueError, MemoryError) as error:
            self._sections = None
            self._health.fault(error, flag)
            return False
        self._health.tables_crc = image[-4:]
        return True

    @setup
    def _build(self) -> None:
        from ecgcore import detectors  # here, so that nothing keeps it on the heap afterwards
        from ecgcore.tables import TableError

        self._detector = None
        self._outbox[0] = 0
        self._base = self._position
        self._indicator.clear()
        if self._name == "off" or self._sections is None:
            return
        gc.collect()
        try:
            self._detector = detectors.build(
                self._name, self._sections, self._fs_mhz, self._outbox, self._limits, self._kept
            )
        except ValueError as error:
            if isinstance(error, TableError) or not self._limits:
                raise
            self._health.fault(error, wire.BAD_SETTINGS)
            self._limits = {}
            self._build()

    @setup
    def begin_detecting(self, fs_mhz: int) -> int:
        """Start afresh for a new segment. Returns the detector's number: 0 if none runs."""
        self._fs_mhz, self._position = fs_mhz, 0
        try:
            self._build()
        except (ValueError, MemoryError) as error:  # such as a rate that it does not take
            self._health.fault(error)
        return wire.DETECTORS.split().index(self._name) if self._detector else 0

    def poll(self, now_ms: int) -> None:
        if self._detector is None:
            self._ring.ended = self._ring.drained
            return
        try:
            self._follow()
        except Exception:
            # Its state cannot be trusted now, so a new detector learns the wearer again.
            self._position = self._ring.head
            self._build()
            memory.unload_setup()
            raise
        if self._outbox[0]:
            self._hand_on(now_ms)

    def _follow(self) -> None:
        if self._ring.head - self._position > SAMPLES:
            raise OverflowError("detector fell behind")
        # A call whose frame passes 11 words searches the heap for room, which costs more than the
        # detector's work. With the heap locked it uses the stack.
        heap_lock()
        try:
            self._feed()
        finally:
            heap_unlock()

    def _feed(self) -> None:
        ring = self._ring
        start = self._position % SAMPLES
        stop = min(start + ring.head - self._position, start + self._most, SAMPLES)
        if start < stop:
            self._position += self._detector.feed(ring.samples, start, stop) - start
        elif ring.drained and not ring.ended:
            ring.ended = True
            self._detector.finish()

    def _hand_on(self, now_ms: int) -> None:
        rows = self._outbox
        count, rows[0] = rows[0], 0
        for row in range(count):
            at = 1 + row * events.ROW
            self._ring.add_event(rows, at, self._base)
            if rows[at] == events.ALERT:
                self._indicator.alert(rows[at + 2], rows[at + 3], rows[at + 4], now_ms)
            elif rows[at] == events.BEAT and rows[at + 3] > 0:
                self._radio.heartbeat(rows[at + 3])
