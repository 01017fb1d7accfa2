"""org.bluez: one adapter, and the calls that its clients make."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from dbus_fast import DBusError, ErrorType, Message, MessageType
from dbus_fast.aio import MessageBus

from ecgwear.link import loopback
from ecgwear.link.radio import SIMULATOR
from tools.bluez.agents import Agents
from tools.bluez.device import Device
from tools.bluez.tree import Tree, failure

ADAPTER = "/org/bluez/hci0"

_DAEMON = ("org.freedesktop.DBus", "/org/freedesktop/DBus", "org.freedesktop.DBus")
_RETURNS = {"GetManagedObjects": "a{oa{sa{sv}}}", "ReadValue": "ay"}


class BlueZ:
    def __init__(self, bus: MessageBus, port: int) -> None:
        self._bus, self._port = bus, port
        self._tree = Tree(bus)
        self._tree.add(ADAPTER, "Adapter1", Powered=True, Roles=["central", "peripheral"])
        self.agents = Agents(bus)
        self.devices: dict[str, Device] = {}
        self.busy: set[str] = set()
        """The methods that answer InProgress, as when the adapter is stuck or taken."""
        self.aborts = 0
        """How many of the next connections come to nothing."""
        self._discovering: set[str] = set()
        self._heard: set[str] = set()
        self._scanner: loopback.Scanner | None = None
        self._tasks: set[asyncio.Task[None]] = set()

    @property
    def board(self) -> Device:
        (only,) = self.devices.values()
        return only

    def receive(self, message: Message) -> bool:
        if message.message_type == MessageType.METHOD_CALL:
            step = self._answer(message)
        elif message.member == "NameOwnerChanged" and not message.body[2]:
            step = self._client_left(message.body[0])
        else:
            return False
        self._tasks.add(task := asyncio.create_task(step))
        task.add_done_callback(self._tasks.discard)
        return True

    async def _answer(self, call: Message) -> None:
        try:
            result = await self._carry_out(call.member or "", call.path or "", call)
            signature = _RETURNS.get(call.member or "", "")
            reply = Message.new_method_return(call, signature, [result] if signature else [])
        except DBusError as error:
            reply = Message.new_error(call, error.type, error.text)
        self._bus.send(reply)

    async def _carry_out(self, method: str, path: str, call: Message) -> Any:
        client = call.sender or ""
        if method in self.busy:
            raise failure("InProgress", "Operation already in progress")
        device = next((each for each in self.devices.values() if path.startswith(each.path)), None)
        if path not in ("/", "/org/bluez", *self._tree.properties):
            raise DBusError(ErrorType.UNKNOWN_OBJECT, f"Method {method} doesn't exist")
        match call.interface, method:
            case "org.freedesktop.DBus.ObjectManager", "GetManagedObjects":
                return self._tree.managed_objects()
            case "org.freedesktop.DBus.Properties", "Set":
                self._tree.change(path, **{call.body[1]: call.body[2].value})
            case "org.bluez.AgentManager1", "RegisterAgent" if path == "/org/bluez":
                self.agents.registered[client] = (call.body[0], call.body[1])
            case "org.bluez.Adapter1", "SetDiscoveryFilter":
                pass  # the board is all there is to hear
            case "org.bluez.Adapter1", "StartDiscovery":
                await self._start_discovery(client)
            case "org.bluez.Adapter1", "StopDiscovery":
                await self._stop_discovery(client)
            case "org.bluez.Device1", "Connect" if device:
                aborted, self.aborts = self.aborts > 0, max(self.aborts - 1, 0)
                await device.connect(aborted)
            case "org.bluez.Device1", "Disconnect" if device:
                await device.disconnect()
            case "org.bluez.Device1", "Pair" if device:
                await device.pair()
            case "org.bluez.GattCharacteristic1", "ReadValue" if device:
                return await device.read(path)
            case "org.bluez.GattCharacteristic1", "WriteValue" if device:
                await device.write(path, call.body[0])
            case "org.bluez.GattCharacteristic1", "StartNotify" if device:
                await device.subscribe(path, client)
            case _:
                raise DBusError(ErrorType.UNKNOWN_METHOD, f"Method {method} doesn't exist")
        return None

    async def _start_discovery(self, client: str) -> None:
        if client in self._discovering:
            raise failure("InProgress", "Operation already in progress")
        self._discovering.add(client)
        self._heard.clear()
        if not self._scanner:
            self._scanner = loopback.Scanner(self._advertised, None, "active", port=self._port)
            await self._scanner.start()

    async def _stop_discovery(self, client: str) -> None:
        self._discovering.discard(client)
        if self._scanner and not self._discovering:
            scanner, self._scanner = self._scanner, None
            await scanner.stop()

    def _advertised(self, found: BLEDevice, data: AdvertisementData) -> None:
        """A steady signal is reported once in a discovery."""
        path = f"{ADAPTER}/dev_{found.address.replace(':', '_')}"
        if path in self._heard:
            return
        self._heard.add(path)
        if path in self.devices:
            self._tree.change(path, RSSI=data.rssi)
            return
        self.devices[path] = Device(self._tree, self.agents, path, self._port)
        names = {"Address": found.address, "Name": found.name, "Alias": found.name}
        flags = dict.fromkeys(("Connected", "Paired", "Trusted", "ServicesResolved"), False)
        heard = {"Adapter": ADAPTER, "UUIDs": data.service_uuids, "RSSI": data.rssi}
        self._tree.add(path, "Device1", **names, **flags, **heard)

    async def _client_left(self, client: str) -> None:
        self.agents.registered.pop(client, None)
        for device in self.devices.values():
            device.client_left(client)
        await self._stop_discovery(client)

    async def remove(self, device: Device) -> None:
        """What `bluetoothctl remove` does."""
        await device.close()
        del self.devices[device.path]
        self._tree.remove(device.path)

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        for client in list(self._discovering):
            await self._stop_discovery(client)
        for device in self.devices.values():
            await device.close()


@asynccontextmanager
async def serve(bus_address: str, simulator: str) -> AsyncIterator[BlueZ]:
    """Be org.bluez on that bus, in range of the board that `--device` would call `simulator`."""
    bus = await MessageBus(bus_address).connect()
    bluez = BlueZ(bus, int(simulator.removeprefix(SIMULATOR)))
    try:
        bus.add_message_handler(bluez.receive)
        rule = "type='signal',member='NameOwnerChanged'"
        await bus.call(Message(*_DAEMON, "AddMatch", signature="s", body=[rule]))
        await bus.request_name("org.bluez")
        yield bluez
    finally:
        bus.remove_message_handler(bluez.receive)
        await bluez.close()
        bus.disconnect()
        await bus.wait_for_disconnect()
