"""The board's clock, and all that happens by it: timers, the radio's events, mishaps, power.

Time is virtual. It passes only where the firmware waits, and is held to the wall's times `speed`.
"""

import sys
from time import time_ns

from .channel import Channel
from .meter import Meter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

POWER_ON, SOFT_RESET, WATCHDOG = 1, 2, 3

_NEVER = 1 << 60
_SCHEDULE_DEPTH = 8
_LISTEN_US = 24_000
_SYNC_US = 250_000


class World:
    def __init__(self) -> None:
        self.meter = Meter()
        self._clear()

    def _clear(self) -> None:
        self.now_us = 0
        self.timers: list[Any] = []
        self.radio: Any = None
        self.watchdog_us = _NEVER
        self.rises: dict[str, int] = {}
        self.powered = True
        self._pending: list[Any] = []
        self._until_us: dict[str, int] = {}
        self._writes_left = -1
        self._listened_us = self._synced_us = 0
        self._speed = 0.0

    def begin(self, config: "dict[str, Any]", channel: "Any" = None) -> None:
        self._clear()
        self.config = config
        self.channel = channel or Channel(config["port"])
        self.now_us = config["now_us"]
        self._script = sorted(config["script"])

    def during(self, mishap: str) -> bool:
        return self.now_us < self._until_us.get(mishap, 0)

    def take(self, mishap: str) -> int:
        """The length in microseconds of a mishap that waits for its moment, once."""
        return self._until_us.pop(mishap, 0)

    def stop(self, cause: int | None) -> None:
        """End this process. The host starts another, unless there is no `cause`."""
        if self.powered:
            self.powered = False
            if self._writes_left >= 0:  # the cut is still to come
                self._script.insert(0, [0, "cut_at_write", self._writes_left])
            self.channel.tell("stopped", cause, self._script, self._report())
        sys.exit()

    def may_write(self) -> bool:
        """False for the write during which the power goes."""
        self._writes_left -= 1
        return self._writes_left != -1

    def _report(self) -> "dict[str, Any]":
        report = {"now_us": self.now_us, "rises": self.rises, "metered": self.meter.total}
        return report | {"heap_bytes": self.meter.heap_bytes()}

    def act(self, name: str, *values: "Any") -> None:
        """A script's or the host's action. A mishap's value is its length in milliseconds."""
        if name == "quit":
            self.stop(None)
        elif name == "power_cut":
            self.stop(POWER_ON)
        elif name == "cut_at_write":
            self._writes_left = values[0]
        elif name == "report":
            self.channel.tell("report", self._report())
        elif name == "meter":
            self.meter.start() if values else self.meter.stop()
        elif name == "interrupt":
            raise KeyboardInterrupt
        elif name in ("stall", "slow_send", "hang", "exception"):
            self._until_us[name] = values[0] * 1000
        elif name in ("outage", "storm", "button", "lead_off") or name.endswith("_card"):
            self._until_us[name] = self.now_us + values[0] * 1000
            if self.radio:
                self.radio.update_reach()
        elif self.radio:
            self.radio.from_host(name, *values)

    def _keep_pace(self) -> None:
        """Hear the host, and wait for the wall. A board waiting for a central runs at the wall's
        speed, or its timeouts would pass before the host could act."""
        speed = self.config["speed"]
        if self.radio and self.radio.waiting() and not self.config["free_running"]:
            speed = min(speed, 1)
        if speed != self._speed:
            self._speed, self._from_us, self._from_ns = speed, self.now_us, time_ns()
        if self.now_us - self._synced_us >= _SYNC_US:
            self._synced_us = self.now_us
            self.channel.sync()
        self._listened_us = self.now_us
        while True:
            early_ns = (self.now_us - self._from_us) * 1000 / speed - (time_ns() - self._from_ns)
            wait_ms = 100 if self.channel.ahead() else max(0, int(early_ns / 1_000_000))
            for message in self.channel.receive(wait_ms):
                self.act(*message)
            if not wait_ms:
                return

    def next_timer_us(self) -> int:
        soonest = _NEVER
        for timer in self.timers:
            soonest = min(soonest, timer.due_us)
        return soonest

    def advance(self, by_us: int, in_c: bool = False) -> None:
        """Let time pass. Soft timers' callbacks wait in their short queue while C code runs."""
        self.meter.pause()
        end_us = self.now_us + by_us
        while True:
            if not in_c:
                self._run_callbacks()
            if self.now_us >= end_us:
                break
            self.now_us = min(end_us, self.next_timer_us(), self.now_us + _SYNC_US)
            for timer in self.timers:
                if timer.due_us <= self.now_us:
                    timer.due_us += timer.period_us
                    if len(self._pending) < _SCHEDULE_DEPTH:
                        self._pending.append(timer)
            if self.now_us >= self.watchdog_us:
                self.stop(WATCHDOG)
            while self._script and self._script[0][0] * 1000 <= self.now_us:
                self.act(*self._script.pop(0)[1:])
            if self.radio:
                self.radio.catch_up()
            if self.now_us - self._listened_us >= _LISTEN_US:
                self._keep_pace()
        self.meter.resume()

    def _run_callbacks(self) -> None:
        while self._pending:
            timer = self._pending.pop(0)
            callback: Callable[[object], None] = timer.callback
            self.meter.resume()
            callback(timer)
            self.meter.pause()


world = World()
