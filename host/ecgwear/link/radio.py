"""Finding boards, through the computer's Bluetooth adapter or a simulator's."""

import asyncio
import sys
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, nullcontext, suppress
from dataclasses import dataclass
from typing import Any

from bleak import BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakError

from ecgcore import wire
from ecgwear.errors import EcgwearError
from ecgwear.link import failures
from ecgwear.link.failures import NotInRange, Unreachable

if sys.platform == "linux":
    from ecgwear.link import bluez

SIMULATOR = "sim:"
SCAN_S = 5.0
_OTHERS_S = 1.5  # how long to listen for a second board, once one is heard


@dataclass(frozen=True)
class Found:
    name: str
    address: str
    rssi_dbm: int | None
    """None for a board that this computer is connected to, which does not advertise."""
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
        self._bluez = sys.platform == "linux" and self._port is None

    def _backend(self, role: str) -> dict[str, Any]:
        if self._port is None:
            return {}
        from ecgwear.link import loopback  # Bumble is slow to load

        return {"backend": getattr(loopback, role), "port": self._port}

    def _scan_failed(self, error: Exception) -> EcgwearError:
        if self._port is not None:
            return EcgwearError(
                f"No simulator answers on port {self._port}. Start one with `ecgwear simulate`."
            )
        return failures.of_scan(error)

    async def scan(self, seconds: float = SCAN_S, linger_s: float | None = None) -> list[Found]:
        """The boards heard in `seconds`, or by `linger_s` after the first; the nearest first."""
        heard: dict[str, Found] = {}
        first = asyncio.Event()

        def note(found: Found) -> None:
            names = (found.name.lower(), found.address.lower())
            if self._wanted is None or self._wanted.lower() in names:
                heard[found.address] = found
                first.set()

        def advertised(device: BLEDevice, data: AdvertisementData) -> None:
            note(Found(data.local_name or device.name or "", device.address, data.rssi, device))

        async def note_connected() -> None:
            for device in await bluez.connected() if self._bluez else ():
                note(Found(device.name or "", device.address, None, device))

        try:
            async with BleakScanner(advertised, [wire.UUID % 0], **self._backend("Scanner")):
                await note_connected()
                with suppress(TimeoutError):
                    async with asyncio.timeout(seconds):
                        await first.wait()
                        await asyncio.sleep(seconds if linger_s is None else linger_s)
                await note_connected()  # bleak takes any news of a link for an advertisement
        except (BleakError, OSError, EOFError) as error:
            raise self._scan_failed(error) from error
        return sorted(heard.values(), key=lambda found: -(found.rssi_dbm or 0))

    async def find(self) -> Found:
        """The board that is meant. From then on this radio looks for no other."""
        board = await self._choose()
        if board.rssi_dbm is None:
            await self._release(board)
            board = await self._choose()
        return board

    async def _release(self, board: Found) -> None:
        """End a link that a dead program left: the board is still in the middle of serving it."""
        try:
            if await bluez.in_use(board.handle):
                raise Unreachable(
                    f"Another program on this computer is using {board.name}. Stop it, and try "
                    "again."
                )
            await bluez.disconnect(board.handle)
        except (BleakError, OSError, EOFError) as error:
            raise self._scan_failed(error) from error

    async def _choose(self) -> Found:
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
            f"another device. {failures.INSTEAD}"
        )

    def may_hold_bond(self, board: Found) -> bool:
        """Whether this computer may insist on an old key. Only BlueZ says, and a simulator's
        central pairs afresh."""
        return bluez.paired(board.handle) if self._bluez else self._port is None

    def ready_to_pair(self, board: Found) -> AbstractAsyncContextManager[None]:
        needed = self._bluez and not bluez.paired(board.handle)
        return bluez.agent(board.handle) if needed else nullcontext()

    def client(self, board: Found, dropped: Callable[[], None]) -> BleakClient:
        return BleakClient(board.handle, lambda _: dropped(), **self._backend("Client"))
