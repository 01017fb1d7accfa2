"""The source that samples an AD8232-style front end."""

import struct
from time import ticks_add, ticks_diff, ticks_us  # type: ignore[attr-defined]

from machine import ADC, Pin, Timer

from ecgcore import wire
from ecgcore.events import MISSING
from wearable.health import Health
from wearable.ring import SAMPLES, Ring

# A lead-off comparator chatters with the mains, so it must stay low this long.
_SETTLE_US = 100_000


class Electrodes:
    def __init__(self, settings: dict, ring: Ring, health: Health) -> None:
        self._ring, self._health = ring, health
        self.fs_mhz = settings["rate_hz"] * 1000
        self._period_us = 1_000_000 // settings["rate_hz"]
        self._adc = ADC(Pin(settings["ecg_pin"]), atten=ADC.ATTN_11DB)
        pins = (settings["lead_off_pin_1"], settings["lead_off_pin_2"])
        # `int` reads a pin that is not fitted as 0.
        self._off_1, self._off_2 = [Pin(n, Pin.IN).value if n >= 0 else int for n in pins]
        self._settling_us = 0
        # A sample is the millivolts at the pin, so the front end's gain is the counts per mV.
        scale = (self.fs_mhz, 0, wire.REFERENCE_MV, settings["gain"], b"mV", b"ECG", b"", 0)
        ring.info[:] = struct.pack(
            wire.INFO_LAYOUT, wire.MAGIC, wire.VERSION, wire.ELECTRODES, 0, 0, 0, *scale
        )

    def open(self) -> bytearray:
        return self._ring.info  # a boot has one segment

    def start(self) -> None:
        self._due_us = ticks_add(ticks_us(), self._period_us)
        Timer(1).init(period=self._period_us, tick_hz=1_000_000, callback=self._sample)

    def _sample(self, _timer: object) -> None:
        """A soft timer's callback: late at times, dropped at times, so the clock picks the slot."""
        late_us = ticks_diff(ticks_us(), self._due_us)
        if late_us < 0:
            return  # a callback queued behind the one that counted its slot
        value = self._adc.read_uv() // 1000
        if self._off_1() or self._off_2():
            self._settling_us = _SETTLE_US
        if self._settling_us > 0:
            self._settling_us -= self._period_us
            value = MISSING
        if 2 * late_us > self._period_us:
            self._make_up(late_us)
        ring = self._ring
        ring.samples[ring.head % SAMPLES] = value
        ring.head += 1
        self._due_us = ticks_add(self._due_us, self._period_us)

    def _make_up(self, late_us: int) -> None:
        """Count a late sample, and leave a gap for each slot that has passed."""
        ring, period_us = self._ring, self._period_us
        while late_us >= period_us:
            ring.samples[ring.head % SAMPLES] = MISSING
            ring.head += 1
            self._health.late += 1
            self._due_us = ticks_add(self._due_us, period_us)
            late_us -= period_us
        self._health.late += 2 * late_us > period_us

    def poll(self, _now_ms: int) -> None:
        self._health.set(wire.LEAD_OFF, self._settling_us > 0)
