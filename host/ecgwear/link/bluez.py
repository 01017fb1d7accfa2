"""What Linux needs beyond bleak: an agent to pair with, and the links that outlive a program."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from bleak import BleakAdapter
from bleak.backends.bluezdbus.utils import assert_reply, get_dbus_authenticator
from bleak.backends.device import BLEDevice
from dbus_fast import BusType, Message, MessageType, unpack_variants
from dbus_fast.aio import MessageBus

from ecgcore import wire

_AGENT_PATH = "/org/ecgwear/agent"
# The board makes it Just Works in any case. But for an agent that claimed NoInputNoOutput, the
# kernel would accept any device in range without asking.
_CAPABILITY = "DisplayYesNo"


@asynccontextmanager
async def _system_bus() -> AsyncIterator[MessageBus]:
    bus = MessageBus(bus_type=BusType.SYSTEM, auth=get_dbus_authenticator())
    try:
        yield await bus.connect()
    finally:
        bus.disconnect()
        with suppress(OSError, EOFError):
            await bus.wait_for_disconnect()


async def _call(bus: MessageBus, path: str, method: str, signature: str = "", *body: str) -> Any:
    interface, _, member = method.rpartition(".")
    reply = await bus.call(
        Message("org.bluez", path, interface, member, signature=signature, body=list(body))
    )
    assert_reply(reply)
    return reply.body


def paired(board: BLEDevice) -> bool:
    return bool(board.details["props"].get("Paired"))


@asynccontextmanager
async def agent(board: BLEDevice) -> AsyncIterator[None]:
    """BlueZ bonds only while an agent is registered. This one consents to this board alone, and
    does not ask to be the default, so a desktop's stays in charge."""

    def answer(call: Message) -> Message | None:
        if call.message_type != MessageType.METHOD_CALL or call.path != _AGENT_PATH:
            return None
        asked = call.member in ("RequestAuthorization", "RequestConfirmation")
        if call.member in ("Cancel", "Release") or (
            asked and call.body[:1] == [board.details["path"]]
        ):
            return Message.new_method_return(call)
        return Message.new_error(call, "org.bluez.Error.Rejected", "Not the board being paired")

    async with _system_bus() as bus:  # BlueZ drops an agent when its connection closes
        bus.add_message_handler(answer)
        method = "org.bluez.AgentManager1.RegisterAgent"
        await _call(bus, "/org/bluez", method, "os", _AGENT_PATH, _CAPABILITY)
        yield


async def connected() -> list[BLEDevice]:
    """The boards that BlueZ holds a link to. They do not advertise."""
    return await (await BleakAdapter.get()).get_connected_devices([wire.UUID % 0])


async def in_use(board: BLEDevice) -> bool:
    """Whether a program is listening: a link outlives its program, but a subscription does not."""
    async with _system_bus() as bus:
        (objects,) = await _call(bus, "/", "org.freedesktop.DBus.ObjectManager.GetManagedObjects")
    characteristics = [
        interfaces.get("org.bluez.GattCharacteristic1", {})
        for path, interfaces in unpack_variants(objects).items()
        if path.startswith(board.details["path"] + "/")
    ]
    control = wire.UUID % wire.CONTROL
    return any(each.get("Notifying") and each["UUID"] == control for each in characteristics)


async def disconnect(board: BLEDevice) -> None:
    async with _system_bus() as bus:
        await _call(bus, board.details["path"], "org.bluez.Device1.Disconnect")
