"""The objects that org.bluez shows, and the signals that tell of their changes."""

from typing import Any

from dbus_fast import DBusError, Message, Variant
from dbus_fast.aio import MessageBus

_MANAGER = "org.freedesktop.DBus.ObjectManager"
_PROPERTIES = "org.freedesktop.DBus.Properties"
_SIGNATURES = {bool: "b", int: "n", str: "s", bytes: "ay", list: "as"}
_PATHS = ("Adapter", "Device", "Service")


def failure(name: str, text: str) -> DBusError:
    return DBusError(f"org.bluez.Error.{name}", text)


def _variants(properties: dict[str, Any]) -> dict[str, Variant]:
    return {
        name: Variant("o" if name in _PATHS else _SIGNATURES[type(value)], value)
        for name, value in properties.items()
    }


class Tree:
    """Each object has one interface of BlueZ's."""

    def __init__(self, bus: MessageBus) -> None:
        self._bus = bus
        self._interfaces: dict[str, str] = {}
        self.properties: dict[str, dict[str, Any]] = {}

    def _signal(self, path: str, interface: str, member: str, signature: str, *body: Any) -> None:
        if self._bus.connected:
            self._bus.send(Message.new_signal(path, interface, member, signature, list(body)))

    def _described(self, path: str) -> dict[str, dict[str, Variant]]:
        return {self._interfaces[path]: _variants(self.properties[path])}

    def managed_objects(self) -> dict[str, Any]:
        return {path: self._described(path) for path in self.properties}

    def add(self, path: str, interface: str, **properties: Any) -> None:
        self._interfaces[path], self.properties[path] = f"org.bluez.{interface}", properties
        self._signal("/", _MANAGER, "InterfacesAdded", "oa{sa{sv}}", path, self._described(path))

    def change(self, path: str, **properties: Any) -> None:
        self.properties[path] |= properties
        body: list[Any] = [self._interfaces[path], _variants(properties), []]
        self._signal(path, _PROPERTIES, "PropertiesChanged", "sa{sv}as", *body)

    def remove(self, prefix: str) -> None:
        for path in reversed([path for path in self.properties if path.startswith(prefix)]):
            del self.properties[path]
            interface = self._interfaces.pop(path)
            self._signal("/", _MANAGER, "InterfacesRemoved", "oas", path, [interface])
