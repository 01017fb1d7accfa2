"""The measurements of `ecgwear selftest`. It only measures; the host judges."""

# MicroPython has no pathlib.
# ruff: noqa: PTH107, PTH123

import gc
import os
from time import ticks_diff, ticks_us  # type: ignore[attr-defined]
from typing import Any

import bluetooth
import machine
import vfs

from ecgcore import detectors, events, tables, wire
from wearable import flash, memory
from wearable.ring import Ring
from wearable.sdspi import ENODEV, SDCard

_SAMPLING_US = 2_000_000
_SCRATCH = "/sd/ecgwear-selftest.tmp"
_CARD_BLOCKS = 64
_UNTIL_IT_GIVES_UP_MS = 60_000


class Stopwatch:
    def __init__(self) -> None:
        self.total_us: dict = {}
        self.longest_us: dict = {}

    def time(self, name: str, function: Any, *arguments: object) -> Any:
        started_us = ticks_us()
        result = function(*arguments)
        took_us = ticks_diff(ticks_us(), started_us)
        self.total_us[name] = self.total_us.get(name, 0) + took_us
        self.longest_us[name] = max(self.longest_us.get(name, 0), took_us)
        return result


class Sampler:
    """Reads the ECG pin from a timer, as the firmware does, and notes how even the reads are."""

    def __init__(self, settings: dict) -> None:
        self._adc = machine.ADC(machine.Pin(settings["ecg_pin"]), atten=machine.ADC.ATTN_11DB)
        self._period_us = 1_000_000 // settings["rate_hz"]
        self._count = self._missed = self._total_us = self._worst_us = 0
        self._last_us: int | None = None
        machine.Timer(1).init(period=self._period_us, tick_hz=1_000_000, callback=self._sample)

    def _sample(self, _timer: object) -> None:
        now_us = ticks_us()
        self._adc.read_uv()
        if self._last_us is not None:
            off_us = ticks_diff(now_us, self._last_us) - self._period_us
            self._count += 1
            self._missed += max(0, off_us) // self._period_us
            self._total_us += abs(off_us)
            self._worst_us = max(self._worst_us, abs(off_us))
        self._last_us = now_us

    def stop(self) -> dict:
        machine.Timer(1).deinit()
        return {
            "samples": self._count,
            "missed": self._missed,
            "mean_jitter_us": self._total_us // max(self._count, 1),
            "worst_jitter_us": self._worst_us,
        }


def _record(file: Any, block: memoryview) -> None:
    file.write(block)
    file.flush()  # as the recorder does


def _write_and_read(device: SDCard) -> dict:
    watch = Stopwatch()
    # Views and one buffer, since garbage would be collected, and that would cost samples.
    pattern, block = memoryview(bytes(range(256)) * 3), bytearray(wire.BLOCK_BYTES)
    intact = True
    try:
        with open(_SCRATCH, "wb") as writer:
            for number in range(_CARD_BLOCKS):
                device.renew()
                watch.time("write", _record, writer, pattern[number : number + wire.BLOCK_BYTES])
        with open(_SCRATCH, "rb") as reader:
            for number in range(_CARD_BLOCKS):
                device.renew()
                intact &= watch.time("read", reader.readinto, block) == len(block)
                intact &= block == pattern[number : number + wire.BLOCK_BYTES]
    finally:
        os.remove(_SCRATCH)
    return {
        "bytes": wire.BLOCK_BYTES * _CARD_BLOCKS,
        "intact": intact,
        "write_us": watch.total_us["write"],
        "read_us": watch.total_us["read"],
        "slowest_write_us": watch.longest_us["write"],
    }


def _card(device: SDCard) -> dict | None:
    try:
        if errno := device.start(_UNTIL_IT_GIVES_UP_MS):
            raise OSError(errno)
        vfs.mount(vfs.VfsFat(device), "/sd")
        try:
            return _write_and_read(device)
        finally:
            vfs.umount("/sd")
    except OSError as error:
        return None if error.errno == ENODEV else {"errno": error.errno}


def _detector(settings: dict, outbox: Any) -> Any:
    if settings["detector"] == "off":
        return None
    sections = tables.unpack(flash.read(flash.TABLES) or b"")
    fs_mhz = settings["rate_hz"] * 1000
    return detectors.build(settings["detector"], sections, fs_mhz, outbox, settings["limits"], [])


def measure(settings: dict, known_answers: Any) -> dict:
    # The imports have loaded the whole firmware, so the heap is much as it will be.
    gc.threshold(2048)  # type: ignore[attr-defined]  # as main.py does
    bluetooth.BLE().active(True)
    ring, outbox = Ring(), events.new_outbox()
    detector = _detector(settings, outbox)
    gc.threshold(-1)  # type: ignore[attr-defined]
    memory.unload_setup()
    free_bytes, system_bytes = memory.python_free_bytes(), memory.system_free_bytes()
    del ring

    watch = Stopwatch()
    answers = known_answers(detector, outbox, settings["rate_hz"], watch.time)

    device = SDCard(settings)  # which loads its constructor, and so would cost samples later
    memory.unload_setup()
    gc.collect()
    sampler = Sampler(settings)
    try:
        started_us = ticks_us()
        while ticks_diff(ticks_us(), started_us) < _SAMPLING_US:
            machine.idle()
        card = _card(device)
    finally:
        sampling = sampler.stop()
    return {
        "free_heap_bytes": free_bytes,
        "system_free_bytes": system_bytes,
        "answers": answers,
        "kernel_us": watch.total_us,
        "sampling": sampling,
        "card": card,
    }
