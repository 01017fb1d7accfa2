"""Who is asked about a pairing: BlueZ's src/agent.c, and the kernel's part in it."""

from dbus_fast import Message, MessageType
from dbus_fast.aio import MessageBus


class Agents:
    """The first to register is the default, and the adapter bonds only while there is one."""

    def __init__(self, bus: MessageBus) -> None:
        self._bus = bus
        self.registered: dict[str, tuple[str, str]] = {}
        """Each owner's path and capability."""

    async def consent(self, device: str) -> bool:
        """Whether the default agent lets this device bond by Just Works."""
        if not self.registered:
            return False
        owner, (path, capability) = next(iter(self.registered.items()))
        if capability == "NoInputNoOutput":  # the kernel then accepts anyone without asking
            return True
        reply = await self._bus.call(
            Message(
                owner,
                path,
                "org.bluez.Agent1",
                "RequestAuthorization",
                signature="o",
                body=[device],
            )
        )
        return reply.message_type == MessageType.METHOD_RETURN
