"""One remote device as bluetoothd and the kernel treat it: its link, its bond and its GATT."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.exc import BleakError, BleakGATTProtocolError
from bumble.pairing import PairingConfig
from dbus_fast import DBusError

from ecgwear.link import loopback
from tools.bluez.agents import Agents
from tools.bluez.tree import Tree, failure

_DISCONNECT_S = 2  # bluetoothd gives its profiles this long before it ends a link
_CONNECT_S = 30
_NEEDS_ENCRYPTION = (0x05, 0x0F)
_NOT_AUTHORISED = 0x08


class _Central(loopback.Client):
    """The simulator's central, with encrypting and pairing as separate steps."""

    def on_security_request(self, act: Callable[[], object]) -> None:
        self._link().on(self._link().EVENT_SECURITY_REQUEST, lambda _: act())

    @property
    def encrypted(self) -> bool:
        return self._link().is_encrypted

    async def encrypt(self) -> None:
        with loopback.as_bleak_errors():
            await self._link().encrypt()

    async def pair_afresh(self, bondable: bool) -> bool:
        """Whether both sides offered to bond."""
        link = self._link()
        link.device.pairing_config_factory = lambda _: PairingConfig(
            mitm=False, bonding=bondable, identity_address_type=PairingConfig.AddressType.RANDOM
        )
        with loopback.as_bleak_errors():
            await link.pair()
        return link.device.smp_manager.sessions[link.handle].bonding


class Device:
    def __init__(self, tree: Tree, agents: Agents, path: str, port: int) -> None:
        self._tree, self._agents, self.path, self._port = tree, agents, path, port
        self.bonded = False
        self._central: _Central | None = None
        self._securing = asyncio.Lock()
        self._characteristics: dict[str, BleakGATTCharacteristic] = {}
        self._subscribers: dict[str, set[str]] = {}
        self._under_way: set[tuple[str, str]] = set()
        self._tasks: set[asyncio.Task[None]] = set()

    @property
    def connected(self) -> bool:
        return self._central is not None

    def _link(self) -> _Central:
        if self._central is None:
            raise failure("Failed", "Not connected")
        return self._central

    async def connect(self, aborted: bool) -> None:
        if aborted:  # interference: the link is reported, and never comes to anything
            self._tree.change(self.path, Connected=True)
            self._tree.change(self.path, Connected=False)
            raise failure("Failed", "le-connection-abort-by-local")
        if self.connected:
            return
        address = self._tree.properties[self.path]["Address"]
        central = _Central(
            address, port=self._port, timeout=_CONNECT_S, disconnected_callback=self._dropped
        )
        try:
            await central.connect(pair=False)
        except (BleakError, OSError) as error:
            raise failure("Failed", "le-connection-abort-by-local") from error
        self._central = central
        central.on_security_request(lambda: self._later(self._secure()))
        self._tree.change(self.path, Connected=True)
        self._later(self._resolve(central))

    def _later(self, step: Awaitable[None]) -> None:
        async def quietly() -> None:
            with suppress(BleakError, DBusError):
                await step

        self._tasks.add(task := asyncio.create_task(quietly()))
        task.add_done_callback(self._tasks.discard)

    async def _resolve(self, central: _Central) -> None:
        if self.bonded:
            await self._secure()
        assert central.services
        for service in central.services:
            above = f"{self.path}/service{service.handle:04x}"
            self._tree.add(above, "GattService1", UUID=service.uuid, Device=self.path, Primary=True)
            for each in service.characteristics:
                path = f"{above}/char{each.handle:04x}"
                self._characteristics[path] = each
                properties = {"UUID": each.uuid, "Service": above, "Flags": list(each.properties)}
                self._tree.add(path, "GattCharacteristic1", **properties, Notifying=False)
        self._tree.change(self.path, ServicesResolved=True)

    def _dropped(self) -> None:
        if self._central:
            self._central = None
            self._subscribers.clear()
            self._tree.change(self.path, ServicesResolved=False, Paired=self.bonded)
            self._tree.change(self.path, Connected=False)
            self._tree.remove(self.path + "/")

    async def disconnect(self) -> None:
        if central := self._central:
            await asyncio.sleep(_DISCONNECT_S)
            await central.disconnect()

    async def close(self) -> None:
        if self._central:
            await self._central.disconnect()

    async def _secure(self) -> None:
        """A key that the peer has lost ends the link, and is kept. Without an agent the link is
        encrypted, but no bond is offered."""
        async with self._securing:
            central = self._link()
            if central.encrypted:
                return
            try:
                if self.bonded:
                    return await central.encrypt()
                bondable = bool(self._agents.registered)
                if bondable and not await self._agents.consent(self.path):
                    raise BleakError("the agent refused")
                self.bonded = await central.pair_afresh(bondable)
            except BleakError as error:
                await central.disconnect()
                raise failure("AuthenticationFailed", "Authentication Failed") from error
            self._tree.change(self.path, Paired=True)

    async def pair(self) -> None:
        if self.bonded:
            raise failure("AlreadyExists", "Already Exists")
        await self._secure()

    async def _request(self, path: str, kind: str, step: Callable[[], Awaitable[Any]]) -> Any:
        """A request that is refused for want of encryption starts pairing, and is sent again."""
        if (path, kind) in self._under_way:
            raise failure("InProgress", "In Progress")
        self._under_way.add((path, kind))
        try:
            try:
                return await step()
            except BleakGATTProtocolError as error:
                if error.code not in _NEEDS_ENCRYPTION:
                    raise
            await self._secure()
            return await step()
        except BleakGATTProtocolError as error:
            if error.code == _NOT_AUTHORISED:
                raise failure("NotAuthorized", "Operation Not Authorized") from error
            raise failure(
                "Failed", f"Operation failed with ATT error: {error.code:#04x}"
            ) from error
        except BleakError as error:
            raise failure("Failed", "Operation failed with ATT error: 0x0e") from error
        finally:
            self._under_way.discard((path, kind))

    async def read(self, path: str) -> bytes:
        found = self._characteristics[path]
        value = bytes(await self._request(path, "read", lambda: self._link().read_gatt_char(found)))
        self._tree.change(path, Value=value)  # which a client cannot tell from a notification
        return value

    async def write(self, path: str, value: bytes) -> None:
        found = self._characteristics[path]
        await self._request(path, "write", lambda: self._link().write_gatt_char(found, value, True))

    async def subscribe(self, path: str, client: str) -> None:
        def notified(value: bytearray) -> None:
            if self._subscribers.get(path):
                self._tree.change(path, Value=bytes(value))

        if path not in self._subscribers:
            found = self._characteristics[path]
            await self._request(path, "notify", lambda: self._link().start_notify(found, notified))
        self._subscribers.setdefault(path, set()).add(client)
        self._tree.change(path, Notifying=True)

    def client_left(self, client: str) -> None:
        """Its subscriptions go with it. The link does not."""
        for path, clients in self._subscribers.items():
            if clients == {client}:
                self._tree.change(path, Notifying=False)
            clients.discard(client)
