"""Start-up and the main loop."""

import gc
import sys
from time import sleep_ms, ticks_ms  # type: ignore[attr-defined]
from typing import Any

import machine

from ecgcore import wire
from wearable import flash
from wearable.analysis import Analysis
from wearable.card import Card
from wearable.control import Control
from wearable.health import Health
from wearable.indicator import Indicator
from wearable.radio import Radio
from wearable.recorder import Recorder
from wearable.ring import Ring
from wearable.status import Status
from wearable.streamer import Streamer

_TICK_MS = 6
_BATCHED_SLEEP_MS = 50
_WATCHDOG_MS = 8000
_WATCHDOG_AT_REPL_MS = 3_600_000
# Indices must stay small ints, which end at 2**30: 12 days at 1,000 Hz.
_LAST_INDEX = 0x3FF00000


def _load_settings(health: Health) -> dict:
    from wearable.stored_settings import load

    settings = load(health)
    # The code that checks them is not needed again, and the heap that it takes is.
    for package, name in (("wearable", "stored_settings"), ("ecgcore", "settings")):
        delattr(sys.modules[package], name)
        del sys.modules[package + "." + name]
    return settings


class Wearable:
    def __init__(self) -> None:
        health = self.health = Health()
        health.set(wire.WATCHDOG_RESET, machine.reset_cause() == machine.WDT_RESET)
        settings = self.settings = _load_settings(health)
        # The BLE stack takes its memory before the heap has grown into it.
        radio = self.radio = Radio(settings, health)
        ring = self.ring = Ring()
        card = self.card = Card(settings, health)
        indicator = Indicator(settings)
        self.analysis = Analysis(settings, health, ring, radio, indicator)
        self.recorder = Recorder(card, ring, health)
        streamer = Streamer(settings["profile"], radio, ring, health)
        control = Control(radio, ring, card, streamer, self.begin_segment, self.reboot)
        self.source: Any
        if settings["source"] == "card":
            from wearable.replay import Replay

            self.source = Replay(settings, card, ring)
        else:
            from wearable.electrodes import Electrodes

            self.source = Electrodes(settings, ring, health)
            self.begin_segment()
        # In order of their claim on the radio's buffers.
        stream = (
            self.source.poll,
            control.poll,
            self.analysis.poll,
            streamer.poll,
            control.transfer.poll,
        )
        status = Status(settings, radio, ring, health)
        chores = (indicator.poll, radio.poll, status.poll, self.recorder.poll, card.poll)
        # Calls are most of a tick's cost, so at 6 ms the chores take turns.
        self._batched = settings["profile"] == "batched"
        self._turns = [stream + chores] if self._batched else [stream + (one,) for one in chores]
        self._due = False

    def begin_segment(self) -> bool:
        """Start the sample index again at 0. False if the source has nothing to give."""
        self.recorder.close()
        info = self.source.open()
        if info is None:
            return False
        segment = flash.next_segment(self.card.last_recording(), self.health)
        self.ring.begin(segment, info, self.analysis.begin(self.source.fs_mhz))
        self.radio.publish(wire.INFO, self.ring.info)
        if self.settings["record"]:
            self.recorder.begin()
        self.source.start()
        return True

    def reboot(self) -> None:
        try:
            self.recorder.close()
        finally:
            machine.reset()

    def _wake(self, _timer: object) -> None:
        self._due = True

    def loop(self, watchdog: Any) -> None:
        batched, turns, turn = self._batched, self._turns, 0
        if not batched:
            # The timer only wakes the loop. Work is derived from the clock, so a dropped
            # callback makes the next frame fuller and nothing else.
            machine.Timer(0).init(period=_TICK_MS, callback=self._wake)
        while self.ring.head < _LAST_INDEX:
            if batched:
                sleep_ms(_BATCHED_SLEEP_MS)
            while not (batched or self._due):
                machine.idle()
            self._due = False
            now_ms = ticks_ms()
            turn = (turn + 1) % len(turns)
            for stage in turns[turn]:
                try:
                    stage(now_ms)
                except Exception as error:
                    self.health.fault(error)
            watchdog.feed()
        self.reboot()


def run() -> None:
    watchdog = machine.WDT(timeout=_WATCHDOG_MS)
    try:
        wearable = Wearable()
        gc.collect()
        wearable.loop(watchdog)
    except KeyboardInterrupt:
        # Someone wants the REPL. The watchdog cannot be stopped, but it can be put off.
        machine.WDT(timeout=_WATCHDOG_AT_REPL_MS).feed()
        machine.Timer(0).deinit()
        machine.Timer(1).deinit()
