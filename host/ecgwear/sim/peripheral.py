"""The board's BLE stack: a Bumble peripheral that follows the `bluetooth` stand-in's messages."""

import asyncio
import struct
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from bumble import att, gatt, hci
from bumble.controller import Controller
from bumble.core import BaseBumbleError
from bumble.device import Connection, Device
from bumble.host import Host
from bumble.keys import KeyStore, PairingKeys
from bumble.link import LocalLink
from bumble.pairing import PairingConfig
from bumble.transport.common import AsyncPipeSink

from ecgwear.sim.process import BoardProcess

LINK_PACKET_BYTES = 251  # the ESP32 has data length extension

_SECRET_TYPES = (1, 2)  # NimBLE files a bond twice: its own side, then the peer's
_READ_ENCRYPTED, _WRITE_ENCRYPTED = 0x0200, 0x1000
_ADVERTISING_MS = 20
_Permissions = att.Attribute.Permissions


class _FirmwareKeys(KeyStore):
    """As on the board, the firmware keeps the keys, or declines to."""

    def __init__(self, board: BoardProcess) -> None:
        self._board = board

    async def update(self, name: str, keys: PairingKeys) -> None:
        if keys.ltk:
            for kind in _SECRET_TYPES:
                self._board.send("set_secret", kind, name.encode().hex(), keys.ltk.value.hex())

    async def get(self, name: str) -> PairingKeys | None:
        key = await self._board.ask("get_secret", _SECRET_TYPES[0], name.encode().hex())
        return PairingKeys(ltk=PairingKeys.Key(bytes.fromhex(key))) if key else None


class Peripheral:
    def __init__(
        self,
        board: BoardProcess,
        link: LocalLink,
        address: str,
        mtu: int,
        drain: Callable[[], Coroutine[Any, Any, None]],
    ) -> None:
        self._board, self._link_mtu, self.drain = board, mtu, drain
        self._controller = Controller("board", link=link)
        self._controller.le_acl_data_packet_length = LINK_PACKET_BYTES
        host = Host(self._controller, AsyncPipeSink(self._controller))
        self._device = device = Device(address=hci.Address(address), host=host)
        device.keystore = _FirmwareKeys(board)
        device.pairing_config_factory = lambda _: self._pairing
        device.on(device.EVENT_CONNECTION, self._connected)
        self._pairing = PairingConfig(mitm=False)
        self._characteristics: list[gatt.Characteristic[bytes]] = []
        self._connection: Connection | None = None
        self.advertising = asyncio.Event()

    async def power_on(self) -> None:
        await self._device.power_on()

    def notification(self, handle: int, value: bytes) -> None:
        """Sent whether or not anyone subscribed, as MicroPython does."""
        if self._connection:
            attribute = self._characteristics[handle].handle
            pdu = struct.pack("<BH", att.Opcode.ATT_HANDLE_VALUE_NOTIFICATION, attribute) + value
            # Straight to the controller: the stand-in has already played the host stack's
            # queue, and Bumble's spends most of its time formatting log lines.
            for connection in self._controller.le_connections.values():
                connection.on_acl_pdu(struct.pack("<HH", len(pdu), att.ATT_CID) + pdu)

    async def message(self, name: str, *values: Any) -> None:
        device = self._device
        if name == "config":
            mtu, bond, secure_connections = values
            device.gatt_server.max_mtu = min(mtu, self._link_mtu)
            self._pairing = PairingConfig(
                sc=secure_connections,
                mitm=False,
                bonding=bond,
                identity_address_type=PairingConfig.AddressType.RANDOM,
            )
        elif name == "services":
            self._register(values[0])
        elif name == "advertise" and values[0]:
            await device.start_advertising(
                advertising_data=bytes.fromhex(values[0][0]),
                scan_response_data=bytes.fromhex(values[0][1]),
                advertising_interval_min=_ADVERTISING_MS,
                advertising_interval_max=_ADVERTISING_MS,
            )
            self.advertising.set()
        elif name == "request_pairing":
            if self._connection:
                self._connection.request_pairing()
        elif name in ("advertise", "disconnect", "reset"):
            self.advertising.clear()
            await device.stop_advertising()
            if self._connection:
                with suppress(BaseBumbleError, TimeoutError):  # the central left first
                    await asyncio.wait_for(self._connection.disconnect(), 5)

    def _register(self, services: list[Any]) -> None:
        """A boot may add a service, the battery's, after those that the last one had."""
        handle = 0
        for uuid, described in services:
            if handle >= len(self._characteristics):
                new = [self._characteristic(handle + n, *each) for n, each in enumerate(described)]
                self._characteristics += new
                self._device.add_service(gatt.Service(uuid, new))
            handle += len(described)

    def _characteristic(self, handle: int, uuid: str, flags: int) -> gatt.Characteristic[bytes]:
        async def read(_connection: Connection) -> bytes:
            answer = await self._board.ask("read", handle)
            if not isinstance(answer, str):
                raise att.ATT_Error(answer or att.ErrorCode.UNLIKELY_ERROR)
            return bytes.fromhex(answer)

        async def write(_connection: Connection, value: bytes) -> None:
            if not flags & gatt.Characteristic.Properties.WRITE:
                raise att.ATT_Error(att.ErrorCode.WRITE_NOT_PERMITTED)
            if refusal := await self._board.ask("write_request", handle, value.hex()):
                raise att.ATT_Error(refusal)

        permissions = _Permissions.READABLE | _Permissions.WRITEABLE
        if flags & _READ_ENCRYPTED:
            permissions |= _Permissions.READ_REQUIRES_ENCRYPTION
        if flags & _WRITE_ENCRYPTED:
            permissions |= _Permissions.WRITE_REQUIRES_ENCRYPTION
        properties = gatt.Characteristic.Properties(flags & 0xFF)
        value = gatt.CharacteristicValue(read=read, write=write)
        return gatt.Characteristic(uuid, properties, permissions, value)

    def _connected(self, connection: Connection) -> None:
        board = self._board
        self._connection = connection
        self.advertising.clear()
        board.send("connected")

        def pairing() -> Any:
            return self._device.smp_manager.sessions.get(connection.handle)

        def encrypted() -> None:
            if connection.is_encrypted and not pairing():  # so the key is a bond's
                board.send("encrypted", True)

        def disconnected(_reason: int) -> None:
            self._connection = None
            board.send("disconnected")

        connection.on(connection.EVENT_CONNECTION_ENCRYPTION_CHANGE, encrypted)
        connection.on(
            connection.EVENT_PAIRING, lambda _: board.send("encrypted", bool(pairing().bonding))
        )
        connection.on(
            connection.EVENT_CONNECTION_ATT_MTU_UPDATE,
            lambda: board.send("mtu", connection.att_mtu),
        )
        peer = str(connection.peer_address).encode().hex()
        connection.on(connection.EVENT_PAIRING_START, lambda: board.send("pairing", peer))
        connection.on(connection.EVENT_DISCONNECTION, disconnected)
