"""The capture client: it stays with a board through dropped links and reboots."""

import asyncio
import struct
import time
from collections.abc import AsyncGenerator, Callable, Sequence
from contextlib import aclosing, suppress
from dataclasses import replace
from pathlib import Path

from ecgcore import wire
from ecgwear.errors import EcgwearError, warn
from ecgwear.link import timing
from ecgwear.link.assembler import Assembler, decode_notice
from ecgwear.link.connection import Connection, Refused, connect
from ecgwear.link.failures import LinkLost, NotInRange, Unreachable
from ecgwear.link.host_detector import with_detection
from ecgwear.link.radio import Radio
from ecgwear.link.recovery import Recovery
from ecgwear.protocol.layouts import Malformed, decode_info
from ecgwear.protocol.status import Status
from ecgwear.protocol.stream import Health, Item, Listener, Segment

_GATHER_S = 0.05
_STATUS_S = 1.0
_TIE_S = 600
_FIRST_TRIES = 3
_RETRY_S = 0.2
_LEAVE_S = 6  # longer than a disconnection may take


class _Session:
    def __init__(self, radio: Radio, seconds: float | None, emit: Callable[[Item], None]) -> None:
        self._radio, self._seconds, self._emit = radio, seconds, emit
        self._assembler: Assembler | None = None
        self._status: Status | None = None
        self._connections = self._lost_before = self._recovered_before = 0

    async def run(self) -> None:
        failures, told = 0, set[str]()
        while True:
            try:
                async with connect(self._radio) as connection:
                    if await self._start(connection):
                        await self._attend(connection)
                    return
            except (LinkLost, Unreachable) as error:
                failures += 1
                if not self._assembler and (
                    isinstance(error, Unreachable) or failures >= _FIRST_TRIES
                ):
                    raise
                # The user may have to act. But an adapter comes back, and the edge of the range
                # can look like a stale bond, so the capture goes on trying.
                cause = str(error).partition(". ")[0]
                if not isinstance(error, LinkLost | NotInRange) and cause not in told:
                    told.add(cause)
                    warn(str(error))
                self._report(connected=False)
                await asyncio.sleep(_RETRY_S)

    def _pass_on(self) -> None:
        for item in self._assembler.take_items() if self._assembler else ():
            self._emit(item)

    def _report(self, connected: bool) -> None:
        self._pass_on()
        if (assembler := self._assembler) and (status := self._status):
            health = Health(
                connected,
                reconnects=self._connections - 1,
                missing_samples=assembler.samples.size,
                lost_samples=self._lost_before + assembler.samples.lost,
                recovered_samples=self._recovered_before + assembler.recovered_samples,
                mtu=status.mtu,
                problems=status.problems,
            )
            self._emit(health)

    async def _start(self, connection: Connection) -> bool:
        """Ask for the stream from where it was left. False if no more of it is wanted."""
        old = self._assembler
        self._status = await connection.status()
        resumed = False
        if old:
            with suppress(Malformed):  # a replaying board has no segment until it is started
                current = decode_info(await connection.read(wire.INFO))[0]
                resumed = current == replace(old.segment, first_index=0)
            if not resumed:
                await Recovery(connection, old).fill_to_end()
                self._report(connected=True)
                if old.ended or self._seconds_left() == 0:
                    return False
        # A new capture joins the stream at its own tie, which so comes before any sample.
        place = await timing.tie(connection) or (0, 0, 0)
        if old:
            place = (old.segment.number, old.samples.next, old.events.next)
        try:
            await connection.request(wire.START, struct.pack(wire.START_LAYOUT, *place))
        except Refused as refusal:
            if refusal.result != wire.NOT_FOUND:
                raise
            raise EcgwearError(
                "The board has nothing to replay. Give it a FAT32 card prepared by `ecgwear card`, "
                "or run `ecgwear device set source=electrodes`."
            ) from refusal
        if not resumed:
            await self._begin_segment(connection)
        self._connections += 1
        return True

    def _seconds_left(self) -> float | None:
        if self._seconds is None or (old := self._assembler) is None:
            return self._seconds
        return max(self._seconds - (old.samples.next - old.segment.first_index) / old.segment.fs, 0)

    async def _begin_segment(self, connection: Connection) -> None:
        try:
            segment, signed = decode_info(await connection.read(wire.INFO))
        except Malformed as error:
            raise EcgwearError(f"The board's stream cannot be read: {error}.") from error
        index = event = 0
        if old := self._assembler:
            if segment.number > old.segment.number + 1:
                warn(
                    "The board restarted more than once while out of range. Fetch the segments "
                    f"between {old.segment.number} and {segment.number} with `device download`."
                )
            self._lost_before += old.samples.lost
            self._recovered_before += old.recovered_samples
        else:
            index, event = await self._first_position(connection, segment)
        self._seconds = self._seconds_left()
        most = None if self._seconds is None else max(round(self._seconds * segment.fs), 1)
        self._assembler = Assembler(replace(segment, first_index=index), signed, event, most)

    async def _first_position(self, connection: Connection, segment: Segment) -> tuple[int, int]:
        while not connection.lost.done():
            for characteristic, data in connection.packets:
                with suppress(Malformed):
                    _, number, index, event = decode_notice(data)
                    if characteristic == wire.CONTROL and number == segment.number:
                        return index, event
            await asyncio.sleep(_GATHER_S)
        raise LinkLost

    def _gather(self, connection: Connection, assembler: Assembler) -> None:
        packets, connection.packets = connection.packets, []
        for characteristic, data in packets:
            assembler.notification(characteristic, data)
        self._pass_on()

    async def _attend(self, connection: Connection) -> None:
        assembler = self._assembler
        assert assembler
        recovery = Recovery(connection, assembler)
        # Requests to the board run beside the stream, and never hold it up.
        mending = asyncio.create_task(recovery.fill())
        watching = asyncio.create_task(self._watch(connection))
        try:
            while True:
                self._gather(connection, assembler)
                if connection.lost.done():
                    raise LinkLost
                if watching.done():
                    watching.result()
                if mending.done():
                    mending.result()
                    if assembler.samples.missing or assembler.events.missing:
                        mending = asyncio.create_task(recovery.fill())
                    elif assembler.ended:
                        self._status = await connection.status()
                        self._report(connected=True)
                        return
                await asyncio.sleep(_GATHER_S)
        finally:
            self._gather(connection, assembler)
            mending.cancel()
            watching.cancel()
            await asyncio.gather(mending, watching, return_exceptions=True)

    async def _watch(self, connection: Connection) -> None:
        tied = time.monotonic()
        while True:
            began = time.monotonic()
            if began - tied >= _TIE_S:
                tied = began
                await timing.tie(connection)
            self._status = await connection.status()
            self._report(connected=True)
            await asyncio.sleep(_STATUS_S - (time.monotonic() - began))


async def capture(
    device: str | None = None, *, seconds: float | None = None
) -> AsyncGenerator[Item, None]:
    """Yield a board's `Segment`, then its `Samples`, `Event`s and link `Health` as they come.

    `device` is a board's name or address, or "sim:PORT"; by default, the only board in range.
    The capture ends with the board's replay, or after `seconds` of signal. If the link drops it
    keeps trying to reconnect, then fetches what it missed.
    """
    if seconds is not None and not 0 < seconds < float("inf"):
        raise EcgwearError(f"A capture cannot last {seconds} seconds. Give a number above 0.")
    items: asyncio.Queue[Item | None] = asyncio.Queue()
    session = asyncio.create_task(_Session(Radio(device), seconds, items.put_nowait).run())
    session.add_done_callback(lambda _: items.put_nowait(None))
    try:
        while (item := await items.get()) is not None:
            yield item
        session.result()
    finally:
        while not session.done():  # a backend that uses `wait_for` can swallow a cancellation
            session.cancel()
            await asyncio.wait([session], timeout=_LEAVE_S)


async def relay(
    device: str | None,
    listeners: Sequence[Listener],
    seconds: float | None = None,
    model: Path | None = None,
    mode: str | None = None,
) -> None:
    """Hand a capture to each listener, with the host's events where the board makes none."""
    async with aclosing(capture(device, seconds=seconds)) as items:
        async for item in with_detection(items, model, mode):
            for listener in listeners:
                listener.take(item)
