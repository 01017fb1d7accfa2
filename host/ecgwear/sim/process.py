"""Runs the firmware in a process of its own, and boots it again after each reset."""

import asyncio
import json
import struct
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Protocol

from ecgcore import wire
from ecgwear.errors import EcgwearError
from ecgwear.sim.home import Home
from ecgwear.sim.standins import channel
from ecgwear.sim.standins.world import POWER_ON

_FASTEST = 1e9  # JSON has no infinity


@dataclass(frozen=True)
class Link:
    """What the central grants, and how many notifications the board's stack can hold."""

    interval_us: int = 15_000
    packets: int = 6
    buffers: int = 12
    mtu: int = wire.LARGEST_MTU


@dataclass(frozen=True)
class Conditions:
    """`script` has entries of [board's milliseconds, action, values...]; see `World.act`.

    Unless `free_running`, the board keeps to the wall's speed while it waits for a central.
    """

    speed: float = 1
    link: Link = field(default_factory=Link)
    script: Sequence[Sequence[Any]] = ()
    free_running: bool = False
    heap_kb: int = 512


def boot_config(home: Home, conditions: Conditions) -> dict[str, Any]:
    """What the stand-ins are told when the board is switched on."""
    return {
        "speed": min(conditions.speed, _FASTEST),
        "link": asdict(conditions.link),
        "script": [list(entry) for entry in conditions.script],
        "free_running": conditions.free_running,
        "address": home.address,
        "card": home.has_card,
        "signal": home.signal,
        "now_us": 0,
        "reset_cause": POWER_ON,
        # Both kinds of ticks wrap early on: microseconds at once, milliseconds in 20 s.
        "ticks_from": (1 << 30) - 20_000,
    }


class Stack(Protocol):
    """The host's half of the board's BLE stack."""

    def notification(self, handle: int, value: bytes) -> None: ...

    async def message(self, name: str, *values: Any) -> None: ...

    async def drain(self) -> None:
        """Return once the central has room for more."""


class BoardProcess:
    def __init__(self, home: Home, conditions: Conditions) -> None:
        self._home, self._conditions = home, conditions
        self._writer: asyncio.StreamWriter | None = None
        self._answers: list[asyncio.Future[Any]] = []
        self.reports: list[dict[str, Any]] = []
        self.resets: list[int] = []

    def send(self, *message: object) -> None:
        """Tell the board something, if it has power to hear it."""
        self._send(channel.JSON, json.dumps(message).encode())

    def _send(self, kind: int, payload: bytes) -> None:
        if self._writer and not self._writer.is_closing():
            self._writer.write(struct.pack(channel.HEAD, kind, len(payload)) + payload)

    async def ask(self, *message: object) -> Any:
        """The board's answer, or None if it resets first."""
        if self._writer is None:
            return None
        self._answers.append(answer := asyncio.get_running_loop().create_future())
        self.send(*message)
        return await asyncio.shield(answer)

    async def run(self, stack: Stack) -> None:
        """Until the board is told to "quit", or this is cancelled."""
        config = boot_config(self._home, self._conditions)
        while True:
            cause, config["script"], report = await self._boot(config, stack)
            self.reports.append(report)
            await stack.message("reset")
            if cause is None:
                return
            self.resets.append(cause)
            config |= {"reset_cause": cause, "now_us": report["now_us"]}

    async def switch_off(self, running: "asyncio.Task[None]") -> None:
        """End the task that awaits `run`. A board between two boots has to be told again."""
        while not running.done():
            self.send("quit")
            await asyncio.wait([running], timeout=0.2)

    async def _boot(self, config: dict[str, Any], stack: Stack) -> list[Any]:
        home = self._home
        connected: asyncio.Future[Any] = asyncio.get_running_loop().create_future()
        server = await asyncio.start_server(lambda *ends: connected.set_result(ends), "127.0.0.1")
        port = server.sockets[0].getsockname()[1]
        (home.folder / "boot.json").write_text(json.dumps(config | {"port": port}))
        process = await asyncio.create_subprocess_exec(
            *home.command("launch", f"boot({str(home.folder)!r})", self._conditions.heap_kb),
            stdin=asyncio.subprocess.DEVNULL,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.STDOUT,
            start_new_session=True,  # Ctrl-C is for the host, which then stops the board
        )
        console = asyncio.ensure_future(process.communicate())
        try:
            await asyncio.wait([connected, console], return_when=asyncio.FIRST_COMPLETED)
            server.close()
            stopped = None
            if connected.done():
                reader, self._writer = connected.result()
                stopped = await self._listen(reader, stack)
                self._writer.close()  # which the board waits for
            printed = (await asyncio.shield(console))[0].decode(errors="replace")
            if stopped is None:
                raise EcgwearError(f"The simulated board crashed: {printed[-600:]}")
            return stopped
        finally:
            server.close()
            if self._writer:
                self._writer.close()
            self._writer = None
            while self._answers:
                self._answers.pop().set_result(None)
            if process.returncode is None:
                process.kill()
            await asyncio.shield(console)

    async def _listen(self, reader: asyncio.StreamReader, stack: Stack) -> list[Any] | None:
        try:
            while True:
                head = await reader.readexactly(struct.calcsize(channel.HEAD))
                kind, length = struct.unpack(channel.HEAD, head)
                payload = await reader.readexactly(length)
                if kind == channel.NOTIFICATION:
                    stack.notification(int.from_bytes(payload[:2], "little"), payload[2:])
                elif kind == channel.SYNC:
                    await stack.drain()
                    self._send(channel.SYNC, b"")
                else:
                    name, *values = json.loads(payload)
                    if name == "stopped":
                        return values
                    if name == "answer":
                        self._answers.pop(0).set_result(values[0])
                        continue
                    if name == "report":
                        self.reports.append(values[0])
                    await stack.message(name, *values)
        except (asyncio.IncompleteReadError, ConnectionError):
            return None
