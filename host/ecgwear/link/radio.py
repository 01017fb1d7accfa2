"""Finding boards, through the computer's Bluetooth adapter or a simulator's."""

import asyncio
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from bleak import BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakBluetoothNotAvailableError, BleakError

from ecgcore import wire
from ecgwear.errors import EcgwearError

SIMULATOR = "sim:"
SCAN_S = 5.0
_OTHERS_S = 1.5  # how long to listen for a second board, once one is heard
_INSTEAD = "To try ecgwear without a board, run `ecgwear demo`."
_REMEDIES = {
    "POWERED_OFF": "Bluetooth is off. Turn it on.",
    "DENIED_BY_USER": "Bluetooth access was denied. Allow it for this terminal in the settings.",
    "DENIED_BY_SYSTEM": "Bluetooth access is barred by a system policy. Ask its administrator.",
}


class NotInRange(EcgwearError):
    """No board answered, which time may mend."""


@dataclass(frozen=True)
class Found:
    name: str
    address: str
    rssi_dbm: int
    handle: BLEDevice


class Radio:
    """`device` is a board's name or address, `sim:PORT`, or None for the only board in range."""

    def __init__(self, device: str | None = None) -> None:
        self._wanted = device
        self._port: int | None = None
        if device and device.startswith(SIMULATOR):
            port = device.removeprefix(SIMULATOR)
            if not (port.isdecimal() and 0 < int(port) < 1 << 16):
                raise EcgwearError(f"{device} has no port. Give what `ecgwear simulate` printed.")
            self._wanted, self._port = None, int(port)

    def _backend(self, role: str) -> dict[str, Any]:
        if self._port is None:
            return {}
        from ecgwear.link import loopback  # Bumble is slow to load

        return {"backend": getattr(loopback, role), "port": self._port}

    def _no_adapter(self, error: Exception) -> EcgwearError:
        if self._port is not None:
            return EcgwearError(
                f"No simulator answers on port {self._port}. Start one with `ecgwear simulate`."
            )
        if isinstance(error, BleakBluetoothNotAvailableError) and error.reason.name in _REMEDIES:
            return NotInRange(_REMEDIES[error.reason.name])
        service = ", and start the bluetooth service" if sys.platform == "linux" else ""
        return NotInRange(f"No Bluetooth LE adapter was found. Plug one in{service}. {_INSTEAD}")

    async def scan(self, seconds: float = SCAN_S, linger_s: float | None = None) -> list[Found]:
        """The boards heard in `seconds`, or by `linger_s` after the first; the nearest first."""
        heard: dict[str, Found] = {}
        first = asyncio.Event()

        def note(device: BLEDevice, data: AdvertisementData) -> None:
            found = Found(data.local_name or device.name or "", device.address, data.rssi, device)
            names = (found.name.lower(), found.address.lower())
            if self._wanted is None or self._wanted.lower() in names:
                heard[device.address] = found
                first.set()

        try:
            async with BleakScanner(note, [wire.UUID % 0], **self._backend("Scanner")):
                with suppress(TimeoutError):
                    async with asyncio.timeout(seconds):
                        await first.wait()
                        await asyncio.sleep(seconds if linger_s is None else linger_s)
        except (BleakError, OSError) as error:
            raise self._no_adapter(error) from error
        return sorted(heard.values(), key=lambda found: -found.rssi_dbm)

    async def find(self) -> Found:
        """The board that is meant. From then on this radio looks for no other."""
        only_one = self._wanted is not None or self._port is not None
        boards = await self.scan(2 * SCAN_S, 0 if only_one else _OTHERS_S)
        if not boards:
            raise self.nothing_found()
        if len(boards) > 1:
            names = ", ".join(f"{board.name} ({board.address})" for board in boards)
            raise EcgwearError(f"Several boards are in range: {names}. Choose one with --device.")
        self._wanted = boards[0].address
        return boards[0]

    def nothing_found(self) -> NotInRange:
        return NotInRange(
            f"{f'Board {self._wanted} is not' if self._wanted else 'No board is'} in range. Check "
            "that it has power, has been set up with `ecgwear flash`, and is not connected to "
            f"another device. {_INSTEAD}"
        )

    def client(self, board: Found, dropped: Callable[[], None]) -> BleakClient:
        return BleakClient(board.handle, lambda _: dropped(), **self._backend("Client"))
