"""Start-up and the main loop."""

import gc
from time import ticks_diff, ticks_ms  # type: ignore[attr-defined]
from typing import Any

import machine

from ecgcore import wire
from ecgcore.native import setup
from wearable import flash, memory
from wearable.analysis import Analysis
from wearable.button import Button
from wearable.card import Card
from wearable.control import Control
from wearable.health import Health
from wearable.indicator import Indicator
from wearable.pace import Pace
from wearable.radio import Radio
from wearable.recorder import Recorder
from wearable.ring import Ring
from wearable.status import Status
from wearable.streamer import Streamer

_FEWEST_TURNS = 6
_ANALYSE_EVERY = 3
# At half the clock, `live` would drop frames, and faster sampling would miss samples.
_SLOW_CLOCK_HZ = 80_000_000
_SLOW_CLOCK_TO_HZ = 250
_WATCHDOG_MS = 8000
_WATCHDOG_AT_REPL_MS = 3_600_000
# Assumed: the time from a reset to main.py, and half the second that a crash keeps from the card.
_BOOT_MS = 500
_UNRECORDED_MS = 500
# Indices must stay small ints, which end at 2**30: 12 days at 1,000 Hz.
_LAST_INDEX = 0x3FF00000


def _load_settings(health: Health) -> dict:
    from wearable.stored_settings import load

    settings = load(health)
    memory.unload_setup("settings")  # not the constructors: one of them is running
    return settings


def _note_restart(ring: Ring, began_ms: int) -> None:
    """The gap since the last segment carries the time of day from one to the other, and so lets
    two distant ties measure the clock's drift."""
    cause, gap_ms = machine.reset_cause(), _BOOT_MS + _UNRECORDED_MS
    if cause == machine.HARD_RESET:
        gap_ms = _BOOT_MS
    elif cause == machine.WDT_RESET:
        gap_ms += _WATCHDOG_MS
    gap_ms += ticks_diff(ticks_ms(), began_ms)
    powered_off = cause != machine.HARD_RESET and cause != machine.WDT_RESET
    ring.add_event((wire.RESTART, 0, gap_ms // 10, int(powered_off), 0, 0, 0), 0, 0)


class Wearable:
    def __init__(self, began_ms: int) -> None:
        self._began_ms = began_ms
        health = self.health = Health()
        health.set(wire.WATCHDOG_RESET, machine.reset_cause() == machine.WDT_RESET)
        # They take heap, so each part keeps only those that it will need again.
        settings = _load_settings(health)
        self._records, self._batched = settings["record"], settings["profile"] == "batched"
        self._replays = settings["source"] == "card"
        self._slow = self._batched and settings["rate_hz"] <= _SLOW_CLOCK_TO_HZ
        # The BLE stack takes its memory before the heap has grown into it.
        radio = self.radio = Radio(settings, health)
        ring = self.ring = Ring()
        card = self.card = Card(settings, health)
        indicator = Indicator(settings)
        self.analysis = Analysis(settings, health, ring, radio, indicator)
        self.recorder = Recorder(card, ring, health)
        streamer = Streamer(settings["profile"], radio, ring, health)
        control = Control(radio, ring, card, streamer, self.begin_segment, self.reboot)
        status = self.status = Status(settings, radio, ring, health)
        # In order of their claim on the radio's buffers.
        stream: tuple = (control.poll, streamer.poll, control.transfer.poll)
        chores: tuple = (indicator.poll, radio.poll, status.poll, self.recorder.poll, card.poll)
        button = (Button(radio.bonds.button, ring, indicator).poll,)
        self.source: Any
        if self._replays:
            from wearable.replay import Replay

            self.source = Replay(settings, card, ring)
            stream = (self.source.poll,) + stream
        else:
            from wearable.electrodes import Electrodes

            self.source = Electrodes(settings, ring, health)
            chores += (self.source.poll,)
        # Calls are most of a tick's cost, so only the stream has every turn.
        analyse = (self.analysis.poll,)
        self._turns = [
            stream
            + analyse * (turn % _ANALYSE_EVERY == 0)
            + button * (turn == 1)
            + chores[turn : turn + 1]
            for turn in range(max(len(chores), _FEWEST_TURNS))
        ]
        if self._batched:
            self._turns = [stream + button + analyse, stream + button + chores]

    def begin_segment(self) -> bool:
        """Start the sample index again at 0. False if the source has nothing to give."""
        if not self._prepare_segment():
            return False
        self.status.count_memory()
        self.source.start()
        return True

    @setup
    def _prepare_segment(self) -> bool:
        self.recorder.close()
        info = self.source.open()
        if info is None:
            return False
        segment = flash.next_segment(self.card.last_recording(), self.health)
        self.ring.start_over(segment, info, self.analysis.begin_detecting(self.source.fs_mhz))
        self.radio.publish(wire.INFO, self.ring.info)
        if self._records:
            self.recorder.begin_recording()
        if self._replays:
            self.recorder.poll(ticks_ms())  # a replay can wait while the files are made
        elif segment > 1:
            _note_restart(self.ring, self._began_ms)
        return True

    def reboot(self) -> None:
        try:
            self.recorder.close()
        finally:
            machine.reset()

    def loop(self, watchdog: Any) -> None:
        pace = Pace(self._batched)
        gc.threshold(-1)  # type: ignore[attr-defined]  # main.py lowered it for the start
        # On the first boot this writes to flash, which would hold up the sampling.
        self.radio.poll(ticks_ms())
        if self._replays:
            self.status.count_memory()
        else:
            if self._slow:
                machine.freq(_SLOW_CLOCK_HZ)
            self.begin_segment()
        turns, turn = self._turns, 0
        pace.start()
        while self.ring.head < _LAST_INDEX:
            now_ms = pace.wait()
            turn = (turn + 1) % len(turns)
            for stage in turns[turn]:
                try:
                    stage(now_ms)
                except Exception as error:
                    self.health.fault(error)
            watchdog.feed()
        self.reboot()


def run(began_ms: int) -> None:
    watchdog, clock_hz = machine.WDT(timeout=_WATCHDOG_MS), machine.freq()
    try:
        Wearable(began_ms).loop(watchdog)
    except KeyboardInterrupt:
        # Someone wants the REPL. The watchdog cannot be stopped, but it can be put off.
        machine.WDT(timeout=_WATCHDOG_AT_REPL_MS).feed()
        machine.Timer(0).deinit()
        machine.Timer(1).deinit()
        machine.freq(clock_hz)  # a soft reset would keep the slow one
