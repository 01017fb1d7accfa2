"""One connection to a board: its requests, and the notifications of its stream."""

import asyncio
import struct
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from bleak.exc import BleakError, BleakGATTProtocolError, BleakGATTProtocolErrorCode

from ecgcore import wire
from ecgwear.errors import EcgwearError
from ecgwear.link import failures
from ecgwear.link.failures import LinkLost, StaleBond
from ecgwear.link.radio import Found, Radio
from ecgwear.protocol.layouts import Malformed
from ecgwear.protocol.status import Status, decode_status

_T = TypeVar("_T")
Payload = bytes | Callable[[], bytes]
"""A function is called as late as can be, and again for each write."""

_TIMEOUT_S = 30
_BUFFER_WAIT_S = 0.01
_STALE_DROPS = 3
_TRUST_TRIES = 8
_TRUST_WAIT_S = 0.25
_RESULTS = {
    wire.UNKNOWN: "its firmware does not know the request. Update it with `ecgwear flash`",
    wire.INVALID: "it found the request invalid",
    wire.NOT_FOUND: "it has no such file",
    wire.FAILED: "its card or flash failed. See `ecgwear device status`",
}


class Refused(EcgwearError):
    def __init__(self, result: int) -> None:
        super().__init__(f"The board refused: {_RESULTS.get(result, f'code {result}')}.")
        self.result = result


class _Rebuffed(LinkLost):
    """The link came up, and dropped before the board trusted it."""


async def _insist(step: Callable[[], Awaitable[_T]]) -> _T:
    """The board's stack refuses a request, undone, while notifications hold all its buffers."""
    while True:
        try:
            return await step()
        except BleakGATTProtocolError as error:
            if error.code != BleakGATTProtocolErrorCode.INSUFFICIENT_RESOURCE:
                raise
        await asyncio.sleep(_BUFFER_WAIT_S)


class Connection:
    def __init__(self, radio: Radio, board: Found) -> None:
        self._radio, self.board = radio, board
        self.packets: list[tuple[int, bytes]] = []
        """The stream's notifications, by characteristic, until someone takes them."""
        self.lost = asyncio.get_running_loop().create_future()
        self._client = radio.client(board, self._dropped)
        self._connecting = False
        self._one_at_a_time = asyncio.Lock()
        self._token = 0
        self._replies: asyncio.Queue[bytes] = asyncio.Queue()
        self._transfer = asyncio.StreamReader()

    def _dropped(self) -> None:
        # BlueZ reports a false start as a dropped link, and bleak then tries again by itself.
        if not (self._connecting or self.lost.done()):
            self.lost.set_result(None)

    async def _remote(self, step: Awaitable[_T]) -> _T:
        """Whatever is awaited from the board ends when the link does, or at a timeout."""
        task = asyncio.ensure_future(step)
        try:
            await asyncio.wait(
                [task, self.lost], timeout=_TIMEOUT_S, return_when=asyncio.FIRST_COMPLETED
            )
            if task.done() and not task.cancelled():
                return task.result()
        except (BleakError, OSError, EOFError) as error:
            raise LinkLost(error) from error
        finally:
            task.cancel()
        raise LinkLost

    async def _connect(self) -> None:
        """Not in a task of its own: if it is cancelled, bleak must end the link before `close`."""
        self._connecting = True
        try:
            async with asyncio.timeout(_TIMEOUT_S):
                await self._client.connect()
        finally:
            self._connecting = False
        if not self._client.is_connected:
            raise _Rebuffed

    async def open(self) -> None:
        try:
            # Pairing can start at any moment: the board asks for it, and so does a refused read.
            async with self._radio.ready_to_pair(self.board):
                await self._connect()
                await self._gain_trust()
        except (BleakError, OSError, EOFError) as error:
            if failures.says_bond_is_gone(error):
                raise StaleBond(self.board.name, self.board.address, error, sure=True) from error
            lost = _Rebuffed if "disconnected" in str(error) else LinkLost
            raise failures.of_adapter(error) or lost(error) from error
        # Subscribe before any START: the board cannot see subscriptions, and would not wait.
        for number in (wire.MEASUREMENT, wire.EVENTS, wire.CONTROL, wire.TRANSFER):
            subscribe = partial(self._client.start_notify, wire.UUID % number, self._router(number))
            await self._remote(_insist(subscribe))

    async def close(self) -> None:
        with suppress(BleakError, OSError, EOFError):
            async with asyncio.timeout(5):
                await self._client.disconnect()
        self._dropped()

    async def _gain_trust(self) -> None:
        """Only a bonded central may read the status of a secure board."""
        for attempt in range(_TRUST_TRIES):
            try:
                await self.status()
                return
            except LinkLost as failure:
                refusal = failure.error
            if self.lost.done():
                raise _Rebuffed(refusal)
            if attempt == 0:
                # macOS has no such call, and pairs by itself when a read is refused.
                with suppress(LinkLost, NotImplementedError):
                    await self._remote(self._client.pair())
            else:
                await asyncio.sleep(_TRUST_WAIT_S)
        raise EcgwearError(
            f"{self.board.name} is not bonded with this computer. Press its BOOT button and try "
            "again within two minutes. If its bonds were cleared, first remove it from this "
            f"computer's Bluetooth settings.{failures.quoted(refusal)}"
        )

    def _router(self, number: int) -> Callable[[Any, bytearray], None]:
        def route(_characteristic: Any, data: bytearray) -> None:
            if number == wire.TRANSFER:
                self._transfer.feed_data(data)
            elif number == wire.CONTROL and data and data[0] < wire.POSITION:
                self._replies.put_nowait(bytes(data))
            else:
                self.packets.append((number, bytes(data)))

        return route

    async def read(self, number: int) -> bytes:
        return await self._read(wire.UUID % number)

    async def _read(self, uuid: str) -> bytes:
        return bytes(await self._remote(_insist(lambda: self._client.read_gatt_char(uuid))))

    async def read_standard(self, uuid: str) -> bytes | None:
        """A standard characteristic, if the board has it."""
        if self.lost.done():  # and bleak has forgotten the services
            raise LinkLost
        return await self._read(uuid) if self._client.services.get_characteristic(uuid) else None

    async def status(self) -> Status:
        try:
            return decode_status(await self.read(wire.STATUS))
        except Malformed as error:
            raise EcgwearError(f"The board sent a {error}. Upgrade ecgwear.") from error

    async def _exchange(self, command: int, payload: Payload, layout: str) -> tuple[int, ...]:
        self._token = self._token % 255 + 1
        head = bytes([command, self._token])
        control = wire.UUID % wire.CONTROL

        def write() -> Awaitable[None]:
            data = head + (payload() if callable(payload) else payload)
            return self._client.write_gatt_char(control, data, response=True)

        await _insist(write)
        while len(reply := await self._replies.get()) < 3 or reply[:2] != head:
            pass  # the answer to a request that was given up
        if reply[2] != wire.OK:
            raise Refused(reply[2])
        if len(reply) < 3 + struct.calcsize(layout):
            raise LinkLost
        return struct.unpack_from(layout, reply, 3)

    async def request(
        self, command: int, payload: Payload = b"", layout: str = ""
    ) -> tuple[int, ...]:
        """Returns the reply's values, which have this `struct` layout."""
        async with self._one_at_a_time:
            return await self._remote(self._exchange(command, payload, layout))

    async def _piece(self) -> bytes:
        length = int.from_bytes(await self._transfer.readexactly(2), "little")
        return await self._transfer.readexactly(length)

    async def read_blocks(self, segment: int, first: int, count: int) -> tuple[list[bytes], int]:
        """Those of these blocks that a recording has, and how many it has in all."""
        async with self._one_at_a_time:
            request = struct.pack(wire.READ_LAYOUT, segment, first, count)
            (total,) = await self._remote(
                self._exchange(wire.READ, request, wire.READ_REPLY_LAYOUT)
            )
            return [
                await self._remote(self._piece()) for _ in range(min(count, total - first))
            ], total

    async def read_settings(self) -> bytes:
        async with self._one_at_a_time:
            await self._remote(self._exchange(wire.READ_SETTINGS, b"", ""))
            return await self._remote(self._piece())


async def _open(radio: Radio) -> Connection:
    """On Linux and Windows a stale bond shows only as a link that drops at once, every time."""
    drops = 0
    while True:
        board = await radio.find()
        connection = Connection(radio, board)
        try:
            await connection.open()
            return connection
        except BaseException as failure:
            await connection.close()
            if not (isinstance(failure, _Rebuffed) and radio.may_hold_bond(board)):
                raise
            drops += 1
            if drops == _STALE_DROPS:
                raise StaleBond(board.name, board.address, failure.error, sure=False) from failure


@asynccontextmanager
async def connect(radio: Radio) -> AsyncIterator[Connection]:
    connection = await _open(radio)
    try:
        yield connection
    finally:
        await connection.close()
