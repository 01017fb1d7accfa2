"""`machine`, as far as the firmware uses it. The wiring is that of the default settings."""

import struct

from .sdcard import card
from .world import SOFT_RESET, WATCHDOG, world

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

HARD_RESET, WDT_RESET = SOFT_RESET, WATCHDOG

_BUTTON_PIN = 0
_CARD_SELECT_PIN = 5
_CARD_OUTPUT_PIN = 19
_LEAD_OFF_PINS = (32, 33)
_ECG_PIN = 34
_HALF_A_CELL_UV = 1_950_000


def idle() -> None:
    world.advance(min(world.next_timer_us() - world.now_us, 10_000) + world.take("hang"))


def freq(hz: int = 160_000_000) -> int:
    """Code takes no time here, so the clock is checked and not kept."""
    if hz not in (80_000_000, 160_000_000, 240_000_000):  # the radio needs at least the first
        raise ValueError("invalid frequency")
    return hz


def reset() -> None:
    world.stop(SOFT_RESET)


def reset_cause() -> int:
    return world.config["reset_cause"]


class Pin:
    IN, OUT, PULL_UP = 1, 3, 2

    def __init__(self, number: int, mode: int = IN, pull: int = -1, *, value: int = 0) -> None:
        if not 0 <= number <= 39 or (mode == Pin.OUT and number >= 34):
            raise ValueError("invalid pin")
        self.number, self._name, self._level = number, str(number), value
        if mode == Pin.OUT:
            world.rises[self._name] = 0
        if number == _CARD_OUTPUT_PIN and pull == Pin.PULL_UP:
            card.pulled_up = True

    def value(self, level: int | None = None) -> int:
        if level is not None:
            world.rises[self._name] += level and not self._level
            self._level = level
            if self.number == _CARD_SELECT_PIN:
                card.select(not level)
        elif self.number == _BUTTON_PIN:
            return not world.during("button")
        elif self.number in _LEAD_OFF_PINS:
            return world.during("lead_off")
        return self._level


class Timer:
    def __init__(self, number: int) -> None:
        self.number = number

    def init(self, *, period: int, callback: "Any", tick_hz: int = 1000) -> None:
        self.period_us = period * 1_000_000 // tick_hz
        self.due_us = world.now_us + self.period_us
        self.callback = callback
        self.deinit()
        world.timers.append(self)

    def deinit(self) -> None:
        world.timers = [timer for timer in world.timers if timer.number != self.number]


class WDT:
    """There is one, and it cannot be stopped; building it again changes its timeout."""

    timeout_us = 0

    def __init__(self, *, timeout: int) -> None:
        WDT.timeout_us = timeout * 1000
        self.feed()

    def feed(self) -> None:
        world.watchdog_us = world.now_us + WDT.timeout_us


class ADC:
    """The ECG pin plays a file of millivolts, over and over. Any other sees half a battery."""

    ATTN_11DB = 3
    signal: "Any" = None

    def __init__(self, pin: Pin, *, atten: int) -> None:
        if not 32 <= pin.number <= 39:
            raise ValueError("not an ADC1 pin")
        self._number = pin.number

    def read_uv(self) -> int:
        if self._number != _ECG_PIN:
            return _HALF_A_CELL_UV
        world.meter.pause()
        rate_hz, length = world.config["signal"]
        ADC.signal.seek(2 * (world.now_us * rate_hz // 1_000_000 % length))
        millivolts = struct.unpack("<h", ADC.signal.read(2))[0]
        world.meter.resume()
        return min(max(millivolts, 150), 2450) * 1000


class SPI:
    def __init__(self, _bus: int, *, sck: Pin, mosi: Pin, miso: Pin) -> None:
        self._wired = (sck.number, mosi.number, miso.number) == (18, 23, 19)

    def init(self, *, baudrate: int) -> None:
        card.clock_hz = baudrate
        world.rises["spi_rebuilt"] = world.rises.get("spi_rebuilt", 0) + 1

    def write(self, data: "Any") -> None:
        if self._wired:
            world.meter.pause()
            card.receive(bytes(data))
            world.meter.resume()

    def readinto(self, buffer: "Any", filler: int) -> None:
        world.meter.pause()
        buffer[:] = card.send(len(buffer), filler)
        world.meter.resume()
        if card.busy():
            world.advance(250)
        elif buffer[0] in (0, 0xFF):  # so that waiting for a card that has gone ends
            world.advance(20)

    def read(self, count: int, filler: int) -> bytes:
        buffer = bytearray(count)
        self.readinto(buffer, filler)
        return bytes(buffer)
