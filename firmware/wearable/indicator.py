"""The LED and the buzzer: alerts that need no host."""

from time import ticks_add, ticks_diff, ticks_ms  # type: ignore[attr-defined]

from machine import Pin

from ecgcore import events

_FLASH_MS = 200
_LONG_AGO_MS = 60_000


class Indicator:
    """The LED is lit during an episode, and flashes for one event. The buzzer beeps once at an
    alert of medium priority, unless it has lately for that type. It keeps beeping through every
    one of high priority, until it is quieted."""

    def __init__(self, settings: dict) -> None:
        led, buzzer = settings["led_pin"], settings["buzzer_pin"]
        self._led = Pin(led, Pin.OUT, value=0) if led >= 0 else None
        self._buzzer = Pin(buzzer, Pin.OUT, value=0) if buzzer >= 0 else None
        self._since_ms = 0
        self._every_ms = 1000 * settings["beep_every_s"]
        self._beeped_ms = [ticks_add(ticks_ms(), -self._every_ms)] * events.ALERT_TYPES
        self.loud_ms = ticks_add(ticks_ms(), -_LONG_AGO_MS)
        self.clear()

    def clear(self) -> None:
        self._episodes = self._urgent = 0  # a bit for each type of alert
        self._flash = self._beep = False
        self._busy = True

    def alert(self, kind: int, phase: int, priority: int, now_ms: int) -> None:
        bit = 1 << kind
        self._busy = True
        if phase == events.END:
            self._episodes &= ~bit
            self._urgent &= ~bit
            return
        if phase == events.ONSET:
            self._episodes |= bit
            if priority == events.HIGH:
                self._urgent |= bit
        self._since_ms = now_ms
        self._flash = True
        lately = 0 <= ticks_diff(now_ms, self._beeped_ms[kind]) < self._every_ms
        if priority == events.HIGH or (priority == events.MEDIUM and not lately):
            self._beep, self._beeped_ms[kind] = True, now_ms

    def quiet(self, now_ms: int) -> None:
        """Silence the alerts that are sounding, and flash in answer."""
        self._urgent, self._beep, self._since_ms = 0, False, now_ms
        self._flash = self._busy = True

    def poll(self, now_ms: int) -> None:
        if not self._busy:
            return
        if ticks_diff(now_ms, self._since_ms) >= _FLASH_MS:
            self._flash = self._beep = False
        if self._led:
            self._led.value(self._flash or self._episodes != 0)
        if self._buzzer:
            if self._beep or self._urgent:
                self.loud_ms = now_ms
            self._buzzer.value(self._beep or (self._urgent != 0 and now_ms & 256 != 0))
        self._busy = self._flash or self._urgent != 0
