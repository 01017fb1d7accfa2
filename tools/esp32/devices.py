"""What the VM's `machine`, `bluetooth` and flash are wired to: the simulator's stand-ins, with
the time and the system's memory that each call is assumed to take."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ecgwear.sim.standins import bluetooth, machine
from ecgwear.sim.standins.sdcard import card
from tools.esp32 import assumed
from tools.esp32.system_heap import SystemHeap

_BLOCK_BYTES, _PAGE_BYTES = 4096, 256
_BLOCK_COUNT, _BLOCK_SIZE, _ERASE = 4, 5, 6
_INPUT_PINS = (0, 32, 33)


@dataclass
class Result:
    value: Any = None
    code_us: float = 0  # at 160 MHz
    fixed_us: float = 0
    fills: bool = False  # the value goes into the caller's buffer


def _uuid(data: bytes) -> bluetooth.UUID:
    number = int.from_bytes(data, "little")
    return bluetooth.UUID(number if len(data) == 2 else str(uuid.UUID(int=number)))


class Devices:
    """Those of one boot. Each method is named for the VM's class whose calls it answers."""

    def __init__(self, flash: bytearray, heap: SystemHeap, handler: Callable[..., Any]) -> None:
        self._flash, self._heap = flash, heap
        self._pins = {number: machine.Pin(number) for number in _INPUT_PINS}
        self._ble = bluetooth.BLE()
        self._ble.irq(handler)
        self._radio_on = False
        self._spi: Any = None

    def pin_levels(self) -> int:
        return sum(self._pins[number].value() << number for number in _INPUT_PINS)

    def pin(self, method: str, number: int, *values: int, **named: int) -> Result:
        if method == "value":
            self._pins[number].value(*values)
            return Result()
        self._pins[number] = machine.Pin(number, *values, **named)
        return Result(number)

    def timer(self, _create: str, number: int) -> Result:
        return Result(number)

    def adc(self, _create: str, pin: int, atten: int) -> Result:
        machine.ADC(self._pins[pin], atten=atten)
        return Result(pin)

    def wdt(self, _create: str, timeout: int) -> Result:
        return Result(timeout)

    def spi(self, method: str, *values: Any, **named: int) -> Result:
        if method == "create":
            wiring: dict[str, Any] = {
                k: n if k == "baudrate" else self._pins[n] for k, n in named.items()
            }
            self._spi = machine.SPI(*values, **wiring)
            return Result(values[0])
        if method == "init":
            self._spi.init(**named)
            return Result(None, assumed.SPI_US)
        count = values[0] if method == "read" else len(values[0])
        value = self._spi.write(*values) if method == "write" else self._spi.read(count, values[1])
        return Result(value, assumed.SPI_US, 8e6 * count / card.clock_hz, method == "readinto")

    def ble(self, method: str, *values: Any, **named: Any) -> Result:
        if method == "active" and not self._radio_on:
            self._radio_on = True
            self._heap.take_pieces(assumed.BLE_BYTES + assumed.DRIVER_BYTES)
        elif method == "gatts_register_services":
            services = [(_uuid(u), [(_uuid(c), f) for c, f in inner]) for u, inner in values[0]]
            values = (services,)
        value = getattr(self._ble, method)(*values, **named)
        return Result(value, assumed.NOTIFY_US if method == "gatts_notify" else assumed.BLE_CALL_US)

    def partition(self, method: str, *values: Any) -> Result:
        flash = self._flash
        if method == "ioctl":
            operation, block = values
            if operation == _ERASE:
                flash[block * _BLOCK_BYTES : (block + 1) * _BLOCK_BYTES] = b"\xff" * _BLOCK_BYTES
                return Result(0, fixed_us=assumed.FLASH_ERASE_US)
            sizes = {_BLOCK_COUNT: len(flash) // _BLOCK_BYTES, _BLOCK_SIZE: _BLOCK_BYTES}
            return Result(sizes.get(operation, 0))
        block, data, *offset = values
        start = block * _BLOCK_BYTES + sum(offset)
        span = slice(start, start + len(data))
        if method == "readblocks":
            return Result(bytes(flash[span]), fixed_us=assumed.FLASH_READ_US, fills=True)
        flash[span] = data
        return Result(fixed_us=assumed.FLASH_PAGE_US * -(-len(data) // _PAGE_BYTES))
