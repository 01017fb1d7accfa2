"""The LED and the buzzer: alerts that need no host."""

from time import ticks_diff  # type: ignore[attr-defined]

from machine import Pin

from ecgcore import events

_FLASH_MS = 200


class Indicator:
    """The LED is lit during an episode, and flashes for one event. The buzzer beeps once at an
    alert of medium priority, and keeps beeping through one of high priority."""

    def __init__(self, settings: dict) -> None:
        led, buzzer = settings["led_pin"], settings["buzzer_pin"]
        self._led = Pin(led, Pin.OUT, value=0) if led >= 0 else None
        self._buzzer = Pin(buzzer, Pin.OUT, value=0) if buzzer >= 0 else None
        self._since_ms = 0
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
        self._beep = self._beep or priority >= events.MEDIUM

    def poll(self, now_ms: int) -> None:
        if not self._busy:
            return
        if ticks_diff(now_ms, self._since_ms) >= _FLASH_MS:
            self._flash = self._beep = False
        if self._led:
            self._led.value(self._flash or self._episodes != 0)
        if self._buzzer:
            self._buzzer.value(self._beep or (self._urgent != 0 and now_ms & 256 != 0))
        self._busy = self._flash or self._urgent != 0
