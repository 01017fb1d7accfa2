"""The central at the other end: what it does to the board, and what it hears."""

import struct
from binascii import crc32
from collections.abc import Generator
from typing import Any

from ecgcore import wire
from ecgwear.errors import EcgwearError
from ecgwear.protocol.status import Status, decode_status
from ecgwear.sim.standins.world import world

Steps = Generator[float, None, Any]
"""Yields the seconds to wait before its next step."""

_STEP_S = 0.015
_PATIENCE_S = 20
_UPLOAD_BYTES = wire.LARGEST_PAYLOAD - 4
_PEER, _BOND_BYTES = bytes(range(7)), 80


class Central:
    """It is the stand-ins' channel, in place of the socket to the simulator's BLE stack."""

    def __init__(self) -> None:
        self.heard: list[tuple[int, bytes]] = []
        self.advertised = False
        self._answer: Any = None
        self._control: list[bytes] = []

    def put(self, _kind: int, packet: bytes) -> None:
        self.heard.append((packet[0], packet[2:]))
        if packet[0] == wire.CONTROL:
            self._control.append(packet[2:])

    def tell(self, name: str, *values: Any) -> None:
        if name == "advertise":
            self.advertised = bool(values[0])
        elif name == "answer":
            self._answer = values[0]

    def sync(self) -> None:
        pass

    def ahead(self) -> bool:
        return False

    def receive(self, _wait_ms: int) -> list[Any]:
        return []

    def _hear(self, start: bytes) -> Steps:
        for _ in range(round(_PATIENCE_S / _STEP_S)):
            while self._control:
                if (message := self._control.pop(0)).startswith(start):
                    return message
            yield _STEP_S
        raise EcgwearError(f"The board never sent {start.hex()}. Its status: {self.status()}")

    def connect(self) -> Steps:
        """And pair, as a new central would."""
        while not self.advertised:
            yield 0.1
        self.advertised = False
        world.radio.from_host("connected")
        world.radio.from_host("mtu", wire.LARGEST_MTU)
        for kind in (1, 2):
            world.radio.from_host("set_secret", kind, _PEER.hex(), bytes(_BOND_BYTES).hex())
        world.radio.from_host("encrypted", True)
        yield 1

    def ask(self, command: int, payload: bytes = b"") -> Steps:
        head = bytes([command, 0xEC])
        world.radio.from_host("write", wire.CONTROL, (head + payload).hex())
        reply = yield from self._hear(head)
        if reply[2] != wire.OK:
            raise EcgwearError(f"Command {command} failed. The board's status: {self.status()}")

    def start(self) -> Steps:
        yield from self.ask(wire.START, struct.pack(wire.START_LAYOUT, 0, 0, 0))

    def await_end(self) -> Steps:
        yield from self._hear(bytes([wire.END]))

    def upload(self, kind: int, data: bytes) -> Steps:
        begin = struct.pack(wire.UPLOAD_BEGIN_LAYOUT, kind, len(data), crc32(data))
        yield from self.ask(wire.UPLOAD_BEGIN, begin)
        for at in range(0, len(data), _UPLOAD_BYTES):
            part = struct.pack("<H", at) + data[at : at + _UPLOAD_BYTES]
            yield from self.ask(wire.UPLOAD_DATA, part)
        yield from self.ask(wire.UPLOAD_COMMIT)

    def status(self) -> Status:
        world.radio.from_host("read", wire.STATUS)
        return decode_status(bytes.fromhex(self._answer))
