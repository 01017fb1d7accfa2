"""One board in qemu, from power-on through its reboots, until the central's steps are done."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ecgwear.errors import EcgwearError
from ecgwear.sim import process
from ecgwear.sim.home import Home
from ecgwear.sim.standins.sdcard import Card, card
from ecgwear.sim.standins.world import POWER_ON, SOFT_RESET, world
from tools.esp32 import assumed, build, vm
from tools.esp32.central import Central, Steps
from tools.esp32.devices import Devices, Result
from tools.esp32.system_heap import SystemHeap

_SIGNAL_MS = 300_000  # as port/modmachine.c has it
_ADC_RANGE_MV = (150, 2450)
_LONGEST_BOOT_NS = 30 * 10**9


class _Stop(BaseException):
    """The VM is done with: to boot again, for good, or with a reason. No stand-in catches it."""


class Board:
    def __init__(self, home: Home, cycles: float = assumed.CYCLES_AN_INSTRUCTION) -> None:
        self.central = Central()
        self.elf: Path = build.vm()
        self.meters = vm.Meters()
        self.heaps: list[SystemHeap] = []
        """One for each boot."""
        self.mhz = assumed.BOOT_MHZ
        self.longest_turn_us = self.longest_gap_us = self.profile_every = 0
        self.live_heap_bytes = self.largest_free_bytes = 0
        self.by_function: Counter[str] = Counter()
        self.by_address: Counter[int] = Counter()
        self.printed = ""
        self._home, self._cycles = home, cycles
        self._flash = bytearray((home.folder / "flash.img").read_bytes())
        worn = np.fromfile(home.folder / "signal.bin", "<i2")
        self._signal = np.resize(worn, _SIGNAL_MS).clip(*_ADC_RANGE_MV).tobytes()
        self._finished = False

    def run(self, steps: Steps) -> None:
        self._steps = steps
        with (self._home.folder / "card.img").open("r+b") as image:
            self._cause = POWER_ON
            while not self._finished:
                conditions = process.Conditions(float("inf"), free_running=True)
                world.begin(process.boot_config(self._home, conditions), self.central)
                vars(card).update(vars(Card()), image=image)
                self._boot()
                self._cause = SOFT_RESET

    def _boot(self) -> None:
        self.heaps.append(SystemHeap())
        self.mhz, self._next_event_ns = assumed.BOOT_MHZ, 0
        self._devices = Devices(self._flash, self.heaps[-1], self._interrupt)
        with vm.started(self.elf) as self._vm:
            try:
                self._serve()
            except _Stop as stop:
                if stop.args:
                    raise EcgwearError(f"{stop}\n{self.printed}") from None

    def _reply(self, kind: int, result: Result) -> None:
        stretch = max(assumed.BOOT_MHZ / self.mhz, 1)
        conditions = vm.Conditions(
            self._next_event_ns,
            self._devices.pin_levels(),
            round(1e6 * self._cycles / self.mhz),
            round(1000 * stretch * assumed.ADC_US),
            round(1000 * stretch * assumed.INTERRUPT_US),
            round(1000 * stretch * assumed.WAKE_US),
            self.profile_every,
        )
        self._vm.reply(conditions, kind, stretch * result.code_us + result.fixed_us, result.value)

    def _serve(self) -> Any:
        """Answer the VM's calls, until it gives the answer to one of ours."""
        while True:
            meters, (device, method, values, named) = self._vm.request()
            self.meters = meters
            self.longest_turn_us = max(self.longest_turn_us, meters.longest_turn_us)
            self.longest_gap_us = max(self.longest_gap_us, meters.longest_gap_us)
            world.advance(max(meters.now_ns // 1000 - world.now_us, 0), in_c=True)
            world.now_us = meters.now_ns // 1000  # a stand-in may have let time pass by itself
            if method == "answer":
                return values[0]
            try:
                if device == "rig":
                    result = self._own(method, *values)
                else:
                    result = getattr(self._devices, device.lower())(method, *values, **named)
            except OSError as error:  # a refusal is no cheaper than a notification
                self._reply(vm.RAISE, Result(error.args[0], assumed.NOTIFY_US))
            else:
                self._reply(vm.FILL if result.fills else vm.RETURN, result)

    def _interrupt(self, event: int, data: tuple[Any, ...]) -> Any:
        plain = tuple(bytes(item) if isinstance(item, memoryview) else item for item in data)
        self._reply(vm.INTERRUPT, Result((event, plain), assumed.BLE_CALL_US))
        return self._serve()

    def _step(self) -> bool:
        """True once there are no more."""
        wait_s = next(self._steps, None)
        self._next_event_ns = self.meters.now_ns + round(1e9 * (wait_s or 0))
        if world.radio is None and self.meters.now_ns > _LONGEST_BOOT_NS:
            raise EcgwearError("The firmware never switched its radio on.")
        return wait_s is None

    def _own(self, method: str, *values: Any) -> Result:
        heap = self.heaps[-1]
        match method, values:
            case "events", ():
                return Result(self._step())
            case "signal", (at, count):
                return Result(self._signal[at : at + count], fills=True)
            case "idf_heap_info", _:
                return Result(heap.idf_heap_info(*values), assumed.HEAP_INFO_US)
            case "largest_block" | "take_area" | "return_area" | "take_code", _:
                return Result(getattr(heap, method)(*values))
            case "freq", ():
                return Result(self.mhz * 1_000_000)
            case "freq", (hz,) if hz // 1_000_000 in assumed.CORE_MA:
                self.mhz = hz // 1_000_000
            case "reset_cause", ():
                return Result(self._cause)
            case "print", (text,):
                self.printed += text.decode(errors="replace")
            case "function_count", (file, name, count):
                self.by_function[f"{file}: {name}"] += count
            case "address_count", (address, count):
                self.by_address[address] += count
            case "finish", (live_bytes, largest_bytes):
                self.live_heap_bytes, self.largest_free_bytes = live_bytes, largest_bytes
                self._finished = True
                raise _Stop
            case "reset", ():
                raise _Stop
            case "power_on", ():
                pass
            case _:
                at_s = self.meters.now_ns / 1e9
                raise _Stop(f"The firmware stopped at {at_s:.1f} s: {method} {values}")
        return Result()
