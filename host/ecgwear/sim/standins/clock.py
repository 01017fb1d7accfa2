"""`time`, on the board's clock. As on the ESP32, ticks wrap at 2**30."""

from .world import world

_MASK = (1 << 30) - 1
_HALF = 1 << 29


def ticks_us() -> int:
    return (world.now_us + world.config["ticks_from"]) & _MASK


def ticks_ms() -> int:
    return (world.now_us // 1000 + world.config["ticks_from"]) & _MASK


def ticks_add(ticks: int, delta: int) -> int:
    return (ticks + delta) & _MASK


def ticks_diff(later: int, earlier: int) -> int:
    return ((later - earlier + _HALF) & _MASK) - _HALF


def sleep_ms(duration: int) -> None:
    world.advance(duration * 1000 + world.take("hang"))
