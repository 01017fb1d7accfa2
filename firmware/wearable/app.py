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


def _note_restart(ring: Ring, began_ms: int, ending: bytes | None) -> None:
    """The gap since the last segment carries the time of day from one to the other, and so lets
    two distant ties measure the clock's drift. It is known only if that segment was recorded up
    to the reset: `ending` is "1" if `_reboot` says so, and empty if the board went on without."""
    cause, gap_ms, timed = machine.reset_cause(), _BOOT_MS + _UNRECORDED_MS, False
    if cause == machine.HARD_RESET:  # which is also how a visit to the REPL ends
        gap_ms, timed = _BOOT_MS, ending == b"1"
    elif cause == machine.WDT_RESET:
        gap_ms, timed = gap_ms + _WATCHDOG_MS, ending is None
    gap_ms += ticks_diff(ticks_ms(), began_ms)
    ring.add_event((wire.RESTART, 0, gap_ms // 10, int(not timed), 0, 0, 0), 0, 0)


class Wearable:
    def __init__(self, began_ms: int) -> None:
        self._began_ms, self._ending = began_ms, flash.take_ending()
        health = self._health = Health()
        health.set(wire.WATCHDOG_RESET, machine.reset_cause() == machine.WDT_RESET)
        # They take heap, so each part keeps only those that it will need again.
        settings = _load_settings(health)
        self._records, self._replays = settings["record"], settings["source"] == "card"
        batched = settings["profile"] == "batched"
        # The BLE stack takes its memory before the heap has grown into it.
        radio = self._radio = Radio(settings, health)
        ring = self._ring = Ring()
        card = self._card = Card(settings, health)
        indicator = Indicator(settings)
        self._analysis = Analysis(settings, health, ring, radio, indicator)
        self._recorder = Recorder(card, ring, health)
        streamer = Streamer(settings["profile"], radio, ring, health)
        control = Control(radio, ring, card, streamer, self._begin_segment, self._reboot)
        status = self._status = Status(settings, radio, ring, health)
        # In order of their claim on the radio's buffers.
        stream: tuple = (control.poll, streamer.poll, control.transfer.poll)
        chores: tuple = (indicator.poll, radio.poll, status.poll, self._recorder.poll, card.poll)
        button = (Button(radio.bonds, ring, indicator).poll,)
        self._source: Any
        if self._replays:
            from wearable.replay import Replay

            self._source = Replay(settings, card, ring)
            stream = (self._source.poll,) + stream
        else:
            from wearable.electrodes import Electrodes

            self._source = Electrodes(settings, ring, health)
            chores += (self._source.poll,)
        # Calls are most of a tick's cost, so only the stream has every turn.
        analyse = (self._analysis.poll,)
        self._turns = [
            stream
            + analyse * (turn % _ANALYSE_EVERY == 0)
            + button * (turn == 1)
            + chores[turn : turn + 1]
            for turn in range(max(len(chores), _FEWEST_TURNS))
        ]
        if batched:
            self._turns = [stream + button + analyse, stream + button + chores]
        self._pace = Pace(batched)
        # On the first boot this writes to flash, which would hold up the sampling.
        radio.poll(ticks_ms())
        if batched and not self._replays and settings["rate_hz"] <= _SLOW_CLOCK_TO_HZ:
            machine.freq(_SLOW_CLOCK_HZ)

    def _begin_segment(self) -> bool:
        """Start the sample index again at 0. False if the source has nothing to give."""
        if not self._prepare_segment():
            return False
        self._status.count_memory()
        self._source.start()
        return True

    @setup
    def _prepare_segment(self) -> bool:
        self._recorder.close()
        info = self._source.open()
        if info is None:
            return False
        segment = flash.next_segment(self._card.last_recording(), self._health)
        self._ring.start_over(segment, info, self._analysis.begin_detecting(self._source.fs_mhz))
        self._radio.publish(wire.INFO, self._ring.info)
        if self._records:
            self._recorder.begin_recording()
        if self._replays:
            self._recorder.poll(ticks_ms())  # a replay can wait while the files are made
        elif segment > 1:
            _note_restart(self._ring, self._began_ms, self._ending)
        return True

    def _reboot(self) -> None:
        try:
            ending = b"1" if self._health.flags & wire.RECORDING else b""
            self._recorder.close()
            flash.write(flash.ENDING, ending)
        finally:
            machine.reset()

    def loop(self, watchdog: Any) -> None:
        gc.threshold(-1)  # type: ignore[attr-defined]  # main.py lowered it for the start
        if self._replays:
            self._status.count_memory()
        else:
            self._begin_segment()
        pace, turns, turn = self._pace, self._turns, 0
        pace.start()
        while self._ring.head < _LAST_INDEX:
            now_ms = pace.wait()
            turn = (turn + 1) % len(turns)
            for stage in turns[turn]:
                try:
                    stage(now_ms)
                except Exception as error:
                    self._health.fault(error)
            watchdog.feed()
        self._reboot()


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
        flash.write(flash.ENDING, b"")
