"""`select`, for the one use that the firmware has: a poll of nothing, as a wait that blocks."""

from .world import world

_RTOS_TICK_US = 10_000


class poll:
    def ipoll(self, timeout_ms: int) -> None:
        """As on the ESP32, only a timer's interrupt or the RTOS's tick ends the wait."""
        end_ms = world.now_us // 1000 + timeout_ms
        while world.now_us // 1000 < end_ms:
            tick_us = (world.now_us // _RTOS_TICK_US + 1) * _RTOS_TICK_US
            world.advance(min(world.next_timer_us(), tick_us) - world.now_us + world.take("hang"))
