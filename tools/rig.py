"""Drives a simulated board from tests and benchmarks."""

import asyncio
import struct
from collections.abc import AsyncIterator, Callable, Container
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgcore import wire
from ecgwear.analysis.detection import StreamDetector
from ecgwear.link.capture import capture
from ecgwear.link.connection import connect
from ecgwear.link.radio import Radio
from ecgwear.protocol.status import Status, decode_status
from ecgwear.protocol.stream import Event, Health, Item, Samples, Segment
from ecgwear.records.recording import INVALID, Recording
from ecgwear.sim.home import Home
from ecgwear.sim.process import BoardProcess, Conditions, Link
from ecgwear.sim.simulator import Simulator, simulate

FLAT_OUT = float("inf")


@dataclass
class Received:
    """One segment of a capture."""

    segment: Segment
    runs: list[Samples] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)

    def samples(self) -> NDArray[np.int16]:
        """With INVALID where nothing came. Raises if any index came twice."""
        first = self.segment.first_index
        length = max(run.index + len(run.values) for run in self.runs) - first
        values, seen = np.full(length, INVALID, np.int16), np.zeros(length, bool)
        for run in self.runs:
            span = slice(run.index - first, run.index - first + len(run.values))
            if seen[span].any():
                raise AssertionError(f"samples from {run.index} came twice")
            values[span], seen[span] = run.values, True
        return values

    def rows(self) -> list[tuple[int, ...]]:
        """The detector's."""
        ordered = sorted(self.events, key=lambda event: event.number)
        return [event.row for event in ordered if event.kind < wire.TIE]


@dataclass(repr=False)  # asyncio.run takes its result's repr, which for a day would last minutes
class Run:
    segments: list[Received] = field(default_factory=list)
    healths: list[Health] = field(default_factory=list)
    status: Status = field(init=False)
    board: BoardProcess = field(init=False)

    def take(self, item: Item) -> None:
        if isinstance(item, Segment):
            self.segments.append(Received(item))
        elif isinstance(item, Samples):
            self.segments[-1].runs.append(item)
        elif isinstance(item, Event):
            self.segments[-1].events.append(item)
        else:
            self.healths.append(item)


def steady_heart(seconds: int, missing: Container[int] = ()) -> Recording:
    """A made-up ECG with a beat in the middle of each second, but for those that are `missing`."""
    at = np.arange(250) - 125
    waves = ((0.1, -38, 6), (1, 0, 3), (0.3, 65, 12))
    beat = np.sum([size * np.exp(-(((at - place) / wide) ** 2)) for size, place, wide in waves], 0)
    signal = np.concatenate([beat * (second not in missing) for second in range(seconds)])
    return Recording("steady", signal + np.random.default_rng(0).normal(0, 0.01, len(signal)), 250)


def host_rows(samples: NDArray[np.int16], fs: float, **choices: Any) -> list[tuple[int, ...]]:
    """What the host's build of the detector finds."""
    detector = StreamDetector(fs, **choices)
    return [tuple(row) for row in [*detector.feed(samples).tolist(), *detector.finish().tolist()]]


def run_capture(
    home: Home,
    conditions: Conditions,
    seconds: float | None = None,
    watch: Callable[[Item, Simulator], None] = lambda *_: None,
) -> Run:
    """Capture to the end, then read the board's status."""

    async def go() -> Run:
        run = Run()
        async with simulate(home, conditions) as simulator:
            run.board = simulator.board
            async for item in capture(simulator.device, seconds=seconds):
                run.take(item)
                watch(item, simulator)
            async with connect(Radio(simulator.device)) as connection:
                await asyncio.sleep(0.3)  # the status is refreshed four times a second
                run.status = await connection.status()
        return run

    return asyncio.run(go())


class Direct:
    """A central wired straight to the `bluetooth` stand-in: no BLE stack, and so much faster.

    The stand-in numbers the characteristics as `wire` does, with the heart rate as 0.
    """

    def __init__(self, board: BoardProcess) -> None:
        self.board = board
        self.notifications: list[tuple[int, bytes]] = []
        self.heard_by_report: list[int] = []
        """How many notifications had come at each of the script's reports."""
        self.dropped = asyncio.Event()
        """Set once the board asks for a link to end."""
        self._advertising = asyncio.Event()
        self._replies: asyncio.Queue[bytes | None] = asyncio.Queue()

    def notification(self, handle: int, value: bytes) -> None:
        self.notifications.append((handle, value))
        if handle == wire.CONTROL and value[0] < wire.POSITION:
            self._replies.put_nowait(value)

    async def message(self, name: str, *values: Any) -> None:
        if name == "advertise" and values[0]:
            self._advertising.set()
        elif name == "disconnect":
            self.dropped.set()
        elif name == "report":
            self.heard_by_report.append(len(self.notifications))
        elif name == "reset":
            self._advertising.clear()
            self._replies.put_nowait(None)

    async def drain(self) -> None:
        await asyncio.sleep(0)

    async def connect(self, early: bool = False) -> None:
        """As a bonded central. With `early`, the stack reports the encryption first."""
        await self._advertising.wait()
        self._advertising.clear()
        self._replies = asyncio.Queue()
        self.board.send("connected", early)
        self.board.send("mtu", Link.mtu)
        if not early:
            self.board.send("encrypted", True)

    def write(self, data: bytes) -> None:
        self.board.send("write", wire.CONTROL, data.hex())

    async def request(self, command: int, payload: bytes = b"") -> bytes | None:
        """The result and what follows it, or None if the board went down first."""
        request = bytes([command, 0xEC]) + payload
        while await self.board.ask("write_request", wire.CONTROL, request.hex()):
            pass  # the stack had no buffer for its answer
        while (reply := await self._replies.get()) and reply[:2] != bytes([command, 0xEC]):
            pass
        return reply[2:] if reply else None

    async def start(self) -> bytes | None:
        return await self.request(wire.START, struct.pack(wire.START_LAYOUT, 0, 0, 0))

    async def status(self) -> Status | None:
        answer = await self.board.ask("read", wire.STATUS)
        return decode_status(bytes.fromhex(answer)) if isinstance(answer, str) else None

    async def stopped(self) -> None:
        """Until the board next loses power or resets."""
        while await self._replies.get():
            pass


@asynccontextmanager
async def direct(home: Home, conditions: Conditions) -> AsyncIterator[Direct]:
    central = Direct(BoardProcess(home, conditions))
    async with asyncio.TaskGroup() as tasks:
        running = tasks.create_task(central.board.run(central))
        yield central
        await central.board.switch_off(running)


def run_alone(home: Home, script: list[list[Any]], **conditions: Any) -> BoardProcess:
    """Run with no central in range, until the script says "quit"."""
    board = BoardProcess(home, Conditions(FLAT_OUT, script=script, free_running=True, **conditions))
    asyncio.run(board.run(Direct(board)))
    return board
